import { type ChildProcess, fork, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { type AddressInfo, createServer, type Server } from "node:net";
import { join } from "node:path";
import { ownModule } from "../../compiler/emit/code.ts";
import { InputError } from "../input-error.ts";
import { type Bindings, NO_BINDINGS } from "../sandbox/bindings.ts";
import { type Launch, type LaunchOptions, prepareLaunch } from "../sandbox/launch.ts";
import { type Stores, storesOf } from "../sandbox/stores.ts";
import { carryOverCounters } from "./carry-over.ts";
import type { Change, Order, Reply } from "./keeper.ts";
import { listen, urlOf } from "./listen.ts";
import * as roles from "./roles.ts";

type Variables = Readonly<Record<string, string>>;

interface Worker {
  readonly code: string;
  /** Its Durable Object classes alone. */
  readonly stateCode: string;
  readonly hasPluginState: boolean;
  readonly hasLimits: boolean;
  readonly variables: Variables;
  readonly bindings: Bindings;
}

/** Where the files of each running workerd are. The keeper needs them to start it again. */
interface Folders {
  front?: string;
  owner?: string;
}

/** Runs one Worker after another on one port, through the keeper. Each of the two cleans up after the other. */
export class Supervisor {
  readonly url: string;
  readonly port: number;
  /** Rejects if the end was not asked for. */
  readonly stopped: Promise<void>;
  readonly #keeper: ChildProcess;
  readonly #stateFolder: string;
  readonly #peerHeader: string | undefined;
  readonly #runFolder: string;
  #launches = 0;
  readonly #stateAddress: roles.StateAddress;
  readonly #folders: Folders = {};
  #ownerFingerprint: string | undefined;
  #stores: Stores = {};

  /** `peerHeader` is for a proxy in front, which gives the peer in it. */
  static async listen(
    host: string,
    port: number,
    stateFolder: string,
    peerHeader?: string,
  ): Promise<Supervisor> {
    // There, a socket has no descriptor that could be handed to workerd.
    if (process.platform === "win32")
      throw new InputError("serve does not run on Windows: use WSL or wrangler dev");
    const stateServer = createServer().unref();
    const statePort = (await listen(stateServer, "127.0.0.1", 0)).port;
    const server = createServer();
    const address = await listen(server, host, port);
    deferAccept(descriptorOf(server));
    // Detached, so that Ctrl-C does not reach workerd, which would stop without draining.
    const keeper = fork(ownModule("tools/serve/keeper"), {
      stdio: ["ignore", "inherit", "inherit", "ipc", descriptorOf(server), descriptorOf(stateServer)],
      detached: true,
      execArgv: [],
    });
    server.close();
    stateServer.close();
    return new Supervisor(keeper, address, statePort, stateFolder, peerHeader);
  }

  private constructor(
    keeper: ChildProcess,
    address: AddressInfo,
    statePort: number,
    stateFolder: string,
    peerHeader?: string,
  ) {
    this.url = urlOf(address);
    this.port = address.port;
    this.#peerHeader = peerHeader;
    this.#keeper = keeper;
    this.#stateAddress = { port: statePort, key: randomUUID() };
    this.#stateFolder = stateFolder;
    this.#runFolder = join(stateFolder, `run-${address.port}`);
    let hasStopped = false;
    keeper.on("message", (message) => {
      hasStopped ||= message === "stopped";
    });
    this.stopped = once(keeper, "close").then(([code]) => {
      if (code !== 0) killGroup(keeper);
      rmSync(this.#runFolder, { recursive: true, force: true });
      if (code !== 0 && !hasStopped) throw new InputError("workerd stopped");
    });
    this.stopped.catch(() => {});
  }

  /** Serves this Worker from now on. If it does not load, this throws and the last one goes on. */
  async run(worker: Worker): Promise<void> {
    if (!this.#folders.front) await carryOverCounters(this.#stateFolder, join(this.#runFolder, "carrier"));
    const { code, stateCode, variables, bindings, hasPluginState } = worker;
    // A front that is draining may still call a store that the config has dropped.
    const stores = { ...this.#stores, ...storesOf(bindings) };
    // Only plugins' state reads variables, so without any a changed secret leaves the owner as it is.
    const forOwner = hasPluginState
      ? { variables, bindings: { ...bindings, nodes: [] } }
      : { variables: {}, bindings: NO_BINDINGS };
    const ownerFingerprint = stateCode + JSON.stringify([forOwner, stores]);
    const isOwnerKept = ownerFingerprint === this.#ownerFingerprint;

    const folders: Folders = {};
    const trials: Launch[] = [];
    const prepare = (
      name: keyof Folders,
      code: string,
      variables: Variables,
      options: LaunchOptions,
    ): Launch => {
      const folder = join(this.#runFolder, `${name}-${this.#launches++}`);
      folders[name] = folder;
      if (this.#folders.front && !isOwnerKept)
        trials.push(prepareLaunch(join(folder, "trial"), code, variables, undefined, options));
      return prepareLaunch(folder, code, variables, this.#stateFolder, {
        ...options,
        drainKey: randomUUID(),
      });
    };
    const role = await roles.front(this.#stateAddress, worker.hasLimits || Object.keys(stores).length > 0);
    const front = prepare("front", code, variables, { role, bindings, peerHeader: this.#peerHeader });
    let owner: Change["owner"];
    if (!isOwnerKept) {
      const role = await roles.owner(this.#stateAddress, stores);
      owner = prepare("owner", stateCode, forOwner.variables, { role, bindings: forOwner.bindings });
    }

    const reply = new Promise<Reply>((resolve) => this.#keeper.once("message", resolve));
    this.#send({ front, owner, trials });
    const { error } = (await Promise.race([reply, this.stopped])) ?? { error: "stopped" };
    if (error && !isOwnerKept) this.#ownerFingerprint = undefined;
    for (const name of Object.keys(folders) as (keyof Folders)[]) {
      const unused = error ? folders[name] : this.#folders[name];
      if (unused) rmSync(unused, { recursive: true, force: true });
    }
    if (error) throw new InputError(error);
    Object.assign(this.#folders, folders);
    this.#ownerFingerprint = ownerFingerprint;
    this.#stores = stores;
  }

  /** Drains and stops. */
  stop(): void {
    this.#send("stop");
  }

  #send(order: Order): void {
    // A keeper that has gone is noticed through its exit.
    this.#keeper.send(order, () => {});
  }
}

function descriptorOf(server: Server): number {
  return (server as unknown as { _handle: { fd: number } })._handle.fd;
}

/**
 * A draining workerd closes a connection that it has accepted and not yet heard from. With TCP_DEFER_ACCEPT,
 * Linux keeps a connection back until its first bytes are there, for up to 30 s. Node cannot set that option.
 * Perl can, and most systems have it. Without it, a reload may close a connection that has only just been made.
 */
function deferAccept(fd: number): void {
  if (process.platform !== "linux") return;
  const script =
    'my ($tcp, $defer_accept) = (6, 9); open(my $s, "<&=3"); setsockopt($s, $tcp, $defer_accept, 30)';
  spawnSync("perl", ["-e", script], { stdio: ["ignore", "ignore", "ignore", fd] });
}

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, "SIGKILL");
  } catch {
    // The group is empty already.
  }
}
