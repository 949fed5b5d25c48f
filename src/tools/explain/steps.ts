import type { CompiledGateway } from "../../compiler/compile.ts";
import type { Catalogue } from "../../compiler/plugins/catalogue.ts";
import type { Located } from "../../compiler/source/located.ts";
import type { PluginUse } from "../../model/gateway.ts";
import { SECURITY_PLUGIN } from "../../model/security.ts";
import type { StepChanges, Trace, TraceStep } from "../../model/trace.ts";
import type { SecuritySettings } from "../../worker/security/plugin.ts";
import {
  describeAlternative,
  describeFilter,
  describeOwner,
  type Source,
  sourceOf,
} from "../inspect/wording.ts";
import type { Mask } from "./mask.ts";

export interface PluginStep {
  readonly plugin: string;
  /** What it is written on, such as `service:shop`. */
  readonly owner: string;
  readonly source: Source;
  readonly phase?: string;
  readonly verdict: TraceStep["verdict"] | "not reached" | "replaced" | "disabled";
  readonly status?: number;
  /** What it did, or why it did nothing. */
  readonly details: readonly string[];
  /** What it would have called. */
  readonly network: readonly string[];
}

/** Each plugin that ran, in order, and then those of the request that did not. */
export function pluginSteps(
  { model, useSources, drafts, catalogue }: CompiledGateway,
  trace: Trace,
  mask: Mask,
): PluginStep[] {
  if (!trace.routing) return [];
  const useAt = (index: number): PluginUse => model.uses[index] as PluginUse;
  const about = (index: number) => ({
    plugin: useAt(index).plugin,
    owner: mask.text(describeOwner(useAt(index).owner)),
    source: sourceOf(useSources[index] as Located),
  });
  const ran = trace.steps.map(
    (step): PluginStep => ({
      ...about(step.use),
      phase: step.phase,
      verdict: step.verdict,
      status: step.status,
      details: detailsOf(step, useAt(step.use), catalogue).map((text) => mask.text(text)),
      network: step.calls.map((text) => mask.text(text)),
    }),
  );

  const draft = drafts[trace.routing.route ?? -1];
  const ofRoute = draft?.route.uses ?? [];
  const ofConsumer = (draft && model.consumers.find((each) => each.username === trace.consumer)?.uses) ?? [];
  const switchedOff = model.uses.flatMap((use, index) =>
    use.disabled && use.owner === draft?.owner ? index : [],
  );
  const idle = [...model.globalUses, ...ofRoute, ...ofConsumer, ...switchedOff]
    .filter((index) => !trace.steps.some((step) => step.use === index))
    .map((index): PluginStep => {
      const { plugin, disabled } = useAt(index);
      const rival = ofRoute.includes(index)
        ? ofConsumer.map(useAt).find((use) => use.plugin === plugin)
        : undefined;
      const verdict = disabled ? "disabled" : rival ? "replaced" : "not reached";
      return {
        ...about(index),
        verdict,
        details: rival ? [`by that of ${mask.text(rival.owner)}`] : [],
        network: [],
      };
    });
  return [...ran, ...idle];
}

function detailsOf({ verdict, error, changes }: TraceStep, use: PluginUse, catalogue: Catalogue): string[] {
  if (verdict === "skipped")
    return [`its filter needs ${describeFilter(use, catalogue.get(use.plugin)?.definition)}`];
  if (error !== undefined) return [error];
  return [...describeDemand(use), ...(changes ? describeChanges(changes) : [])];
}

function describeDemand({ plugin, settings }: PluginUse): string[] {
  if (plugin !== SECURITY_PLUGIN) return [];
  const alternatives = (settings as SecuritySettings).requirement.map(
    (each) => describeAlternative(each) || "no credential",
  );
  return [alternatives.length > 0 ? `takes ${alternatives.join(", or ")}` : "takes nobody"];
}

function describeChanges({
  alternative,
  consumer,
  figures,
  method,
  target,
  status,
  setHeaders,
  removedHeaders,
}: StepChanges): string[] {
  return [
    alternative && `the alternative that passes is ${alternative}`,
    consumer && `the consumer is ${consumer}`,
    ...figures,
    method && `changes the method to ${method}`,
    target && `changes the path to ${target}`,
    status && `changes the status to ${status}`,
    setHeaders.length > 0 && `sets ${setHeaders.join(", ")}`,
    removedHeaders.length > 0 && `removes ${removedHeaders.join(", ")}`,
  ].filter((text) => typeof text === "string");
}
