// Consumer groups, quotas and the consumer store.
import type { Allowance, Quotas } from "../../model/accounts.ts";
import { describeAllowance } from "../inspect/plans.ts";
import { type Change, type Finding, finding, paired, quote } from "./change.ts";
import { comparePlugins, describePlugin } from "./plugins.ts";
import type { SchemaComparison } from "./schemas.ts";
import type { ConsumerView, View } from "./view.ts";

const PERIODS = ["hour", "day", "week", "month"];

export function groupChanges(before: View, after: View, schemas: SchemaComparison): Change[] {
  const listed = new Set(
    [before, after].flatMap(({ consumers }) => [...consumers.values()].map((each) => each.groupId)),
  );
  const hasStore = before.storeTtl !== undefined || after.storeTtl !== undefined;
  return paired(before.groups, after.groups).flatMap(([id, old, now]): Change | [] => {
    // A group's plugins are normally reported under its consumers. The group reports them itself if it may have
    // members that the config does not list: stored consumers, or a provider's users.
    const showsPlugins = hasStore || !listed.has(id);
    const change = { kind: "gateway", name: `group ${id}` } as const;
    if (!now) {
      const impact = before.storeTtl === undefined ? "other" : "breaking";
      const findings = [finding(impact, "is gone: a stored consumer or a token that names it gets 403")];
      return showsPlugins ? { ...change, type: "removed", findings } : [];
    }
    const plugins = old
      ? comparePlugins(old.plugins, now.plugins, schemas)
      : [...now.plugins.values()].map((each) => finding("other", `has ${describePlugin(each)}`));
    const findings = [...compareQuotas(old?.quotas, now.quotas), ...(showsPlugins ? plugins : [])];
    return findings.length > 0 ? { ...change, type: old ? "changed" : "added", findings } : [];
  });
}

/** What changes for one consumer, beyond what its group's own entry says. */
export function comparePlans(old: ConsumerView | undefined, now: ConsumerView): Finding[] {
  const own = (name: string): boolean => [old, now].some((each) => Object.hasOwn(each?.quotas ?? {}, name));
  const isMoved = old !== undefined && old.groupId !== now.groupId;
  const shown = (quotas: Quotas = {}): Quotas =>
    Object.fromEntries(Object.entries(quotas).filter(([name]) => isMoved || own(name)));
  const [from, to] = [old?.billingDay ?? 1, now.billingDay ?? 1];
  return [
    ...compareQuotas(shown(old?.plan), shown(now.plan)),
    ...(old && from !== to ? [finding("other", `its billing day: ${from} → ${to}`)] : []),
  ];
}

export function compareStores({ storeTtl: old }: View, { storeTtl: now }: View): Finding[] {
  if (old === now) return [];
  if (now === undefined) return [finding("breaking", "stored consumers can no longer authenticate")];
  if (old === undefined)
    return [finding("security", "stored consumers can authenticate wherever an API key does")];
  return [finding(now > old ? "security" : "other", `a revoked key may work for ${old} s → ${now} s`)];
}

function compareQuotas(before: Quotas = {}, after: Quotas = {}): Finding[] {
  const words = (allowance: Allowance): string => quote(describeAllowance(allowance));
  return paired(new Map(Object.entries(before)), new Map(Object.entries(after))).flatMap(
    ([name, old, now]) => {
      const quota = `the quota ${quote(name)}`;
      if (!now) return finding("breaking", `loses ${quota}, so a route that charges it answers 403`);
      if (!old) return finding("other", `has ${quota}: ${words(now)}`);
      if (words(old) === words(now)) return [];
      return finding(
        mayRefuseMore(old, now) ? "breaking" : "other",
        `${quota}: ${words(old)} → ${words(now)}`,
      );
    },
  );
}

/** Whether use that fitted the old allowance could overflow the new one. */
function mayRefuseMore(old: Allowance, now: Allowance): boolean {
  if (now.count === "unlimited" || old.count === "unlimited") return now.count !== "unlimited";
  // The most of the old periods that one of the new can touch.
  const touched = [
    [1, 25, 169, 745],
    [1, 1, 7, 31],
    [1, 1, 1, 6],
    [1, 1, 2, 1],
  ];
  return now.count < old.count * Number(touched[PERIODS.indexOf(old.period)]?.[PERIODS.indexOf(now.period)]);
}
