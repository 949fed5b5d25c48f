// Joins what the Worker noted with what the compiler knows. All text passes the mask here.
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { parseTarget } from "../../http/target.ts";
import type { Quotas } from "../../model/accounts.ts";
import type { Trace } from "../../model/trace.ts";
import { InputError } from "../input-error.ts";
import { planIn } from "../inspect/plans.ts";
import type { Redactor } from "../inspect/redactor.ts";
import {
  contractFileOf,
  describeMatching,
  describeUpstream,
  type Source,
  sourceOf,
} from "../inspect/wording.ts";
import type { Project } from "../project.ts";
import { bindingNotes, readBindings } from "../sandbox/bindings.ts";
import type { Header, SampleRequest } from "../sandbox/messages.ts";
import { type Run, Sandbox } from "../sandbox/sandbox.ts";
import { unsetNotes, variablesFor } from "../sandbox/variables.ts";
import { Mask } from "./mask.ts";
import { mcpNotes } from "./mcp.ts";
import { nearRoutes } from "./near-routes.ts";
import { type PluginStep, pluginSteps } from "./steps.ts";

interface RouteSummary {
  readonly id: string;
  readonly match: string;
  readonly source: Source;
}

export interface Validation {
  readonly file: string;
  readonly result: "valid" | "invalid" | "unchecked" | "not reached";
  /** Whether a request that fails is refused. */
  readonly isStrict: boolean;
  readonly message?: string;
  readonly faults: readonly { in: string; pointer: string; keyword: string; message: string }[];
}

export interface Explanation {
  readonly request: { readonly method: string; readonly url: string };
  readonly outcome: "forwarded" | "refused" | "answered" | "built-in" | "needs network";
  /** The assumptions behind the outcome that could not be tested, each worded as a clause. */
  readonly assumed: readonly string[];
  readonly route: (RouteSummary & { readonly params: Record<string, string> }) | null;
  readonly nearRoutes: readonly (RouteSummary & { readonly reason: string })[];
  readonly consumer: string | null;
  /** The consumer's, if it has quotas. */
  readonly plan: {
    readonly group: string | null;
    readonly billingDay: number;
    readonly quotas: Quotas;
  } | null;
  readonly plugins: readonly PluginStep[];
  readonly validation: Validation | null;
  readonly upstream: { method: string; url: string; headers: readonly Header[]; bodyBytes: number } | null;
  /** For a forwarded request, this is what the gateway makes of an empty 200 from the upstream. */
  readonly response: { status: number; headers: readonly Header[]; body?: string } | null;
  readonly notes: readonly string[];
}

interface Question {
  readonly project: Project;
  readonly gateway: CompiledGateway;
  readonly request: SampleRequest;
  readonly consumer: string | undefined;
  /** Makes `consumer` one that is not in the config, such as a stored one, of this group. */
  readonly group?: string;
}

const FRAMING = /^(?:connection|content-length|transfer-encoding)$/;

export async function explainRequest(question: Question, redactor: Redactor): Promise<Explanation> {
  const { project, request, consumer } = question;
  const gateway = withConsumer(question);
  const declared = readBindings(project);
  const { bindings } = declared;
  const { variables, unset } = variablesFor(project, gateway, redactor, bindings);
  const sandbox = await Sandbox.start({ gateway, model: gateway.model, variables, bindings });
  try {
    const run = await sandbox.send(request, {
      trace: { isOffline: true, assumedConsumer: consumer },
      answer: ({ kind }) =>
        kind === "other" ? undefined : { status: 200, headers: [], body: Buffer.alloc(0) },
    });
    const notes = [...unsetNotes(unset), ...bindingNotes(declared, sandbox.supplied)];
    return explanationOf(gateway, request, run, new Mask(gateway, request, redactor), notes);
  } finally {
    await sandbox.stop();
  }
}

function withConsumer({ gateway, consumer: username, group: groupId }: Question): CompiledGateway {
  const { model } = gateway;
  const isKnown = model.consumers.some((each) => each.username === username);
  if (groupId === undefined) {
    if (isKnown || username === undefined) return gateway;
    const hint = model.groups.length > 0 ? ": for one that is not in the config, add --group" : "";
    throw new InputError(`there is no consumer \`${username}\`${hint}`);
  }
  if (isKnown || username === undefined)
    throw new InputError("--group goes with a --consumer that is not in the config");
  const group = model.groups.find(({ id }) => id === groupId);
  if (!group) throw new InputError(`there is no consumer group \`${groupId}\``);
  const consumers = [...model.consumers, { username, groupId, uses: group.uses }];
  return { ...gateway, model: { ...model, consumers } };
}

function planOf({ model }: CompiledGateway, { consumer: username }: Trace, mask: Mask): Explanation["plan"] {
  const consumer = model.consumers.find((each) => each.username === username);
  const plan = consumer && planIn(model, consumer);
  if (!plan || Object.keys(plan.quotas).length === 0) return null;
  const { groupId, billingDay, quotas } = plan;
  return { group: groupId === undefined ? null : mask.text(groupId), billingDay, quotas };
}

export function explanationOf(
  gateway: CompiledGateway,
  request: SampleRequest,
  run: Run,
  mask: Mask,
  notes: readonly string[] = [],
): Explanation {
  const { trace, answer, upstream } = run;
  const { routing } = trace;
  const draft = gateway.drafts[routing?.route ?? -1];
  const summaryOf = ({ route, matching, at }: RouteDraft): RouteSummary => ({
    id: mask.text(route.id),
    match: mask.text(describeMatching(matching)),
    source: sourceOf(at),
  });
  const outcome = outcomeOf(gateway, request, run);
  // A plugin's own answer may be a token that it has just signed.
  const body = outcome === "refused" ? mask.text(answer.body.toString()) : "";
  const headers = mask.headers(answer.headers.filter(([name]) => !FRAMING.test(name)));
  const params = (routing?.params ?? []).map(([name, value]) => [name || "*", mask.text(value)]);
  const plugins = pluginSteps(gateway, trace, mask);
  return {
    request: { method: request.method, url: mask.text(request.url) },
    outcome,
    assumed: assumptionsOf(plugins),
    route: draft ? { ...summaryOf(draft), params: Object.fromEntries(params) } : null,
    nearRoutes: (routing ? nearRoutes(gateway, request, routing) : []).map((near) => ({
      ...summaryOf(near.draft),
      reason: mask.text(near.reason),
    })),
    consumer: trace.consumer === undefined ? null : mask.text(trace.consumer),
    plan: planOf(gateway, trace, mask),
    plugins,
    validation: draft ? validationOf(gateway, draft, trace, mask) : null,
    upstream: upstream
      ? {
          method: upstream.method,
          url: mask.text(upstream.url),
          headers: mask.headers(upstream.headers),
          bodyBytes: upstream.body.length,
        }
      : null,
    response:
      outcome === "needs network" ? null : { status: answer.status, headers, body: body || undefined },
    notes: [...mcpNotes(gateway.model, request, run), ...notesOf(gateway, request, run), ...notes].map(
      (note) => mask.text(note),
    ),
  };
}

function outcomeOf(
  gateway: CompiledGateway,
  request: SampleRequest,
  { trace, answer, upstream }: Run,
): Explanation["outcome"] {
  if (upstream) return "forwarded";
  if (trace.routing) {
    if (trace.steps.some((step) => step.phase === "proxy" && step.verdict === "needs network"))
      return "needs network";
    const has = (verdict: string): boolean => trace.steps.some((step) => step.verdict === verdict);
    return (answer.status < 400 || has("answered")) && !has("refused") ? "answered" : "refused";
  }
  const { path, fault } = parseTarget(request.url);
  const isBuiltIn = Object.values(gateway.model.endpoints).some(
    (each) => each && `${path}/`.startsWith(`${each}/`),
  );
  return isBuiltIn && !fault ? "built-in" : "refused";
}

function validationOf(
  { model }: CompiledGateway,
  { at, route }: RouteDraft,
  { verdict }: Trace,
  mask: Mask,
): Validation | null {
  const file = contractFileOf(at);
  if (file === undefined || route.contract === undefined) return null;
  const common = { file: mask.text(file), isStrict: !model.policies[route.policy]?.forwardOnError };
  if (typeof verdict !== "object") return { ...common, result: verdict ?? "not reached", faults: [] };
  const faults = (verdict.faults ?? []).map((fault) => ({
    in: fault.in,
    pointer: mask.text(fault.pointer),
    keyword: fault.keyword,
    message: mask.text(fault.message),
  }));
  return { ...common, result: "invalid", message: mask.text(verdict.message), faults };
}

function assumptionsOf(plugins: readonly PluginStep[]): string[] {
  const clauses = plugins.flatMap(({ plugin, phase, verdict }) => {
    if (verdict === "assumed") return `${plugin} accepts the consumer's credential`;
    const couldRefuse = verdict === "needs network" && !["proxy", "log", "end"].includes(phase ?? "");
    return couldRefuse ? `${plugin} passes it, which takes a network to tell` : [];
  });
  return [...new Set(clauses)];
}

function notesOf(
  { model }: CompiledGateway,
  request: SampleRequest,
  { trace, upstream: call }: Run,
): string[] {
  const upstream = model.upstreams[model.routes[trace.routing?.route ?? -1]?.upstream ?? -1];
  const hasChoice = upstream && (upstream.service !== undefined || upstream.tiers.flat().length > 1);
  const isForm = request.headers.some(
    ([name, value]) => name === "content-type" && value.endsWith("urlencoded"),
  );
  const isOffline = trace.steps.some((step) => step.verdict === "needs network" && step.phase !== "proxy");
  return [
    isOffline &&
      "Each step that needs a network was taken to pass. It may refuse, name a consumer or set headers: `gatehouse test` runs it for real.",
    call && hasChoice && `The upstream is ${describeUpstream(upstream)}.`,
    ...trace.calls.map((each) => `Needs a network outside any step: ${each}`),
    isForm &&
      /^\s*[[{]/.test(request.body?.toString("utf8", 0, 64) ?? "") &&
      'The body looks like JSON, but -d sends a form unless you add -H "Content-Type: application/json".',
    trace.error !== undefined &&
      !trace.steps.some((step) => step.error === trace.error || step.phase === "proxy") &&
      `The log would say: ${trace.error}`,
  ].filter((note) => typeof note === "string");
}
