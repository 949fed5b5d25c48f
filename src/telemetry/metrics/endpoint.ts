import { guarded, type OperatorEndpoint, totalsFor } from "../control/operators.ts";
import { exposition } from "./exposition.ts";
import { FAMILIES } from "./families.ts";

export function metricsEndpoint(path: string): OperatorEndpoint {
  return (app, pipelineFor) =>
    app.get(
      path,
      guarded(pipelineFor, async (visit) => {
        const text = exposition(await totalsFor(visit, Object.keys(FAMILIES)));
        return new Response(text, {
          headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
        });
      }),
    );
}
