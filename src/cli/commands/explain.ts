import { isIP } from "node:net";
import { type Command, InvalidArgumentError } from "commander";
import { painterFor } from "../../tools/colour.ts";
import { explainRequest } from "../../tools/explain/explanation.ts";
import { routeTable, routeTableAsText } from "../../tools/explain/route-table.ts";
import { explanationAsText } from "../../tools/explain/text.ts";
import { gatewayOf, inspect } from "../../tools/inspect/inspection.ts";
import { Redactor } from "../../tools/inspect/redactor.ts";
import { printJson } from "../../tools/json.ts";
import { findProject, type ProjectFlags } from "../../tools/project.ts";
import type { SampleRequest } from "../../tools/sandbox/messages.ts";
import { type RequestFlags, requestOf } from "../curl-request.ts";
import { withProjectFlags } from "../flags.ts";

interface ExplainFlags extends ProjectFlags, RequestFlags {
  readonly consumer?: string;
  readonly group?: string;
  readonly json?: boolean;
}

export function addExplain(program: Command): void {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  withProjectFlags(program.command("explain"))
    .summary("show what a request would meet, or list the routes")
    .description(
      "Show what a request would meet: its route, each plugin's verdict, validation, and what the upstream would get. It calls no upstream and spends no quota. With no URL, list the routes.",
    )
    .argument("[method]", "GET by default, or POST with -d")
    .argument("[url]", "a whole URL, or only a path")
    .option("-H, --header <line>", 'a header, as "Name: value"; may be repeated', collect)
    .option("-d, --data <text>", "the body; @file reads a file, and @- standard input", collect)
    .option("-u, --user <name:password>", "credentials for basic authentication")
    .option("--client-ip <address>", "the client's address (default: 127.0.0.1)", parseAddress)
    .option("--consumer <username>", "take authentication as passed, by this consumer")
    .option("--group <id>", "the group of a --consumer that is not in the config")
    .option("--json", "print the result as JSON")
    .action((_method, _url, flags, command) => explain(requestFrom(command, flags), flags));
}

async function explain(request: SampleRequest | undefined, flags: ExplainFlags): Promise<void> {
  const project = findProject(flags);
  const redactor = new Redactor();
  const gateway = gatewayOf(await inspect(project, redactor), project.name, flags.json);
  const paint = painterFor(process.stdout);
  if (request) {
    const explanation = await explainRequest(
      { project, gateway, request, consumer: flags.consumer, group: flags.group },
      redactor,
    );
    return flags.json ? printJson(explanation) : console.log(explanationAsText(explanation, paint));
  }
  const routes = routeTable(gateway, redactor);
  return flags.json ? printJson({ routes }) : console.log(routeTableAsText(routes, paint));
}

function requestFrom(command: Command, flags: ExplainFlags): SampleRequest | undefined {
  const [url, method] = command.args.toReversed();
  try {
    if (url !== undefined) return requestOf(method, url, flags);
    if (!(flags.header ?? flags.data ?? flags.user ?? flags.clientIp ?? flags.consumer ?? flags.group))
      return undefined;
    throw new InvalidArgumentError("the request needs a URL");
  } catch (error) {
    if (error instanceof InvalidArgumentError) command.error(`error: ${error.message}`);
    throw error;
  }
}

function parseAddress(text: string): string {
  if (isIP(text)) return text;
  throw new InvalidArgumentError("That is not an IP address.");
}
