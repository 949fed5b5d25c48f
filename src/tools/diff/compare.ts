import { describeMatching } from "../inspect/wording.ts";
import { type Change, type Finding, finding, gravest, IMPACTS, paired, quote } from "./change.ts";
import { judge } from "./impacts.ts";
import { compareOptions } from "./options.ts";
import { pairRoutes } from "./pairing.ts";
import { comparePlans, compareStores, groupChanges } from "./plans.ts";
import { comparePlugins, describePlugin } from "./plugins.ts";
import { compareRoutes, describeNewRoute, nameOfRoute } from "./routes.ts";
import { SchemaComparison } from "./schemas.ts";
import { compareGrants } from "./security.ts";
import { findTakeovers } from "./takeovers.ts";
import { type ConsumerView, NO_GATEWAY, type View } from "./view.ts";

const VAULT_ADDRESS = /\.(?:uri|host|prefix|namespace)$/;

/** What changes in behaviour from one gateway to another, the gravest first. */
export function compareGateways(before: View, after: View): Change[] {
  const schemas = new SchemaComparison(before.schemaNodes, after.schemaNodes);
  const changed = (name: string, findings: Finding[]): Change => ({
    kind: "gateway",
    name,
    type: "changed",
    findings,
  });
  const globalRules = comparePlugins(before.globalPlugins, after.globalPlugins, schemas);
  const rank = (findings: readonly Finding[]): number => IMPACTS.indexOf(gravest(findings));
  return [
    // Where there was no gateway, there is no client to break.
    changed(
      "global rules",
      before === NO_GATEWAY ? globalRules.map((each) => finding("other", each.message)) : globalRules,
    ),
    ...routeChanges(before, after, schemas),
    ...paired(before.consumers, after.consumers).map(([name, old, now]) =>
      consumerChange(name, old, now, schemas),
    ),
    ...groupChanges(before, after, schemas),
    changed("settings", before === NO_GATEWAY ? [] : compareSettings(before, after)),
  ]
    .filter(({ type, findings }) => type !== "changed" || findings.length > 0)
    .map((change) => ({ ...change, findings: change.findings.toSorted((a, b) => rank([a]) - rank([b])) }))
    .sort((a, b) => rank(a.findings) - rank(b.findings));
}

function routeChanges(before: View, after: View, schemas: SchemaComparison): Change[] {
  const pairs = pairRoutes(before.routes, after.routes);
  const origins = new Map([...pairs].map(([old, now]) => [now, old]));
  const takeovers = findTakeovers(before, after, pairs);
  const removed = before.routes.filter((route) => !pairs.has(route));
  return [
    ...removed.map((route): Change => {
      const findings = [finding("breaking", `no longer takes ${quote(describeMatching(route.matching))}`)];
      return { kind: "route", name: nameOfRoute(route), type: "removed", findings };
    }),
    ...after.routes.map((route): Change => {
      const old = origins.get(route);
      const findings = [
        ...(old ? compareRoutes(old, route, schemas) : describeNewRoute(route)),
        ...(takeovers.get(route) ?? []),
      ];
      return { kind: "route", name: nameOfRoute(route), type: old ? "changed" : "added", findings };
    }),
  ];
}

function consumerChange(
  name: string,
  old: ConsumerView | undefined,
  now: ConsumerView | undefined,
  schemas: SchemaComparison,
): Change {
  if (!now)
    return {
      kind: "consumer",
      name,
      type: "removed",
      findings: [finding("breaking", "can no longer authenticate")],
    };
  const credentials = paired(old?.credentials ?? new Map(), now.credentials).flatMap(
    ([id, ours, theirs]): Finding[] => {
      if (!theirs) return [finding("breaking", `loses the credential ${quote(id)}`)];
      if (!ours) return [finding("other", `${old ? "gains" : "has"} the credential ${quote(id)}`)];
      return compareOptions(ours, theirs).map((each) =>
        finding(judge(each.impact ?? "breaking", each), `the credential ${quote(id)}: ${each.message}`),
      );
    },
  );
  const group = now.groupId === undefined ? "leaves its group" : `joins the group ${quote(now.groupId)}`;
  const labelsOf = (consumer?: ConsumerView): Map<string, string> =>
    new Map(Object.entries(consumer?.labels ?? {}));
  const labels = paired(labelsOf(old), labelsOf(now))
    .filter(([, from, to]) => old && from !== to)
    .map(
      ([key, from, to]) =>
        `${from === undefined ? "gains" : to === undefined ? "loses" : "changes"} the label ${quote(key)}`,
    );
  const notes = [...(old?.groupId === now.groupId ? [] : [group]), ...labels].map((text) =>
    finding("other", text),
  );
  const plugins = old
    ? comparePlugins(old.plugins, now.plugins, schemas)
    : [...now.plugins.values()].map((each) => finding("other", `has ${describePlugin(each)}`));
  return {
    kind: "consumer",
    name,
    type: old ? "changed" : "added",
    findings: [
      ...credentials,
      ...(old ? compareGrants(old, now) : []),
      ...notes,
      ...comparePlans(old, now),
      ...plugins,
    ],
  };
}

function compareSettings(before: View, after: View): Finding[] {
  const differs = ([, old, now]: [string, unknown, unknown]): boolean => old !== now;
  const where = (path: string | false | undefined): string => (path ? quote(path) : "off");
  const fate = (old?: string, now?: string): string =>
    old === undefined ? "is new" : now === undefined ? "is gone" : "changes";
  const spellings = after.exactPaths
    ? finding(
        "security",
        "`exact_paths` is on: other spellings of a guarded path may pass through an open route",
      )
    : finding("breaking", "`exact_paths` is off: other spellings of a guarded path meet its guard");
  return [
    ...(before.exactPaths === after.exactPaths ? [] : [spellings]),
    ...compareStores(before, after),
    ...paired(before.endpoints, after.endpoints)
      .filter(differs)
      .map(([name, old, now]) =>
        finding(old ? "breaking" : "other", `the ${name} endpoint: ${where(old)} → ${where(now)}`),
      ),
    ...paired(before.metadata, after.metadata)
      .flatMap(([name, old, now]) => compareOptions(old, now, name))
      .map((each) => finding(judge(each.impact ?? "other", each), each.message)),
    ...paired(before.vaults, after.vaults).flatMap(([name, old, now]) =>
      compareOptions(old, now, name).map(({ path, message }) =>
        // Another Vault server could supply other credentials, so a new address matters for security.
        finding(old && now && VAULT_ADDRESS.test(path) ? "security" : "other", message),
      ),
    ),
    ...paired(before.code, after.code)
      .filter(differs)
      .map(([path, old, now]) => finding("other", `the plugin code in ${quote(path)} ${fate(old, now)}`)),
  ];
}
