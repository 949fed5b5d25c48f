/** Drives the real outboxes and totals through a `World`, and counts what Cloudflare would bill. */
import { SLOT_MS, startOfSlot } from "../../src/worker/telemetry/metrics/history.ts";
import { DEPLOYED_INTERVAL_MS, Outbox } from "../../src/worker/telemetry/metrics/outbox.ts";
import { Totals } from "../../src/worker/telemetry/metrics/totals.ts";
import { MemoryRows } from "./rows.ts";
import { CONTEXT, type Conditions, World } from "./world.ts";

const ROUTES = 20;

export async function simulateMetrics(conditions: Conditions) {
  const world = new World(conditions);
  const { clock, random } = world;
  const rows = new MemoryRows();
  const totals = new Totals(rows as never);
  let [requests, calls] = [0, 0];

  // An outbox uses the global clock and timers, so the simulation has to replace them.
  const real = { now: Date.now, setTimeout };
  Date.now = clock.now;
  globalThis.setTimeout = ((action: () => void, ms: number) => clock.after(ms, action)) as never;
  try {
    await world.run(() => {
      const outbox = new Outbox(async (batch) => {
        calls++;
        totals.add(batch, clock.now());
      }, DEPLOYED_INTERVAL_MS);
      return () => {
        requests++;
        const route = `route ${random.int(1, ROUTES)}`;
        outbox.tally.of("http_requests_total").amount++;
        outbox.tally.slots.at(startOfSlot(clock.now(), SLOT_MS)).at("route").at(route).note(50, 7);
        outbox.schedule(CONTEXT, clock.now(), console.error);
      };
    });
  } finally {
    Date.now = real.now;
    globalThis.setTimeout = real.setTimeout;
  }
  const stored = totals.read(["http_requests_total"]).http_requests_total?.["[]"];
  return { requests, stored, calls, rows: rows.written };
}
