import { join, resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { mergeRanges, parseRange } from "../../compiler/expressions/addresses.ts";
import { HEADER_NAME } from "../../http/headers.ts";
import type { AddressSet } from "../../model/expression.ts";
import { InputError } from "../../tools/input-error.ts";
import { findProject, hasProject, NEW_CONFIG, type Project, type ProjectFlags } from "../../tools/project.ts";
import { forkBuilder, residentBuilder } from "../../tools/serve/builder.ts";
import { LocalGateway } from "../../tools/serve/local-gateway.ts";
import { lockState } from "../../tools/serve/state-lock.ts";
import { Supervisor } from "../../tools/serve/supervisor.ts";
import { withProjectFlags } from "../flags.ts";
import { ownTerminal } from "../terminal.ts";

interface ServeFlags extends ProjectFlags {
  readonly port: number;
  readonly adminPort?: number;
  readonly host: string;
  readonly watch: boolean;
  readonly clientIpHeader?: string;
  readonly trustProxy?: AddressSet;
  readonly stateDir?: string;
  readonly validateConfig?: boolean;
}

export function addServe(program: Command): void {
  withProjectFlags(program.command("serve"))
    .description("run the gateway on this machine, in workerd")
    .option("-p, --port <number>", "the port to listen on; 0 picks a free one", parsePort, 8080)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option(
      "--client-ip-header <name>",
      "take the client's address from this header, set by a proxy",
      parseHeader,
    )
    .option(
      "--trust-proxy <cidr>",
      "believe X-Forwarded-Proto and -Host from these addresses; may be repeated",
      parseProxies,
    )
    .option(
      "--admin-port <number>",
      "serve APISIX's Admin API on loopback; needs GATEHOUSE_ADMIN_TOKEN",
      parsePort,
    )
    .option("--state-dir <folder>", "where counters are kept (default: .gatehouse/state beside the config)")
    .option("--no-watch", "do not reload when a file changes")
    .option("--validate-config", "the same as the check command")
    .action(serve);
}

async function serve(flags: ServeFlags): Promise<void> {
  if (flags.validateConfig) return (await import("./check.ts")).check(flags);
  const { adminPort } = flags;
  const project = adminPort === undefined ? findProject(flags) : adminProject(flags);
  const admin =
    adminPort === undefined
      ? undefined
      : new (await import("../../tools/admin/server.ts")).AdminServer(project, adminPort, flags);
  const stateFolder = resolve(flags.stateDir ?? join(project.folder, "state"));
  const supervisor = await (admin?.front
    ? Supervisor.listen("127.0.0.1", 0, stateFolder, admin.front.peerHeader)
    : Supervisor.listen(flags.host, flags.port, stateFolder));
  const gateway = new LocalGateway(
    project,
    {
      target: "serve",
      clientIpHeader: flags.clientIpHeader,
      trustedProxies: flags.trustProxy,
      terminal: ownTerminal(),
    },
    supervisor,
    // The Admin API compiles in this process, and its writes should not wait for another to start.
    admin ? residentBuilder : forkBuilder,
  );
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
    process.on(signal, () => {
      admin?.close();
      gateway.close();
      supervisor.stop();
    });
  }
  try {
    await lockState(stateFolder);
    const adminUrl = await admin?.listen(gateway, supervisor.port);
    // Before the first load, so that an edit made while workerd starts is not missed.
    if (flags.watch) gateway.watch();
    if (!(await gateway.load())) throw new InputError("not started");
    if (admin) console.log(`Admin API on ${adminUrl}/apisix/admin/, saving to ${project.name}`);
    console.log(`Listening on ${admin?.front ? adminUrl : supervisor.url}`);
    await supervisor.stopped;
  } finally {
    admin?.end();
    gateway.close();
    supervisor.stop();
  }
}

/** The Admin API can start from nothing. */
function adminProject(flags: ProjectFlags): Project {
  return {
    ...findProject(hasProject(flags) ? flags : { ...flags, config: NEW_CONFIG }),
    mayBeEmpty: true,
  };
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("A port is a number from 0 to 65535.");
}

function parseProxies(text: string, earlier: AddressSet = []): AddressSet {
  const ranges = text.split(",").map((each) => parseRange(each.trim()));
  if (ranges.every((range) => range !== undefined)) return mergeRanges([...earlier, ...ranges]);
  throw new InvalidArgumentError("Write an IP address or a CIDR range, such as 10.0.0.0/8.");
}

function parseHeader(text: string): string {
  if (new RegExp(HEADER_NAME.pattern).test(text)) return text.toLowerCase();
  throw new InvalidArgumentError("That is not the name of a header.");
}
