import type { GatewayModel } from "../../model/gateway.ts";
import type { Parts } from "../../worker/app.ts";
import type { controlEndpoint } from "../../worker/operator/endpoint.ts";
import type { metricsEndpoint } from "../../worker/operator/metrics-endpoint.ts";
import type { OperatorEndpoint } from "../../worker/operator/operators.ts";
import { call, imported, ownModule } from "./code.ts";
import { buildConsolePage } from "./console-page.ts";

/** Stand-ins for the parts that are switched on. The others stay out of the bundle. */
export async function telemetryFor(
  { endpoints: { metrics, console }, upstreams }: GatewayModel,
  api: OperatorEndpoint | undefined,
): Promise<Parts> {
  const own = <Export>(module: string, name: string): Export => imported(ownModule(`worker/${module}`), name);
  const endpoints = [
    metrics && call(own<typeof metricsEndpoint>("operator/metrics-endpoint", "metricsEndpoint"), metrics),
    api,
    console &&
      call(
        own<typeof controlEndpoint>("operator/endpoint", "controlEndpoint"),
        console,
        await buildConsolePage({
          HAS_ACCOUNTS: api !== undefined,
          HAS_CHECKS: upstreams.some(({ checks }) => checks),
        }),
      ),
  ];
  return {
    Recorder: metrics ? own("telemetry/metrics/recorder", "Recorder") : undefined,
    endpoints: endpoints.flatMap((endpoint) => endpoint || []),
  };
}
