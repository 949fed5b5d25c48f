// One validated route, in Gatehouse and in each thing that a team might use instead.
import { writeFileSync } from "node:fs";
import { type Bar, drawChart } from "./chart.ts";
import {
  type Server,
  startFastify,
  startGatehouse,
  startPeerWorker,
  startPrism,
  stopAll,
} from "./contenders.ts";
import { interleave, ROUNDS } from "./measure.ts";
import { order, SIZES } from "./order.ts";
import { medianOf, printHead, printRow } from "./table.ts";

export async function peers(upstream: Server): Promise<void> {
  const bars: Bar[] = [];
  printHead("Peers", "Body", "Gateway", "CPU, µs", "Requests/s", "p50, ms", "p99, ms", "Memory, MB");
  for (const [size, bytes] of Object.entries(SIZES)) {
    // Started anew for each size, so that memory is that size's own.
    const servers = Object.entries({
      Gatehouse: await startGatehouse({
        routes: [{ path: "/orders", method: "POST", schema: "order.json", upstream: upstream.url }],
      }),
      "Bare Worker, no validation": await startPeerWorker("bare", upstream),
      "Hand-written Worker": await startPeerWorker("hand-written", upstream),
      Fastify: await startFastify(upstream),
      Prism: await startPrism(upstream),
    });
    for (const isValid of [true, false]) {
      const group = `${size}, ${isValid ? "valid" : "invalid"}`;
      const taking = servers.filter(([name]) => isValid || !name.startsWith("Bare"));
      const loads = taking.map(([, server]) => ({
        server,
        path: "/orders",
        body: order(bytes, isValid),
        isRefused: !isValid,
      }));
      for (const [index, rounds] of (await interleave(loads, Math.min(ROUNDS, 5))).entries()) {
        const name = taking[index]?.[0] ?? "";
        const fields = ["cpuMicroseconds", "perSecond", "p50Ms", "p99Ms", "memoryMb"] as const;
        printRow(group, name, ...fields.map((field) => medianOf(rounds, field)));
        if (isValid) bars.push({ group, name, value: medianOf(rounds, "cpuMicroseconds") });
      }
    }
    stopAll(upstream);
  }
  if (process.env.BENCH_CHART) writeFileSync(process.env.BENCH_CHART, drawChart(bars));
}
