// The entry of the Worker that `gatehouse explain` and `gatehouse test` build. No other bundle holds this folder.

import type { Env } from "../../model/exchange.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { TraceOptions } from "../../model/trace.ts";
import { createApp as createGateway, type Parts } from "../app.ts";
import { EXTENSIONS } from "../extensions.ts";
import { instrumented } from "./instrument.ts";
import { Tracer } from "./tracer.ts";

export interface TracedGateway {
  tracer(options: TraceOptions): Tracer;
  /** Call it within a tracer's `follow`. */
  fetch(request: Request, env: Env, context: ExecutionContext): Response | Promise<Response>;
}

/** The real gateway, on a model whose plugins are watched. */
export function createApp(model: GatewayModel, parts: Parts): TracedGateway {
  const gateway = createGateway(instrumented(model), { ...parts, extensions: EXTENSIONS });
  return {
    tracer: (options) => new Tracer(options),
    fetch: (request, env, context) => gateway.fetch(request, env, context),
  };
}
