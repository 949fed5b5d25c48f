// `npm run bench [-- SUITE…]`. Needs Linux and wrk, and a machine with nothing else to do.

import { spawnSync } from "node:child_process";
import { accounts } from "./accounts.ts";
import { agents } from "./agents.ts";
import { tests } from "./config-tests.ts";
import { startUpstream, stopAll } from "./contenders.ts";
import { features } from "./features.ts";
import { healthChecks } from "./health-checks.ts";
import { identity } from "./identity.ts";
import { observers } from "./observers.ts";
import { peers } from "./peers.ts";
import { scale } from "./scale.ts";
import { targets } from "./targets.ts";

const SUITES = {
  targets,
  features,
  observers,
  accounts,
  identity,
  agents,
  scale,
  peers,
  tests,
  "health-checks": healthChecks,
};

const asked = process.argv.slice(2);
if (asked.some((name) => !(name in SUITES))) {
  console.error(`The suites are ${Object.keys(SUITES).join(", ")}.`);
  process.exit(2);
}
if (process.platform !== "linux" || spawnSync("wrk").error) {
  console.error("The benchmark needs Linux and wrk (on Debian: apt-get install wrk).");
  process.exit(1);
}

const upstream = await startUpstream();
for (const [name, suite] of Object.entries(SUITES)) {
  if (asked.length === 0 || asked.includes(name)) await suite(upstream);
  stopAll(upstream);
}
process.exit(0);
