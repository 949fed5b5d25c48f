// The entry of the Worker that `gatehouse explain` builds. No other bundle holds this folder.
import type { Env } from "../../model/exchange.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import { TRACE_URL } from "../../model/trace.ts";
import { createApp as createGateway, type Telemetry } from "../app.ts";
import { instrumented } from "./instrument.ts";
import { Tracer } from "./tracer.ts";

/** The Worker lives for one request, and `Outbound` runs in the same isolate. */
const tracer = new Tracer();

/** Stands where the network would: workerd hands it every `fetch` and every socket. */
export const Outbound = {
  fetch: (request: Request): Promise<Response> => tracer.intercept(request),
  async connect(socket: Socket): Promise<void> {
    tracer.noteCall(`TCP ${(await socket.opened).localAddress}`);
    await socket.close();
  },
};

/** The real gateway, on a model whose plugins are watched. */
export function createApp(model: GatewayModel, telemetry: Telemetry): ExportedHandler<Env> {
  const gateway = createGateway(instrumented(model, tracer), telemetry);
  const binding = {
    fetch: (input: RequestInfo, init?: RequestInit): Promise<Response> =>
      tracer.intercept(new Request(input, init), true),
  };
  const bindings = Object.fromEntries(
    model.upstreams.flatMap(({ service }) => (service ? [[service, binding]] : [])),
  );
  return {
    fetch: async (request, env, context) =>
      request.url === TRACE_URL
        ? Response.json(await tracer.finish())
        : gateway.fetch(request, { ...env, ...bindings }, context),
  };
}
