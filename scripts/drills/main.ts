// `npm run drills [-- NAME…]`. Needs Linux and redis-server. All traffic stays on loopback.
import { LATE, within } from "../../src/http/deadline.ts";
import { costly } from "./costly.ts";
import { crowds } from "./crowds.ts";
import { failover } from "./failover.ts";
import { fuzzParsers } from "./fuzz-parsers.ts";
import { fuzzRequests } from "./fuzz-requests.ts";
import {
  hostileConfigs,
  largeScrape,
  longTexts,
  stalledLog,
  stalledUploads,
  unreadSockets,
} from "./hoarders.ts";
import { expiredCounters, manyClients } from "./many-clients.ts";
import { outages } from "./outages.ts";
import { reloads } from "./reloads.ts";
import { signals } from "./signals.ts";
import { slowClients } from "./slow-clients.ts";
import { SOAK_SECONDS, soak } from "./soak.ts";
import { streams } from "./streams.ts";
import { cleanUp, report } from "./support/stage.ts";

const DRILLS = {
  reloads,
  "reloads-with-stores": () => reloads(true),
  signals,
  outages,
  failover,
  streams,
  costly,
  crowds,
  "slow-clients": slowClients,
  "long-texts": longTexts,
  "stalled-uploads": stalledUploads,
  "unread-sockets": unreadSockets,
  "large-scrape": largeScrape,
  "hostile-configs": hostileConfigs,
  "stalled-log": stalledLog,
  "many-clients": manyClients,
  "expired-counters": expiredCounters,
  "fuzz-requests": fuzzRequests,
  "fuzz-parsers": fuzzParsers,
  soak,
};
const LONGEST_MS = 600_000 + 1000 * SOAK_SECONDS;

const asked = process.argv.slice(2);
if (asked.some((name) => !Object.hasOwn(DRILLS, name))) {
  console.error(`The drills are ${Object.keys(DRILLS).join(", ")}.`);
  process.exit(2);
}

for (const [name, drill] of Object.entries(DRILLS)) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  console.log(`\n${name}`);
  const outcome = await within(LONGEST_MS, drill()).catch((error: Error) =>
    report(false, "The drill broke", error.stack),
  );
  if (outcome === LATE) {
    report(false, "The drill did not end");
    break;
  }
  await cleanUp();
}
process.exit();
