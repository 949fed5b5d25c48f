// What a request adds to the console's history.

import { flatString } from "../../../http/flat-string.ts";
import type { Route } from "../../../model/gateway.ts";
import { nodeName } from "../../../model/record.ts";
import type { RequestExchange } from "../../exchange.ts";
import type { CoreRecord } from "../../record.ts";
import { monitorOf } from "../../upstream/state.ts";
import { kindOf } from "./failed-requests.ts";
import { BUCKETS_MS } from "./families.ts";
import { countFaults } from "./faults.ts";
import { FIRST_BUCKET, SLOT_MS, startOfSlot } from "./history.ts";
import type { Series, Tally } from "./tally.ts";

/** A batch takes this many failed requests, and then the first of as many kinds again. */
const FAILED_IN_BATCH = 200;
const TEXT_LENGTH = 200;

const labels = new WeakMap<readonly Route[], string[]>();

/** The one name of each route in the console. An id is shared by a mount's operations, and may be by other routes. */
export function labelsOf(routes: readonly Route[]): string[] {
  const known = labels.get(routes);
  if (known) return known;
  const uses = new Map<string, number>();
  const made = routes.map(({ id, identity, serviceId, serviceName, isMounted, operation }) => {
    const service = identity && (serviceName ?? serviceId);
    const label = [service, id, isMounted && `${operation?.method} ${operation?.path}`]
      .filter(Boolean)
      .join(": ");
    const count = (uses.get(label) ?? 0) + 1;
    uses.set(label, count);
    return count > 1 ? `${label} (${count})` : label;
  });
  labels.set(routes, made);
  return made;
}

/** `redact` takes secrets and queries out of a text. */
export function noteActivity(
  tally: Tally,
  exchange: RequestExchange,
  record: CoreRecord,
  redact: (text: string) => string,
): void {
  const { model, entry, outcome } = exchange;
  const { status, durationMs, error, attempts, consumer } = record;
  const now = record.startedAt + record.totalMs;
  const index = entry?.route ?? -1;
  const route = labelsOf(model.routes)[index] ?? "(no route)";
  const slot = tally.slots.at(startOfSlot(now, SLOT_MS));

  const traffic = slot.at("route").at(route);
  const isFirstInSlot = !traffic.figures;
  let bucket = 0;
  while (durationMs > (BUCKETS_MS[bucket] ?? durationMs)) bucket++;
  traffic.note(durationMs, FIRST_BUCKET + bucket);
  if (status >= 400) traffic.note(0, status < 500 ? 1 : 2);

  let node: string | undefined;
  for (const attempt of attempts) {
    node = nodeName(attempt.node);
    const calls = slot
      .at("node")
      .at(node)
      .at(attempt.upstream ?? "");
    calls.note(0, 1);
    if ((attempt.status ?? 500) >= 500) calls.note(now, 2);
  }
  const upstream = model.upstreams[model.routes[index]?.upstream ?? -1];
  if (upstream?.checks && (isFirstInSlot || error || attempts.length > 1)) {
    for (const each of upstream.tiers.flat()) {
      if (!monitorOf(upstream)?.isHealthy(each, now))
        slot
          .at("down")
          .at(nodeName(each))
          .at(upstream.id ?? "")
          .note(now, 1);
    }
  }

  const broken =
    typeof outcome.verdict === "object" || outcome.responseFailure || outcome.pluginFaults
      ? countFaults(tally, route, outcome, now)
      : undefined;
  for (const plugin of record.reportedBy ?? []) problemsOf(slot, route).at(0).at(plugin).at("").note(now, 1);
  if (status < 400 && !error) return;

  const by = record.refusedBy ?? record.answeredBy ?? error?.source ?? "upstream";
  const code = error?.code ?? "";
  problemsOf(slot, route).at(status).at(by).at(code).note(now, 1);

  const kind = kindOf({ route, status, consumer });
  if (tally.failed.length >= FAILED_IN_BATCH * (tally.failedKinds.has(kind) ? 1 : 2)) return;
  tally.failedKinds.add(kind);
  // A fault's own message may quote the keys of a body.
  const rules = broken
    ?.map(([, part, location, keyword, field]) => `${keyword} ${field && `${field} `}in ${part} ${location}`)
    .join(", ");
  const reason = record.cause ?? (record.refusedBy && error?.reason === undefined ? rules : error?.reason);
  tally.failed.push({
    time: now,
    id: short(exchange.requestId),
    method: record.method,
    path: short(record.path),
    status,
    route,
    consumer: consumer && short(consumer),
    by,
    code,
    reason: reason && short(redact(reason)),
    node,
  });
}

function problemsOf(slot: Series, route: string): Series {
  return slot.at("problem").at(route);
}

function short(text: string): string {
  return flatString(text.slice(0, TEXT_LENGTH));
}
