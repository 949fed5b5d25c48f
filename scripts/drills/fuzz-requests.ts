// Damaged raw requests against a guarded route. `npm test` has a short run of the same.
import { fuzzGuardedRoute } from "../../test/support/raw-requests.ts";
import { tally } from "./support/clients.ts";
import { FIRST_SEED } from "./support/seed.ts";
import { report, stageGateway } from "./support/stage.ts";

export async function fuzzRequests(): Promise<void> {
  const { statuses, findings } = await fuzzGuardedRoute(stageGateway, 20_000, FIRST_SEED);
  report(
    findings.length === 0,
    `FUZZ_SEED=${FIRST_SEED}: no 500, no hang and no wrong pass`,
    tally(statuses),
  );
  for (const finding of findings.slice(0, 10)) console.log(finding);
}
