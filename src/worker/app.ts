import type { Context } from "hono";
// Its router is the smallest, and has only a few fixed paths to tell apart.
import { Hono } from "hono/tiny";
import { problem } from "../http/problem.ts";
import type { Env } from "../model/exchange.ts";
import type { GatewayModel } from "../model/gateway.ts";
import { BoundSecrets } from "./bound-secrets.ts";
import type { Extensions } from "./extensions.ts";
import type { OperatorEndpoint } from "./operator/operators.ts";
import { Pipeline } from "./pipeline.ts";
import { SECURITY_HEADERS } from "./response/headers.ts";
import type { Recorder } from "./telemetry/metrics/recorder.ts";

type GatewayContext = Context<{ Bindings: Env }>;

/** The parts that a config can leave out of the bundle. */
export interface Parts {
  readonly extensions?: Extensions;
  /** One that extends the plain pipeline. */
  readonly Engine?: typeof Pipeline;
  readonly Recorder?: typeof Recorder;
  readonly endpoints?: readonly OperatorEndpoint[];
}

/** The Worker: built-in endpoints, and the pipeline for everything else. */
export function createApp(
  model: GatewayModel,
  { extensions, Engine = Pipeline, Recorder, endpoints = [] }: Parts = {},
): Hono<{ Bindings: Env }> {
  const app = new Hono<{ Bindings: Env }>();
  let pipeline: Pipeline | undefined;
  const recorder = Recorder && new Recorder(model.platform.target, () => (pipeline as Pipeline).logger);

  let secrets: BoundSecrets | undefined;

  function pipelineFor(given: Env): Pipeline | Promise<Pipeline> {
    // Cloudflare may keep an isolate when only its secrets change.
    if (secrets?.given !== given) secrets = new BoundSecrets(given, model.secretNames);
    return secrets.isStale ? refreshed(secrets) : pipelineWith(secrets.env);
  }

  function pipelineWith(env: Env): Pipeline {
    if (pipeline?.env !== env)
      pipeline = new Engine(model, env, recorder?.hasReader(env) ? recorder : undefined, extensions);
    return pipeline;
  }

  async function refreshed(bound: BoundSecrets): Promise<Pipeline> {
    const failures = await bound.refresh();
    const current = pipelineWith(bound.env);
    for (const [name, error] of failures) current.logger.fault(`Could not read the secret ${name}`, error);
    return current;
  }

  function toPipeline({ req, env, executionCtx }: GatewayContext): Promise<Response> {
    const found = pipelineFor(env);
    return found instanceof Promise
      ? found.then((ready) => ready.handle(req.raw, executionCtx))
      : found.handle(req.raw, executionCtx);
  }

  const { health, live, ready } = model.endpoints;
  const isReady = model.routes.length > 0;
  if (health) app.get(health, (context) => healthAnswer(context, "OK", 200));
  if (live) app.get(live, (context) => healthAnswer(context, "Alive", 200));
  if (ready)
    app.get(ready, (context) => healthAnswer(context, isReady ? "Ready" : "No routes", isReady ? 200 : 503));
  for (const addTo of endpoints) addTo(app, pipelineFor);
  app.all("*", toPipeline);
  // Hono's `*` does not take a path with an encoded line break.
  app.notFound(toPipeline);
  app.onError(failed);
  return app;
}

function failed(error: Error): Response {
  console.error(JSON.stringify({ level: "error", message: "The gateway failed", error: error.name }));
  return problem(500, "Internal gateway error");
}

function healthAnswer(context: GatewayContext, text: string, status: 200 | 503): Response {
  const requestId = context.req.header("x-request-id") || crypto.randomUUID();
  return context.text(text, status, { ...Object.fromEntries(SECURITY_HEADERS), "x-request-id": requestId });
}
