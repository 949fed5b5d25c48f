import type { Endpoints } from "../../model/gateway.ts";
import type { Telemetry } from "../../runtime/app.ts";
import type { controlEndpoint } from "../../telemetry/control/endpoint.ts";
import type { metricsEndpoint } from "../../telemetry/metrics/endpoint.ts";
import { call, imported, ownModule } from "./code.ts";
import { buildConsolePage } from "./console-page.ts";

/** Stand-ins for the parts that are switched on. The others stay out of the bundle. */
export async function telemetryFor({ metrics, console }: Endpoints): Promise<Telemetry> {
  const own = <Export>(module: string, name: string): Export =>
    imported(ownModule(`telemetry/${module}`), name);
  const endpoints = [
    metrics && call(own<typeof metricsEndpoint>("metrics/endpoint", "metricsEndpoint"), metrics),
    console &&
      call(
        own<typeof controlEndpoint>("control/endpoint", "controlEndpoint"),
        console,
        await buildConsolePage(),
      ),
  ];
  return {
    Recorder: metrics ? own("metrics/recorder", "Recorder") : undefined,
    endpoints: endpoints.flatMap((endpoint) => endpoint || []),
  };
}
