import { exposition } from "../telemetry/metrics/exposition.ts";
import { FAMILIES } from "../telemetry/metrics/families.ts";
import { guarded, type OperatorEndpoint, totalsFor } from "./operators.ts";

export function metricsEndpoint(path: string): OperatorEndpoint {
  return (app, pipelineFor) =>
    app.get(
      path,
      guarded(pipelineFor, async (visit) => {
        const body = exposition(await totalsFor(visit, Object.keys(FAMILIES)));
        return new Response(body, {
          headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
        });
      }),
    );
}
