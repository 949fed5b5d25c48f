// The management API: finds a request's operation, checks who asks and what, and logs each write.
import { GatewayError } from "../../../http/gateway-error.ts";
import { problem } from "../../../http/problem.ts";
import type { Fault } from "../../../model/contract.ts";
import type { Validator } from "../../../model/schema.ts";
import { MANAGE_TOKEN } from "../../../model/secret.ts";
import { brokenSchema, invalidJson, readContent } from "../../../validation/body.ts";
import { parseJson } from "../../../validation/json.ts";
import { RequestExchange } from "../../exchange.ts";
import { type Access, accessOf, mayRead } from "../../operator/access.ts";
import { answered, type OperatorEndpoint, unauthorized, type Visit } from "../../operator/operators.ts";
import type { GatewayAccounts } from "../accounts.ts";
import type { ApiCall, ApiHandler } from "./call.ts";
import * as consumers from "./consumers.ts";
import { exportAccounts, importAccounts } from "./transfer.ts";
import { getUsage, listUsage, resetUsage } from "./usage.ts";

/** An operation of the API's document, compiled. */
export interface ApiOperation {
  readonly id: keyof typeof HANDLERS | "getDocument";
  readonly method: string;
  /** Below `/v1`, with `{username}` and `{id}` as whole segments. */
  readonly segments: readonly string[];
  readonly needsManageToken: boolean;
  readonly path: Validator;
  readonly query: Validator;
  readonly body?: { readonly validator: Validator; readonly maxBytes: number };
}

const HANDLERS = {
  listConsumers: consumers.listConsumers,
  getConsumer: consumers.getConsumer,
  putConsumer: consumers.putConsumer,
  patchConsumer: consumers.patchConsumer,
  deleteConsumer: consumers.deleteConsumer,
  listKeys: consumers.listKeys,
  createKey: consumers.createKey,
  patchKey: consumers.patchKey,
  deleteKey: consumers.deleteKey,
  getUsage,
  resetUsage,
  listUsage,
  exportAccounts,
  importAccounts,
} satisfies Record<string, ApiHandler>;

const DEADLINE_MS = 30_000;
/** Shown in place of the regexes that enforce these rules. */
const BAD_NAME = "must not be empty, . or .., have a # or a control character, or start or end with a space";

/** `document` is JSON. What the API does not have is left to the control API, under the same `base`. */
export function managementEndpoint(
  base: string,
  operations: readonly ApiOperation[],
  document: string,
): OperatorEndpoint {
  const root = `${base}/v1/`;

  async function answer(visit: Visit, candidates: ApiOperation[], segments: string[]): Promise<Response> {
    const { request, pipeline } = visit;
    const method = request.method === "HEAD" ? "GET" : request.method;
    const operation = candidates.find((each) => each.method === method);
    const access = await accessOf(request, pipeline.env, pipeline.model.platform);
    const refusal = refusalOf(access, operation?.needsManageToken === true, visit);
    if (refusal) return refusal;
    if (!operation) {
      const response = problem(405, "Method not allowed");
      response.headers.set("allow", candidates.map((each) => each.method).join(", "));
      return response;
    }
    if (operation.id !== "getDocument") return perform(operation, HANDLERS[operation.id], segments, visit);
    return new Response(document, { headers: { "content-type": "application/json" } });
  }

  return (app, pipelineFor) =>
    app.all(`${root}*`, (context, next) => {
      const { pathname, searchParams } = new URL(context.req.url);
      // The app may be mounted below a path of its own.
      const segments = pathname.slice(pathname.indexOf(root) + root.length).split("/");
      const candidates = operations.filter(
        (each) =>
          each.segments.length === segments.length &&
          each.segments.every((part, index) => part === segments[index] || part.startsWith("{")) &&
          (each.id !== "listConsumers" || searchParams.has("source")),
      );
      if (candidates.length === 0) return next();
      return answered(pipelineFor, (visit) => answer(visit, candidates, segments))(context, next);
    });
}

function refusalOf(access: Access, needsManageToken: boolean, { pipeline }: Visit): Response | undefined {
  if (access === "manager" || (!needsManageToken && mayRead(access))) return undefined;
  if (access === "hidden" && !pipeline.env[MANAGE_TOKEN])
    return problem(404, "Route not found", [], { code: "route_not_found" });
  if (access === "admin")
    return problem(403, `The admin token only reads. This needs ${MANAGE_TOKEN}, which must differ from it`);
  return unauthorized(problem(401, `This needs ${MANAGE_TOKEN}, as a bearer token`));
}

async function perform(
  operation: ApiOperation,
  handle: ApiHandler,
  segments: readonly string[],
  { request, context, pipeline }: Visit,
): Promise<Response> {
  const exchange = new RequestExchange(pipeline, request, context);
  try {
    const path = pathValues(operation, segments);
    const query = queryValues(exchange.rawQuery);
    const content = operation.body && (await readContent(exchange, operation.body.maxBytes));
    if (content && !(content instanceof Uint8Array)) return problem(content.status, content.message);
    const parsed = content?.length ? parseJson(content) : { value: {} };
    if ("error" in parsed)
      return problem(400, invalidJson(parsed.error).message, [], { code: "invalid_json" });
    const faults = [
      ...faultsIn("path", operation.path, path),
      ...faultsIn("query", operation.query, query),
      ...faultsIn("body", operation.body?.validator, parsed.value, content?.length),
    ];
    if (faults.length > 0)
      return problem(400, brokenSchema(faults).message, faults, { code: "validation_failed" });

    const accounts = pipeline.plugins?.host.accounts as GatewayAccounts;
    const { username = "", id = "" } = path;
    const fields = { operation: operation.id, consumer: path.username, key_id: path.id };
    const note: ApiCall["note"] = (more) => Object.assign(fields, more);
    const working = handle({ accounts, username, id, query, body: parsed.value as never, note });
    if (operation.method === "GET") return await accounts.objects.within(DEADLINE_MS, working);

    const written = working.then((response) => {
      accounts.keys?.forget(path.username);
      const from = { client: exchange.clientAddress, request_id: exchange.requestId.slice(0, 128) };
      pipeline.logger.audit("accounts changed", { ...fields, ...from });
      return response;
    });
    // A write is logged even if its client has left.
    context.waitUntil(written.catch(() => {}));
    return await accounts.objects.within(DEADLINE_MS, written);
  } finally {
    await exchange.body.finish();
  }
}

function pathValues(operation: ApiOperation, segments: readonly string[]): Record<string, string> {
  try {
    const values = operation.segments.flatMap((part, index) =>
      part.startsWith("{") ? [[part.slice(1, -1), decodeURIComponent(segments[index] as string)]] : [],
    );
    return Object.fromEntries(values);
  } catch {
    throw new GatewayError(400, "The path is not percent-encoded UTF-8");
  }
}

function queryValues(query: string): Record<string, string | number> {
  return Object.fromEntries(
    Array.from(new URLSearchParams(query), ([name, text]) => [
      name,
      name === "limit" && /^\d+$/.test(text) ? Number(text) : text,
    ]),
  );
}

function faultsIn(
  part: Fault["in"],
  validator: Validator | undefined,
  value: unknown,
  size?: number,
): Fault[] {
  return (validator?.check(value, size) ?? []).map((fault) => {
    const isBadName = fault.pointer.endsWith("/username") && ["pattern", "not"].includes(fault.keyword);
    return { in: part, ...fault, message: isBadName ? BAD_NAME : fault.message };
  });
}
