// The alert rules and the dashboard that the docs ship.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { BUILT_IN_PLUGINS } from "../../../src/plugins/index.ts";
import { shownMetrics } from "../../../src/worker/telemetry/metrics/exposition.ts";
import { read } from "../../support/markdown.ts";
import { writeProject } from "../../support/project.ts";
import { findTool } from "../../support/tools.ts";

const promtool = findTool("promtool", "prometheus");
const run = (...args) => execFileSync(promtool, args, { encoding: "utf8" });
const alerts = parse(read("docs/monitoring/alerts.yml")).groups[0].rules;
const queries = JSON.parse(read("docs/monitoring/grafana.json")).panels.flatMap(({ targets }) => targets);

test.skipIf(!promtool)("each alert fires when it should, and only then", () => {
  expect(run("test", "rules", join(import.meta.dirname, "alerts.test.yml"))).toContain("SUCCESS");
});

test.skipIf(!promtool)("the dashboard's queries are PromQL", () => {
  const rules = queries.map(({ expr }, index) => ({
    record: `q${index}`,
    expr: expr.replaceAll("$__rate_interval", "2m"),
  }));
  const { folder } = writeProject("", { "rules.json": { groups: [{ name: "dashboard", rules }] } });
  expect(run("check", "rules", join(folder, "rules.json"))).toContain(`${queries.length} rules found`);
});

test.each([...alerts, ...queries])("only metrics and labels that exist are named (%#)", (query) => {
  const metrics = shownMetrics(Object.assign({}, ...BUILT_IN_PLUGINS.map((plugin) => plugin.metrics)));
  const known = new Map([["up", []], ...metrics.map(({ name, labels }) => [name, labels])]);
  const named = Array.from(query.expr.matchAll(/(\w+?)(?:_bucket)?\{/g), ([, name]) => name);
  expect(named.filter((name) => !known.has(name))).toEqual([]);

  const labels = ["job", "instance", "le", ...named.flatMap((name) => known.get(name))];
  const text = `${query.expr} ${query.legendFormat} ${query.annotations?.summary}`;
  const used = Array.from(text.matchAll(/(\w+)=~?"|by \(([^)]+)\)|\{\{(\w+)|\$labels\.(\w+)/g)).flatMap(
    ([, ...groups]) => groups.find(Boolean).split(", "),
  );
  expect(used.filter((label) => !labels.includes(label))).toEqual([]);
});
