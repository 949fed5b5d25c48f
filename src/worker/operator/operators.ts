// What the endpoints for operators have in common.
import type { Handler, Hono } from "hono";
import { GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import type { Env, WorkerContext } from "../../model/exchange.ts";
import { ADMIN_TOKEN } from "../../model/secret.ts";
import type { Pipeline } from "../pipeline.ts";
import { SECURITY_HEADERS } from "../response/headers.ts";
import { type Access, accessOf, mayRead } from "./access.ts";

type PipelineFor = (env: Env) => Pipeline | Promise<Pipeline>;

/** Adds its routes to the app. */
export type OperatorEndpoint = (app: Hono<{ Bindings: Env }>, pipelineFor: PipelineFor) => void;

export interface Visit {
  readonly request: Request;
  readonly path: string;
  readonly context: WorkerContext;
  readonly pipeline: Pipeline;
}

/** A handler that calls `answer` for operators alone. `challenge` may word the 401 for a browser. */
export function guarded(
  pipelineFor: PipelineFor,
  answer: (visit: Visit, access: Access) => Promise<Response>,
  challenge?: (visit: Visit) => Response | undefined,
): Handler<{ Bindings: Env }> {
  return answered(pipelineFor, async (visit) => {
    const { env, model } = visit.pipeline;
    const access = await accessOf(visit.request, env, model.platform);
    if (mayRead(access)) return answer(visit, access);
    if (access === "hidden") return problem(404, "Route not found", [], { code: "route_not_found" });
    return unauthorized(challenge?.(visit) ?? problem(401, `This needs ${ADMIN_TOKEN}, as a bearer token`));
  });
}

export function unauthorized(response: Response): Response {
  response.headers.set("www-authenticate", 'Bearer realm="gatehouse"');
  return response;
}

/** A handler that gives what `decide` returns or throws the headers of an operator's answer. It guards nothing. */
export function answered(
  pipelineFor: PipelineFor,
  decide: (visit: Visit) => Promise<Response>,
): Handler<{ Bindings: Env }> {
  return async ({ req, env, executionCtx }) => {
    const pipeline = await pipelineFor(env);
    const visit = { request: req.raw, path: req.path, context: executionCtx, pipeline };
    const decided = await decide(visit).catch((error: unknown) => {
      const known = error instanceof GatewayError ? error : new GatewayError(500, "Internal gateway error");
      if (known.status >= 500) pipeline.logger.fault("An operator's request failed", error);
      return problem(known.status, known.message, [], known);
    });
    const response = new Response(decided.body, decided);
    for (const [name, value] of SECURITY_HEADERS) response.headers.set(name, value);
    response.headers.set("cache-control", "no-store");
    return response;
  };
}

/** Makes a call to the objects that hold the metrics. */
export async function askMetrics<Answer>(
  { pipeline: { recorder }, context }: Visit,
  ask: (context: WorkerContext) => Promise<Answer>,
): Promise<Answer> {
  if (!recorder) throw new GatewayError(404, "Metrics are switched off");
  try {
    await recorder.catchUp(context);
    return await ask(context);
  } catch (cause) {
    throw new GatewayError(503, "The metrics cannot be read", { cause });
  }
}
