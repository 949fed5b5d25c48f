// The shape of a test file, for its checks and for editors.
import { TEXT } from "../../compiler/config/schema-parts.ts";
import { HEADER_NAME } from "../../http/headers.ts";
import type { OptionsSchema } from "../../model/options.ts";
import type { Duration } from "./types.ts";

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function millisecondsOf(duration: Duration): number {
  const [, amount, unit] = /^([\d.]+)([a-z]*)$/.exec(String(duration)) ?? [];
  return Math.round(Number(amount) * (UNIT_MS[unit || "s"] ?? Number.NaN));
}

const object = (description: string, properties: OptionsSchema["properties"], rest = {}): OptionsSchema => ({
  type: "object",
  description,
  properties,
  ...rest,
});
const byHeaderName = (description: string, value: OptionsSchema, rest = {}): OptionsSchema => ({
  type: "object",
  description,
  propertyNames: HEADER_NAME,
  additionalProperties: value,
  ...rest,
});

const DURATION = {
  type: ["string", "number"],
  pattern: "^\\d{1,9}(?:\\.\\d+)?(?:ms|s|m|h|d)$",
  minimum: 0.001,
  maximum: 1e9,
  expected: "a time such as 500ms, 30s, 5m, 2h or 31d",
};
const STATUS = { type: "integer", minimum: 200, maximum: 599 };
const METHOD = {
  type: "string",
  pattern: "^(?!CONNECT$)[A-Z-]+$",
  expected: "a method in capitals, such as GET",
};
const JSON_VALUE = { type: ["object", "array", "string", "number", "boolean", "null"] };
const NOT_EMPTY = { minProperties: 1 };

const MESSAGE = {
  headers: byHeaderName("Headers by name. A value may hold $ENV://NAME.", {
    type: "string",
    pattern: "^[^\\x00-\\x08\\x0a-\\x1f\\x7f]*$",
    expected: "one line of text",
  }),
  json: { ...JSON_VALUE, description: "The body, which is sent as JSON." },
  body: { type: "string", description: "The body, as text." },
};

const REQUEST = object(
  "What the client sends.",
  {
    method: { ...METHOD, description: "GET by default, or POST if there is a body." },
    path: {
      type: "string",
      pattern: "^(?:/|https?://[\\w.-]+(?::\\d+)?(?:/|$))",
      expected: "a path that starts with /, or a whole URL",
      description: "The path with its query, or a whole URL.",
    },
    ...MESSAGE,
    client_ip: { ...TEXT, description: "The client's address: 192.0.2.1 by default." },
    consumer: { ...TEXT, description: "Sends a credential of this consumer. Its secret need not be known." },
    token: { type: "object", description: "Claims, which a stand-in for the route's provider signs." },
  },
  { required: ["path"] },
);

const answer = (description: string): OptionsSchema =>
  object(description, {
    status: { ...STATUS, description: "200 by default." },
    ...MESSAGE,
    delay: { ...DURATION, description: "How long it takes to answer, on the test's clock." },
    down: { type: "boolean", description: "true fails the connection." },
  });

const STAND_INS = {
  type: "object",
  description: "Answers for outside calls, by the start of their URL or by the name of a service binding.",
  propertyNames: { pattern: "^(?:https?://[^\\s/]\\S*|\\w+)$", expected: "a URL or the name of a binding" },
  additionalProperties: answer("What it answers."),
};

const expectedText = (description: string, ...others: string[]): OptionsSchema => ({
  type: ["string", "object", ...others],
  description,
  properties: { contains: { ...TEXT, description: "A part of the text." } },
  required: ["contains"],
});

const EXPECTED_MESSAGE = {
  headers: byHeaderName(
    "Headers by name. Others may be there too.",
    expectedText("The value, or true for any value, or false for none.", "boolean"),
    NOT_EMPTY,
  ),
  json: { ...JSON_VALUE, description: "The body as JSON. An object may have more members than these." },
  body: expectedText("The body as text."),
};

const nameOrNone = (description: string): OptionsSchema => ({
  ...TEXT,
  type: ["string", "boolean"],
  not: { const: true },
  expected: "a name, or false",
  description,
});

const EXPECT = object(
  "What must be true of the last request.",
  {
    status: { ...STATUS, minimum: 101, description: "The status that the client gets." },
    ...EXPECTED_MESSAGE,
    route: nameOrNone("The route's id, or false for none."),
    operation: { ...TEXT, description: "The OpenAPI operation: its operationId, or as in GET /orders/{id}." },
    consumer: nameOrNone("The consumer's name, or false for none."),
    upstream: object(
      "Whether the upstream is called, or what it gets.",
      {
        method: { ...METHOD, description: "The method." },
        origin: { ...TEXT, description: "The node, as in https://a.example.com, or the service binding." },
        path: { ...TEXT, description: "The path with its query." },
        ...EXPECTED_MESSAGE,
      },
      { type: ["object", "boolean"], ...NOT_EMPTY },
    ),
  },
  NOT_EMPTY,
);

const EXCHANGE = {
  request: REQUEST,
  upstream: answer("What the upstream answers: an empty 200 by default."),
  stand_ins: STAND_INS,
  times: { type: "integer", minimum: 1, maximum: 10_000, description: "How often the request is sent." },
  expect: EXPECT,
};

export const STEP: OptionsSchema = object("A wait, a request, or a wait and then a request.", {
  wait: { ...DURATION, description: "Moves the clock on. It takes no real time." },
  ...EXCHANGE,
});

const TEST: OptionsSchema = object(
  "One test. It starts with empty state.",
  {
    name: { ...TEXT, description: "What the test shows." },
    ...EXCHANGE,
    steps: {
      type: "array",
      minItems: 1,
      items: STEP,
      description: "In place of `request`: several in turn.",
    },
    time: {
      type: "string",
      pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d(?:Z|[-+]\\d\\d:\\d\\d)$",
      expected: "a time such as 2030-01-31T23:59:00Z",
      description: "Where the clock starts: now by default.",
    },
    allow_unsafe: { type: "boolean", description: "true lets --url send methods such as POST and DELETE." },
    local_only: { type: "boolean", description: "true makes --url skip it." },
  },
  { required: ["name"] },
);

export const SETTING = {
  host: {
    type: "string",
    pattern: "^[\\w.-]+(?::\\d+)?$",
    expected: "a host name",
    description: "The host that requests name: localhost by default. --url replaces it.",
  },
  stand_ins: STAND_INS,
  stored_consumers: {
    type: "array",
    description: "Each test finds these in the consumer store, and may name one as its `consumer`.",
    items: object(
      "A consumer, as the management API takes it.",
      {
        username: { ...TEXT, description: "Its name." },
        group_id: { ...TEXT, description: "Its plan." },
        labels: { type: "object", additionalProperties: { type: "string" }, description: "Its labels." },
        scopes: { type: "array", items: TEXT, description: "What it may do." },
        quotas: { type: "object", description: "Its own allowances, which win over its plan's." },
        billing_day: { type: "integer", description: "The day on which its months start." },
        disabled: { type: "boolean", description: "true refuses its key." },
      },
      { required: ["username"] },
    ),
  },
};

export const TEST_FILE: OptionsSchema = object(
  "Tests of a gateway's config, for `gatehouse test`.",
  { ...SETTING, tests: { type: "array", minItems: 1, items: TEST, description: "The tests." } },
  { required: ["tests"] },
);

/** For completion and hover text. YAML's guesses are corrected when a file is read, so text may look like a number. */
export function testEditorSchema(): OptionsSchema {
  const widened = JSON.stringify(TEST_FILE, (key, value) => {
    if (key === "properties" || typeof value?.type === "undefined") return value;
    const types = [value.type].flat();
    return {
      ...value,
      ...(types.includes("string") && { type: [...new Set([...types, "number", "boolean"])] }),
      ...(value.properties && { additionalProperties: false }),
    };
  });
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Gatehouse tests",
    ...JSON.parse(widened),
    patternProperties: { "^x-": {} },
  };
}
