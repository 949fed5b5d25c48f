// Finds mistakes in wrangler's config that harm a gateway, and that Cloudflare would deploy without a
// warning.
import { dirname, join, resolve } from "node:path";
import type { CompiledGateway } from "../compiler/compile.ts";
import type { Diagnostic } from "../compiler/report.ts";
import { Files } from "../compiler/source/files.ts";
import { isMap } from "../compiler/source/located.ts";
import { COMPATIBILITY_DATE } from "./compatibility-date.ts";
import type { Project } from "./project.ts";
import { readWranglerConfig, type WranglerConfig } from "./wrangler-config.ts";

type Table = Readonly<Record<string, unknown>>;

/** `key` is the setting at fault, which may be absent from the file. */
type Finding = readonly [key: string, message: string, hint: string];

interface Subject {
  readonly project: Project;
  readonly gateway: CompiledGateway;
  readonly wrangler: WranglerConfig;
  /** With what an environment inherits from the top. */
  readonly settings: Table;
  /** The environment's own section alone. Variables and bindings are not inherited. */
  readonly own: Table;
}

const RULES = [ofBuild, ofCache, ofLogs, ofDate, ofSecrets, ofServices];

/** Where an environment's bundle goes, from the config's folder, so that no other build can replace it. */
export function outdirOf(environment: string): string {
  return `.gatehouse/env/${environment}`;
}

/** Warnings for the project's environment. A file that deploys something other than a gateway gets none. */
export function reviewWrangler(project: Project, gateway: CompiledGateway): Diagnostic[] {
  const wrangler = readWranglerConfig(project);
  if (!wrangler) return [];
  const { path, top, environment } = wrangler;
  const settings = { ...top, ...environment };
  if (!`${settings.main} ${tableOf(settings.build).command}`.includes("gatehouse")) return [];

  const own = project.environment === undefined ? top : (environment ?? {});
  const file = new Files().text(path);
  // Neither parser keeps positions. Comments are matched whole, so that their words are passed over.
  const keys = [...file.text.matchAll(/#.*|\/\/.*|[\w-]+/g)];
  const offsetOf = (key: string, from = 0): number | undefined =>
    keys.find(({ 0: word, index }) => word === key && index >= from)?.index;
  const section = (environment && offsetOf(project.environment?.split(".")[0] ?? "", offsetOf("env"))) ?? 0;
  const subject = { project, gateway, wrangler, settings, own };
  return RULES.flatMap((rule) => rule(subject)).map(([key, message, hint]) => {
    const offset = key in settings ? offsetOf(key, key in own ? section : 0) : undefined;
    // The line is not quoted: `vars` may hold a secret.
    return {
      severity: "warning",
      message,
      hint,
      file: path,
      ...file.position(offset ?? section),
      source: "",
    };
  });
}

function ofBuild({ project, wrangler, settings }: Subject): Finding[] {
  const command = String(tableOf(settings.build).command);
  // Behind a script of the user's, the flags cannot be seen.
  if (!/\bgatehouse (?:-- )?build\b/.test(command) || /[$%]/.test(command)) return [];
  const words = command.split(/[\s="']+/);
  const flag = (...names: string[]): string | undefined =>
    words.find((_, index) => names.includes(words[index - 1] ?? ""));
  const { environment } = project;
  if (environment !== undefined && flag("--env", "-e") !== environment) {
    const message = `\`wrangler deploy --env ${environment}\` would not build the overlay ${environment}`;
    return [["build", message, `give env.${environment}.build a command with \`--env ${environment}\``]];
  }

  const folder = dirname(wrangler.path);
  const outdir = flag("--outdir");
  const main = resolve(folder, String(settings.main));
  const written = join(outdir === undefined ? project.folder : resolve(folder, outdir), "worker.js");
  if (main.includes(".gatehouse") && main !== written)
    return [
      ["main", "`main` is not the file that the build writes", "make it worker.js in the build's --outdir"],
    ];
  const isAlone = Object.keys(tableOf(wrangler.top.env)).length < 2;
  if (environment === undefined || outdir !== undefined || isAlone) return [];
  return [
    [
      "build",
      "the environments share one bundle file, so a deploy beside another may upload the other's",
      `add \`--outdir ${join(dirname(project.name), outdirOf(environment))}\`, and point this environment's \`main\` at worker.js there`,
    ],
  ];
}

function ofCache({ settings }: Subject): Finding[] {
  if (tableOf(settings.cache).enabled !== true) return [];
  const message = "Workers Cache answers before the gateway runs, so a hit skips authentication and limits";
  return [["cache", message, "switch `cache` off, and use the proxy-cache plugin"]];
}

function ofLogs({ settings }: Subject): Finding[] {
  const say = (message: string, hint: string): Finding[] => [["observability", message, hint]];
  if (settings.observability === undefined) {
    const lines = "`enabled = true`, `redact_query_string = true` and `logs.invocation_logs = false`";
    return say("each deploy switches Workers Logs off", `add \`observability\` with ${lines}`);
  }
  const { enabled, logs, traces, redact_query_string: isRedacted } = tableOf(settings.observability);
  const recordsUrls =
    ((tableOf(logs).enabled ?? enabled) && tableOf(logs).invocation_logs !== false) ||
    tableOf(traces).enabled;
  return recordsUrls && isRedacted !== true
    ? say("Cloudflare would record whole URLs, with any key in a query", "set `redact_query_string = true`")
    : [];
}

function ofDate({ settings }: Subject): Finding[] {
  const { compatibility_date: date } = settings;
  if (date !== undefined && !(typeof date === "string" && /^\d{4}-\d\d-\d\d$/.test(date))) {
    const hint = `write it in quotes, with the year first, as in "${COMPATIBILITY_DATE}"`;
    return [["compatibility_date", "`compatibility_date` is not in the form that wrangler reads", hint]];
  }
  if (date !== undefined && date >= COMPATIBILITY_DATE) return [];
  const message = "the gateway needs parts of the runtime that this `compatibility_date` may leave off";
  return [["compatibility_date", message, `set it to ${COMPATIBILITY_DATE} or later`]];
}

function ofSecrets({ gateway, own }: Subject): Finding[] {
  const { required } = tableOf(own.secrets);
  if (!Array.isArray(required)) return [];
  const known = [...required, ...Object.keys(tableOf(own.vars)), ...bindingsOf(own)];
  const lacking = gateway.secretNames.filter((name) => !known.includes(name)).join(", ");
  const message = `the config needs ${lacking}, which a deploy would not ask for`;
  return lacking ? [["secrets", message, "add each name to `secrets.required`"]] : [];
}

function ofServices({ gateway, own }: Subject): Finding[] {
  const bindings = bindingsOf(own);
  const needed = new Set(gateway.model.upstreams.flatMap(({ service }) => service ?? []));
  return [...needed]
    .filter((name) => !bindings.includes(name))
    .map((name) => [
      "services",
      `an upstream needs the binding ${name}, which this environment lacks`,
      "add it here: an environment inherits no bindings",
    ]);
}

function bindingsOf(section: Table): unknown[] {
  return Object.values(section)
    .flat()
    .map((each) => tableOf(each).binding);
}

function tableOf(value: unknown): Table {
  return isMap(value) ? value : {};
}
