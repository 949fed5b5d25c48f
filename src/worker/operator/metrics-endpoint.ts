import { declaredMetrics } from "../telemetry/metrics/declared.ts";
import { exposition, shownMetrics } from "../telemetry/metrics/exposition.ts";
import { guarded, type OperatorEndpoint, totalsFor } from "./operators.ts";

export function metricsEndpoint(path: string): OperatorEndpoint {
  return (app, pipelineFor) =>
    app.get(
      path,
      guarded(pipelineFor, async (visit) => {
        const metrics = shownMetrics(declaredMetrics(visit.pipeline.model));
        const body = exposition(
          metrics,
          await totalsFor(
            visit,
            metrics.map(({ family }) => family),
          ),
        );
        return new Response(body, {
          headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
        });
      }),
    );
}
