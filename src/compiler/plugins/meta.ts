import type { PluginUse } from "../../model/gateway.ts";
import type { OptionsOf } from "../../model/options.ts";
import { type AnyPlugin, kindOf } from "../../model/plugin.ts";
import { META } from "../config/schema.ts";
import { checkShape } from "../config/shape.ts";
import { parseCondition } from "../expressions/conditions.ts";
import type { Reporter } from "../expressions/reporter.ts";
import type { Report } from "../report.ts";
import { referencesIn } from "./secret-references.ts";

type Meta = Partial<Pick<PluginUse, "priority" | "disabled" | "reportOnly" | "filter" | "errorResponse">>;

const ROLES = {
  authentication: "an authentication plugin, since it would let anyone in",
  proxy: "a plugin that takes the proxy step over",
};

/** What `_meta` says about running a plugin. `options` points at the plugin's options. */
export function compileMeta(definition: AnyPlugin, options: Reporter, report: Report): Meta {
  const { name } = definition;
  const role = kindOf(definition) === "authentication" ? "authentication" : definition.role;
  const reporter = options.at("_meta");
  if (reporter.node.value == null || !checkShape(reporter.node, META, report, `${name} _meta`)) return {};
  const meta = reporter.node.value as OptionsOf<typeof META>;
  if (meta.report_only && role) reporter.at("report_only").error(`is not allowed on ${ROLES[role]}`);
  // A filter would compare with the reference's own text, which any client can send.
  for (const reference of referencesIn(reporter.node))
    report.error(reference, `${name}: \`_meta\` cannot hold a secret reference`);
  return {
    priority: meta.priority,
    disabled: meta.disable || undefined,
    reportOnly: meta.report_only || undefined,
    filter: meta.filter && parseCondition(meta.filter, reporter.at("filter")),
    errorResponse: errorResponseOf(meta.error_response),
  };
}

function errorResponseOf(written: unknown): PluginUse["errorResponse"] {
  if (written === undefined) return undefined;
  if (typeof written === "string") return { body: written, contentType: "text/plain; charset=utf-8" };
  return { body: JSON.stringify(written), contentType: "application/json" };
}
