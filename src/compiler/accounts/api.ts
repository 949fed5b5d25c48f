// The management API, described once: as the OpenAPI document that it serves, and as the validators that it runs.
import type { Validator } from "../../model/schema.ts";
import type { ApiOperation, managementEndpoint } from "../../worker/accounts/api/endpoint.ts";
import { MONTH } from "../../worker/accounts/ledger/calendar.ts";
import type { OperatorEndpoint } from "../../worker/operator/operators.ts";
import { call, imported, ownModule } from "../emit/code.ts";
import type { SchemaSet } from "../schema/schema-set.ts";
import {
  ANY_USERNAME,
  MAX_IMPORT_BYTES,
  object,
  ref,
  SCHEMAS,
  type Schema,
  USERNAME,
} from "./api-schemas.ts";

interface Description {
  /** The method, and the path below `/v1`. */
  readonly route: string;
  readonly summary: string;
  readonly query?: readonly (keyof typeof QUERY)[];
  /** The schemas of the request and the responses, by name. */
  readonly takes?: string;
  readonly gives?: Readonly<Record<number, string>>;
}

const QUERY = {
  source: { type: "string", enum: ["stored"], description: "Without it, the config's consumers are listed." },
  limit: { type: "integer", minimum: 1, maximum: 1000, default: 100, description: "The most on a page." },
  cursor: { type: "string", description: "The `next` of the page before." },
  period: {
    type: "string",
    pattern: MONTH.source,
    description: "The billing month that starts in this month.",
  },
  format: { type: "string", enum: ["json", "csv"], default: "json" },
};

const MAX_BODY_BYTES = 65_536;

const OF_STORE = {
  listConsumers: {
    route: "GET /consumers",
    summary: "List the stored consumers by name",
    query: ["source", "limit", "cursor"],
    gives: { 200: "ConsumerPage" },
  },
  getConsumer: { route: "GET /consumers/{username}", summary: "Show a consumer", gives: { 200: "Consumer" } },
  putConsumer: {
    route: "PUT /consumers/{username}",
    summary: "Add a consumer, or replace its fields. Its keys and usage stay",
    takes: "ConsumerFields",
    gives: { 200: "Consumer", 201: "Consumer" },
  },
  patchConsumer: {
    route: "PATCH /consumers/{username}",
    summary: "Replace only the fields that are given",
    takes: "ConsumerFields",
    gives: { 200: "Consumer" },
  },
  deleteConsumer: { route: "DELETE /consumers/{username}", summary: "Delete a consumer and its keys" },
  listKeys: { route: "GET /consumers/{username}/keys", summary: "List its keys", gives: { 200: "KeyList" } },
  createKey: {
    route: "POST /consumers/{username}/keys",
    summary: "Issue a key, which is shown only now",
    takes: "KeyFields",
    gives: { 201: "Key" },
  },
  patchKey: {
    route: "PATCH /consumers/{username}/keys/{id}",
    summary: "Set when a key expires",
    takes: "KeyExpiry",
    gives: { 200: "Key" },
  },
  deleteKey: { route: "DELETE /consumers/{username}/keys/{id}", summary: "Revoke a key" },
} satisfies Record<string, Description>;

const OF_USAGE = {
  getUsage: {
    route: "GET /consumers/{username}/usage",
    summary: "Show a consumer's quotas, and its use by day",
    query: ["period"],
    gives: { 200: "Usage" },
  },
  resetUsage: {
    route: "DELETE /consumers/{username}/usage",
    summary: "Start its allowances again. The history for billing stays",
  },
  listUsage: {
    route: "GET /usage",
    summary: "List every consumer's use in a billing month",
    query: ["period", "limit", "cursor", "format"],
    gives: { 200: "BillPage" },
  },
  exportAccounts: {
    route: "GET /export",
    summary: "Read consumers, the digests of their keys, and usage",
    query: ["limit", "cursor"],
    gives: { 200: "ExportPage" },
  },
  importAccounts: {
    route: "POST /import",
    summary: "Restore items of an export. It may be repeated",
    takes: "Import",
    gives: { 200: "ImportResult" },
  },
  getDocument: { route: "GET /openapi.json", summary: "This document", gives: { 200: "" } },
} satisfies Record<string, Description>;

/** The stand-in for the API under `base`. Without a store, it has only what concerns usage. */
export function compileApi(base: string, hasStore: boolean, schemas: SchemaSet): OperatorEndpoint {
  const described: Partial<Record<ApiOperation["id"], Description>> = {
    ...(hasStore && OF_STORE),
    ...OF_USAGE,
  };
  const paths: Record<string, Record<string, unknown>> = {};
  const operations = Object.entries(described).map(([name, description]): ApiOperation => {
    const id = name as ApiOperation["id"];
    const { route, query = [], takes } = description;
    const [method, template] = route.split(" ") as [string, string];
    const inPath = parametersOf(template);
    const needsManageToken = method !== "GET" || id === "exportAccounts";
    paths[template] = {
      ...paths[template],
      [method.toLowerCase()]: inDocument(id, description, inPath, needsManageToken),
    };
    const maxBytes = id === "importAccounts" ? MAX_IMPORT_BYTES : MAX_BODY_BYTES;
    return {
      id,
      method,
      segments: template.slice(1).split("/"),
      needsManageToken,
      path: validatorOf(object(inPath), schemas),
      query: validatorOf(object(Object.fromEntries(query.map((each) => [each, QUERY[each]]))), schemas),
      body: takes
        ? { validator: validatorOf({ ...ref(takes), components: { schemas: SCHEMAS } }, schemas), maxBytes }
        : undefined,
    };
  });
  const bearer = (description: string): Schema => ({ type: "http", scheme: "bearer", description });
  const document = {
    openapi: "3.1.0",
    info: { title: "Gatehouse management API", version: "1" },
    servers: [{ url: `${base}/v1` }],
    paths,
    components: {
      schemas: SCHEMAS,
      securitySchemes: { manage: bearer("GATEHOUSE_MANAGE_TOKEN"), admin: bearer("GATEHOUSE_ADMIN_TOKEN") },
    },
  };
  const endpoint = imported<typeof managementEndpoint>(
    ownModule("worker/accounts/api/endpoint"),
    "managementEndpoint",
  );
  return call(endpoint, base, operations, JSON.stringify(document));
}

function parametersOf(template: string): Record<string, Schema> {
  return {
    ...(template.includes("{username}") && {
      username: template.endsWith("/usage") ? ANY_USERNAME : USERNAME,
    }),
    ...(template.includes("{id}") && { id: { type: "string" } }),
  };
}

function inDocument(
  operationId: string,
  { summary, query = [], takes, gives }: Description,
  inPath: Record<string, Schema>,
  needsManageToken: boolean,
): Schema {
  const json = (name: string): Schema => ({ "application/json": { schema: name ? ref(name) : {} } });
  const csv = query.includes("format") && { "text/csv": { schema: { type: "string" } } };
  const successes = Object.entries(gives ?? {}).map(([status, name]) => [
    status,
    { description: status === "201" ? "Created" : "OK", content: { ...json(name), ...csv } },
  ]);
  return {
    operationId,
    summary,
    security: needsManageToken ? [{ manage: [] }] : [{ manage: [] }, { admin: [] }],
    parameters: [
      ...Object.entries(inPath).map(([name, schema]) => ({ name, in: "path", required: true, schema })),
      ...query.map((name) => ({ name, in: "query", required: name === "source", schema: QUERY[name] })),
    ],
    requestBody: takes && { content: json(takes) },
    responses: {
      ...(gives ? Object.fromEntries(successes) : { 204: { description: "Done" } }),
      default: {
        description: "A refusal",
        content: { "application/problem+json": { schema: { type: "object" } } },
      },
    },
  };
}

function validatorOf(schema: Schema, schemas: SchemaSet): Validator {
  // The round trip through JSON drops the members that are undefined.
  const source = { file: ownModule("compiler/accounts/api"), schema: JSON.parse(JSON.stringify(schema)) };
  const added = schemas.add({ ...source, defaultDraft: "2020-12" });
  if ("problems" in added) throw new Error(`The management API's schema: ${added.problems[0]?.message}`);
  return added.validator;
}
