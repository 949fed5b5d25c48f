// What health checks and choosing by load add to a request.
import { type Server, startGatehouse, startUpstream } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";

const VARIANTS = {
  "Active and passive `checks`": { checks: { active: {}, passive: {} } },
  "`type: least_conn`": { type: "least_conn" },
  "`type: ewma`": { type: "ewma" },
};

export async function healthChecks(upstream: Server): Promise<void> {
  const nodes = Object.fromEntries(
    [upstream, await startUpstream()].map(({ url }) => [new URL(url).host, 1]),
  );
  const server = await startGatehouse({
    routes: [{}, ...Object.values(VARIANTS)].map((keys, index) => ({
      uri: `/${index}`,
      upstream: { nodes, ...keys },
    })),
  });
  const load = (index: number) => ({ server, path: `/${index}`, body: order(SIZES["1 KB"]) });
  printHead("Two nodes", "Ours", "Peer", ...RATIO_COLUMNS);
  for (const [index, title] of Object.keys(VARIANTS).entries())
    printRow(title, "round robin, no checks", ...(await ratioCells(load(index + 1), load(0))));
}
