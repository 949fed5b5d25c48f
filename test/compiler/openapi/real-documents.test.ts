// Published documents. Their servers are never called.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { findPublicData } from "../../support/public-data.ts";

const FOLDER = findPublicData("openapi");
const FORMATS = {
  date: "2026-01-02",
  "date-time": "2026-01-02T03:04:05Z",
  uuid: "00000000-0000-4000-8000-000000000000",
};

const upstream = await useUpstream();

/** A plain reading of a document, which shares nothing with the compiler's. */
function reading(api) {
  const follow = (node) =>
    node?.$ref
      ? follow(
          node.$ref
            .split("/")
            .slice(1)
            .reduce((at, key) => at[key], api),
        )
      : node;
  const parts = (schema) => (schema ? [follow(schema), ...(follow(schema).allOf ?? []).flatMap(parts)] : []);

  function textFor({ example, enum: choices, type, format, pattern, minimum = 1, items }) {
    if (type === "array") return textFor(follow(items));
    if (type === "object") return undefined;
    if (choices || example !== undefined) return choices?.[0] ?? example;
    if (type !== "string") return type === "boolean" ? true : minimum;
    const sid = /^\^\(?([A-Z]{2}).*\{32\}/.exec(pattern ?? "");
    return sid ? sid[1] + "0".repeat(32) : (FORMATS[format] ?? "A1");
  }

  /** Copies of a value, each with one required member removed or one type changed. */
  function* spoilt(value, schema) {
    const all = parts(schema);
    if (all.some((part) => part.type)) yield typeof value === "boolean" ? "text" : true;
    if (typeof value !== "object" || value === null) return;
    for (const [key, member] of Object.entries(value)) {
      const inner = {
        allOf: all.flatMap((part) => (Array.isArray(value) ? part.items : part.properties?.[key]) ?? []),
      };
      const { [key]: _, ...rest } = value;
      if (all.some((part) => part.required?.includes(key)) && !parts(inner).some((part) => part.readOnly))
        yield rest;
      for (const other of spoilt(member, inner))
        yield Array.isArray(value) ? value.with(Number(key), other) : { ...value, [key]: other };
    }
  }

  const operations = Object.entries(api.paths).flatMap(([template, item]) =>
    ["get", "put", "post", "patch", "delete"]
      .filter((method) => item[method])
      .map((method) => {
        let path = (api.basePath ?? new URL(api.servers[0].url).pathname).replace(/\/$/, "") + template;
        const [query, headers] = [new URLSearchParams(), {}];
        for (const parameter of [...(item.parameters ?? []), ...(item[method].parameters ?? [])].map(
          follow,
        )) {
          const { name, in: place, style, required, schema = parameter } = parameter;
          if (!required || place === "body") continue;
          const value = textFor(follow(schema)) ?? (parameter.explode ? "name=a" : "name,a");
          const prefix = { label: ".", matrix: value === "name=a" ? ";" : `;${name}=` }[style] ?? "";
          if (place === "path") path = path.replace(`{${name}}`, prefix + value);
          else if (place === "query") query.set(name, value);
          else headers[name] = value;
        }
        const examples = Object.entries(follow(item[method].requestBody)?.content ?? {}).flatMap(
          ([type, { schema, example, examples = {} }]) =>
            [
              ...Object.values(examples).map((each) => follow(each).value),
              ...(example === undefined ? [] : [example]),
            ].map((value) => ({ type, schema, value })),
        );
        return {
          name: `${method.toUpperCase()} ${template}`,
          method,
          path: `${path}?${query}`,
          headers,
          examples,
        };
      }),
  );
  return { operations, spoilt, parts };
}

function encode(type, value) {
  if (type.endsWith("json")) return JSON.stringify(value);
  const fields = Object.entries(value).flatMap(([name, each]) =>
    [each].flat().map((item) => [name, typeof item === "object" ? JSON.stringify(item) : item]),
  );
  return String(new URLSearchParams(fields));
}

/** The same for a form, where any value is a good string: only other types can be spoilt. */
function* spoiltFields(value, schema) {
  for (const name of Object.keys(value)) {
    const { [name]: _, ...rest } = value;
    if (schema.required?.includes(name)) yield rest;
    if (["integer", "boolean"].includes(schema.properties[name]?.type)) yield { ...value, [name]: "text" };
  }
}

describe.skipIf(!FOLDER)("published documents", () => {
  test.each([
    ["adyen-checkout-v71.json", 28, 54, 989],
    ["paypal-orders-v2.json", 8, 3, 44],
    ["twilio-messaging-v1.json", 58, 29, 108],
    ["netlify.yaml", 174, 0, 0],
    ["redocly-museum.yaml", 8, 4, 29],
    ["readme-parameters-style.json", 25, 0, 0],
  ])(
    "%s serves every operation, passes its examples and fails them once spoilt",
    async (file, operationCount, exampleCount, spoiltCount) => {
      const text = readFileSync(join(FOLDER, file), "utf8");
      const { operations, spoilt, parts } = reading(file.endsWith(".json") ? JSON.parse(text) : parse(text));
      const routes = [{ openapi: join(FOLDER, file), upstream: upstream.url }];
      const gateway = await startGateway({ global: { forward_on_error: false }, routes });
      onTestFinished(gateway.stop);
      upstream.reply = (response) => response.writeHead(204).end();

      const found = { operations: operations.length, examples: 0, spoilt: 0, contradictions: [], wrong: [] };
      for (const { name, method, path, headers, examples } of operations) {
        const bare = await gateway.send(path, { method, headers });
        if (bare.status !== 204 && bare.json.error !== `OpenAPI request body required for ${name}`)
          found.wrong.push(`${name}: ${bare.json.error}`);
        for (const { type, schema, value } of examples) {
          const send = (body) =>
            gateway.send(path, {
              method,
              headers: { ...headers, "content-type": type },
              body: encode(type, body),
            });
          const answer = await send(value);
          found.examples++;
          if (answer.status !== 204) {
            found.contradictions.push(`${name}: ${answer.json.error}`);
            continue;
          }
          for (const other of type.endsWith("json")
            ? spoilt(value, schema)
            : spoiltFields(value, parts(schema)[0])) {
            if (encode(type, other) === "") continue;
            found.spoilt++;
            if ((await send(other)).status !== 400)
              found.wrong.push(`${name} passed ${JSON.stringify(other)}`);
          }
        }
      }
      expect(found).toEqual({
        operations: operationCount,
        examples: exampleCount,
        spoilt: spoiltCount,
        contradictions: [],
        wrong: [],
      });
    },
  );
});
