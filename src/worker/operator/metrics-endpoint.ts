import { declaredMetrics } from "../telemetry/metrics/declared.ts";
import { exposition, shownMetrics } from "../telemetry/metrics/exposition.ts";
import { readTotals } from "../telemetry/metrics/shards.ts";
import { askMetrics, guarded, type OperatorEndpoint } from "./operators.ts";

export function metricsEndpoint(path: string): OperatorEndpoint {
  return (app, pipelineFor) =>
    app.get(
      path,
      guarded(pipelineFor, async (visit) => {
        const metrics = shownMetrics(declaredMetrics(visit.pipeline.model));
        const families = metrics.map(({ family }) => family);
        const body = exposition(metrics, await askMetrics(visit, (context) => readTotals(context, families)));
        return new Response(body, {
          headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
        });
      }),
    );
}
