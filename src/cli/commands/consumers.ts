import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { isLoopback } from "../../http/address.ts";
import type { Usage } from "../../model/accounts.ts";
import { ADMIN_TOKEN, MANAGE_TOKEN } from "../../model/secret.ts";
import { ApiError, ManagementClient, pathOf } from "../../tools/consumers/client.ts";
import { type IssuedKey, keysOf, rotate } from "../../tools/consumers/keys.ts";
import { billTable, consumerTable, consumerText, usageText } from "../../tools/consumers/text.ts";
import { exportTo, importFrom } from "../../tools/consumers/transfer.ts";
import { workerVariables } from "../../tools/dev-vars.ts";
import { InputError } from "../../tools/input-error.ts";
import { printJson } from "../../tools/json.ts";
import { findProject, hasProject, type ProjectFlags } from "../../tools/project.ts";
import { counted, printable } from "../../tools/words.ts";
import { asCsv, CSV_HEADER } from "../../worker/accounts/api/csv.ts";
import type { Bill } from "../../worker/accounts/ledger/object.ts";
import type { ConsumerRecord } from "../../worker/accounts/store/records.ts";
import {
  addScope,
  type FieldFlags,
  fieldsOf,
  parseDuration,
  parseExpiry,
  parseSegment,
  parseUrl,
  withFieldFlags,
} from "../consumer-flags.ts";
import { withProjectFlags } from "../flags.ts";

interface Flags extends ProjectFlags, FieldFlags {
  readonly url: URL;
  readonly json?: boolean;
  readonly name?: string;
  readonly expires?: string;
  readonly sha256?: string;
  readonly overlap: number;
  readonly period?: string;
  readonly csv?: boolean;
}

type Action = (client: ManagementClient, flags: Flags, ...words: string[]) => Promise<void>;

const LOCAL = "http://127.0.0.1:8080";

export function addConsumers(program: Command): void {
  const parent = withProjectFlags(program.command("consumers"))
    .description("manage a running gateway's stored consumers, keys and usage")
    .addOption(
      new Option("--url <url>", "the gateway")
        .env("GATEHOUSE_URL")
        .argParser(parseUrl)
        .default(new URL(LOCAL), LOCAL),
    )
    .option("--json", "print the API's answers as JSON");

  function define(usage: string, description: string, action: Action): Command {
    const [name = "", ...words] = usage.split(" ");
    const command = parent.command(name).description(description).configureHelp({ showGlobalOptions: true });
    for (const word of words) command.argument(word, "", word.includes("file") ? String : parseSegment);
    return command.action(() => {
      const flags = command.optsWithGlobals<Flags>();
      return action(new ManagementClient(flags.url, tokenFor(flags)), flags, ...command.processedArgs);
    });
  }

  withFieldFlags(define("add <name>", "add a consumer", add));
  withFieldFlags(define("update <name>", "replace the fields that are given", change("Updated", fieldsOf)));
  define("list", "list the stored consumers", list);
  define("show <name>", "show a consumer and its keys", show);
  define(
    "disable <name>",
    "refuse its keys",
    change("Disabled", () => ({ disabled: true })),
  );
  define(
    "enable <name>",
    "take them again",
    change("Enabled", () => ({ disabled: false })),
  );
  define("delete <name>", "delete it and its keys; its usage stays", remove("Deleted", pathOf));
  define("issue <name>", "issue a key", issue)
    .option("--name <text>", "what the key is for")
    .option("--scope <scope>", "a scope, in place of the consumer's; may be repeated", addScope)
    .option("--expires <when>", "a date, a time, or a duration such as 90d", parseExpiry)
    .option("--sha256 <digest>", "bring a key from elsewhere, by its SHA-256");
  define("rotate <name> [key-id]", "issue a key in place of another", rotateKey).addOption(
    new Option("--overlap <duration>", "how long the old key goes on working")
      .argParser(parseDuration)
      .default(parseDuration("24h"), "24h"),
  );
  define(
    "revoke <name> <key-id>",
    "end a key",
    remove("Revoked a key of", (name, id) => pathOf(name, "keys", id)),
  );
  define("usage [name]", "show a consumer's usage, or everyone's", usage)
    .option("--period <month>", "the billing month, such as 2026-12")
    .option("--csv", "print everyone's as CSV");
  define(
    "reset <name>",
    "start its allowances again",
    remove("Reset the quotas of", (name) => pathOf(name, "usage")),
  );
  define("export [file]", "write consumers, keys and usage as JSON Lines", exportAll);
  define("import <file>", "restore an export; - reads standard input", importAll);
}

/** `.dev.vars` holds the secrets of local runs, so they are sent to no other machine. */
function tokenFor(flags: Flags): string | undefined {
  const isLocal = isLoopback(flags.url.hostname);
  if (!isLocal && flags.url.protocol !== "https:")
    throw new InputError("--url must be https, or on this machine, since the token is sent to it");
  const variables = isLocal && hasProject(flags) ? workerVariables(findProject(flags), []) : process.env;
  return variables[MANAGE_TOKEN]?.trim() || variables[ADMIN_TOKEN]?.trim() || undefined;
}

function report({ json }: Flags, answer: unknown, text: string): void {
  if (json) printJson(answer);
  else console.log(text);
}

async function add(client: ManagementClient, flags: Flags, name: string): Promise<void> {
  const existing = await client.get(pathOf(name)).catch((error: unknown) => {
    if (!(error instanceof ApiError) || error.status !== 404) throw error;
  });
  if (existing) throw new InputError(`${printable(name)} exists already: \`update\` changes it`);
  report(flags, await client.send("PUT", pathOf(name), fieldsOf(flags)), `Added ${name}`);
}

function change(verb: string, fields: (flags: Flags) => object): Action {
  return async (client, flags, name) =>
    report(flags, await client.send("PATCH", pathOf(name), fields(flags)), `${verb} ${name}`);
}

function remove(verb: string, path: (name: string, ...rest: string[]) => string): Action {
  return async (client, flags, name, ...rest) => {
    await client.send("DELETE", path(name, ...rest));
    report(flags, {}, `${verb} ${printable(name)}`);
  };
}

/** Prints a page at a time. As JSON that is one value, laid out with an item on each line. */
async function printPages<Item>(
  pages: AsyncIterable<{ readonly items: readonly Item[] }>,
  { json }: Flags,
  layOut: (items: readonly Item[], isFirst: boolean) => string,
  none: string,
): Promise<void> {
  async function* texts(): AsyncGenerator<string> {
    let isFirst = true;
    for await (const { items } of pages) {
      if (items.length === 0) continue;
      if (json) yield `${isFirst ? "[" : ","}\n${items.map((item) => JSON.stringify(item)).join(",\n")}`;
      else yield layOut(items, isFirst);
      isFirst = false;
    }
    if (json) yield isFirst ? "[]\n" : "\n]\n";
    else if (isFirst) yield none;
  }
  await pipeline(texts, process.stdout, { end: false }).catch((error: NodeJS.ErrnoException) => {
    // A reader such as `head` has seen enough.
    if (error.code !== "EPIPE") throw error;
  });
}

function list(client: ManagementClient, flags: Flags): Promise<void> {
  const pages = client.pages<ConsumerRecord>("/consumers", { source: "stored", limit: 1000 });
  return printPages(pages, flags, (...page) => `${consumerTable(...page)}\n`, "No stored consumers\n");
}

async function show(client: ManagementClient, flags: Flags, name: string): Promise<void> {
  const consumer = await client.get<ConsumerRecord>(pathOf(name));
  const keys = await keysOf(client, name);
  report(flags, { ...consumer, keys }, consumerText(consumer, keys));
}

/** The key stands alone on standard output, for a script to take. */
function printKey(flags: Flags, issued: IssuedKey): void {
  if (issued.key && !flags.json) console.error(`Issued ${issued.id}. The key is shown only now:`);
  report(flags, issued, issued.key ?? `Added ${issued.id}`);
}

async function issue(client: ManagementClient, flags: Flags, username: string): Promise<void> {
  const { name, scope: scopes, expires, sha256 } = flags;
  const fields = { name, scopes, expires_at: expires, key_sha256: sha256 };
  printKey(flags, await client.send("POST", pathOf(username, "keys"), fields));
}

async function rotateKey(client: ManagementClient, flags: Flags, name: string, id?: string): Promise<void> {
  const old = await rotate(client, name, id, flags.overlap, (issued) => printKey(flags, issued));
  console.error(`${old.id} works until ${old.expires_at}`);
}

async function usage(client: ManagementClient, flags: Flags, name?: string): Promise<void> {
  const { period, csv } = flags;
  if (csv && (name !== undefined || flags.json))
    throw new InputError("--csv takes neither a name nor --json");
  if (name !== undefined) {
    const answer = await client.get<Usage>(pathOf(name, "usage"), { period });
    return report(flags, answer, usageText(answer));
  }
  const pages = client.pages<Bill>("/usage", { period });
  if (csv)
    return printPages(
      pages,
      flags,
      (bills, isFirst) => (isFirst ? CSV_HEADER : "") + asCsv(bills),
      CSV_HEADER,
    );
  return printPages(pages, flags, (...page) => `${billTable(...page)}\n`, "Nothing used\n");
}

async function exportAll(client: ManagementClient, _: Flags, file?: string): Promise<void> {
  const { consumers, ledgers } = await exportTo(client, file === "-" ? undefined : file);
  console.error(`Exported ${counted(consumers, "consumer")}, and the usage of ${ledgers}`);
}

async function importAll(client: ManagementClient, flags: Flags, file: string): Promise<void> {
  let refused = 0;
  const totals = await importFrom(client, file, (message) => {
    refused++;
    console.error(message);
  });
  const { restored, kept, merged } = totals;
  const text = `Restored ${counted(restored, "consumer")} and ${counted(merged, "line")} of usage`;
  report(
    flags,
    { ...totals, refused },
    kept > 0 ? `${text}; ${kept} already there, and left as they are` : text,
  );
  if (refused > 0) throw new InputError(`${counted(refused, "line")} could not be restored`);
}
