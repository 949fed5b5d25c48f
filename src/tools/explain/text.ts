import { STATUS_CODES } from "node:http";
import type { Paint } from "../colour.ts";
import { type Cell, inColumns } from "../columns.ts";
import { describeAllowance } from "../inspect/plans.ts";
import type { Source } from "../inspect/wording.ts";
import type { Header } from "../sandbox/messages.ts";
import { counted, printable, shortened } from "../words.ts";
import type { Explanation, Validation } from "./explanation.ts";
import type { PluginStep } from "./steps.ts";

const SHOWN_NEAR_ROUTES = 10;
const SHOWN_BODY_LENGTH = 240;

const STYLES: Record<PluginStep["verdict"], Parameters<Paint>[0]> = {
  passed: "green",
  answered: "green",
  refused: "red",
  failed: "red",
  reported: "yellow",
  assumed: "yellow",
  "needs network": "yellow",
  skipped: "dim",
  replaced: "dim",
  disabled: "dim",
  "not reached": "dim",
};

/** `explain` says what would happen, and `test` what did. */
const TITLES = {
  foreseen: {
    upstream: "The upstream would get",
    client: "The client would get",
    after: "After a 200 from there, the client would get",
  },
  happened: { upstream: "The upstream got", client: "The client got", after: "The client got" },
};

export function explanationAsText(
  explanation: Explanation,
  paint: Paint,
  tense: keyof typeof TITLES = "foreseen",
): string {
  const { request, outcome, route, nearRoutes, plugins, validation, upstream, response, notes } = explanation;
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length === 0 ? [] : [[paint("bold", title), ...lines.map((line) => `  ${line}`)].join("\n")];
  const params = Object.entries(route?.params ?? {}).map(([name, value]) => printable(`${name} = ${value}`));
  const near = nearRoutes
    .slice(0, SHOWN_NEAR_ROUTES)
    .map((each) => [...nameAndMatch(each), place(each.source), each.reason]);
  const more = nearRoutes.length > near.length ? [`and ${nearRoutes.length - near.length} more`] : [];
  return [
    `${paint("bold", printable(`${request.method} ${request.url}`))}\n${summaryOf(explanation, paint)}`,
    ...section(
      "Route",
      route ? [...inColumns([[...nameAndMatch(route), place(route.source)]], paint), ...params] : [],
    ),
    ...section("Near routes", [...inColumns(near, paint), ...more]),
    ...section("Plan", planLines(explanation, paint)),
    ...section("Plugins", inColumns(plugins.map(rowOf), paint)),
    ...section("Validation", validation ? validationLines(validation, paint) : []),
    ...section(
      TITLES[tense].upstream,
      upstream
        ? message(
            `${upstream.method} ${upstream.url}`,
            upstream.headers,
            upstream.bodyBytes > 0 ? `(the body as sent: ${counted(upstream.bodyBytes, "byte")})` : "",
          )
        : [],
    ),
    ...section(
      outcome === "forwarded" ? TITLES[tense].after : TITLES[tense].client,
      response
        ? message(
            `${response.status} ${STATUS_CODES[response.status] ?? ""}`,
            response.headers,
            response.body,
          )
        : [],
    ),
    ...section("Notes", notes.map(printable)),
  ].join("\n\n");
}

function summaryOf(
  { outcome, assumed, plugins, validation, response, route }: Explanation,
  paint: Paint,
): string {
  const last =
    plugins.findLast((step) => step.status !== undefined && step.verdict !== "reported") ??
    plugins.find((step) => step.verdict === "failed");
  const pending = plugins.findLast((step) => step.verdict === "needs network" && step.phase === "proxy");
  const doubt = assumed.length > 0 ? `, assuming that ${assumed.join(", and that ")}` : "";
  if (outcome === "built-in") return paint("green", "Answered by a built-in endpoint, before any route.");
  if (outcome === "needs network")
    return paint("yellow", `Handed to ${pending?.plugin}, which needs a network to answer${doubt}.`);
  if (outcome === "answered")
    return paint(doubt ? "yellow" : "green", `Answered with ${response?.status} by ${last?.plugin}${doubt}.`);
  if (outcome === "forwarded") {
    const flaw = validation?.result === "invalid" ? ", though it fails validation" : "";
    return paint(flaw || doubt ? "yellow" : "green", `Forwarded${flaw}${doubt}.`);
  }
  const by =
    last?.plugin ?? (validation?.result === "invalid" && validation.isStrict ? "validation" : undefined);
  const isUnrouted = response?.status === 404 || response?.status === 405;
  const otherwise = route ? "" : isUnrouted ? ": no route takes it" : " before a route is chosen";
  return paint("red", `Refused with ${response?.status}${by ? ` by ${by}` : otherwise}.`);
}

/** A route without a name is known by what it matches. */
function nameAndMatch({ id, match }: { id: string; match: string }): Cell[] {
  return [["cyan", id], id === match ? "" : match];
}

function place({ file, line }: Source): Cell {
  return ["dim", `${file}:${line}`];
}

function rowOf({ phase = "", plugin, owner, source, verdict, status, details, network }: PluginStep): Cell[] {
  const heir = owner.startsWith("route:") ? "" : owner.replace(":", " ");
  const said = status === undefined ? verdict : `${verdict} ${status}`;
  return [
    ["dim", phase],
    ["cyan", plugin],
    place(source),
    ["dim", heir],
    [STYLES[verdict], said],
    [...network, ...details].join("; "),
  ];
}

function planLines({ consumer, plan }: Explanation, paint: Paint): string[] {
  if (!plan) return [];
  const group = plan.group === null ? "" : `, in the group ${plan.group}`;
  const day = plan.billingDay === 1 ? "" : `, billed from day ${plan.billingDay}`;
  const rows = Object.entries(plan.quotas).map(([name, each]): Cell[] => [
    ["cyan", name],
    describeAllowance(each),
  ]);
  return [printable(`${consumer}${group}${day}, with nothing used so far`), ...inColumns(rows, paint)];
}

function validationLines({ file, result, isStrict, message, faults }: Validation, paint: Paint): string[] {
  const style = result === "valid" ? "green" : result === "invalid" ? "red" : "dim";
  const mode =
    result === "unchecked"
      ? "there is no body"
      : result === "invalid" && !isStrict
        ? "forward_on_error lets it pass"
        : "";
  const rows = faults.map((fault) => [fault.in, fault.pointer || "/", fault.message]);
  return [
    ...inColumns([[file, [style, result], mode]], paint),
    ...inColumns(rows.length > 0 || !message ? rows : [[message]], paint),
  ];
}

function message(firstLine: string, headers: readonly Header[], body = ""): string[] {
  return [
    firstLine,
    ...headers.map(([name, value]) => `${name}: ${value}`),
    ...(body ? [shortened(body, SHOWN_BODY_LENGTH)] : []),
  ].map(printable);
}
