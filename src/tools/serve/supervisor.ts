import { type ChildProcess, fork, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { type AddressInfo, createServer, type Server } from "node:net";
import { join } from "node:path";
import { ownModule } from "../../compiler/emit/code.ts";
import { InputError } from "../input-error.ts";
import type { Worker } from "./build.ts";
import type { Folders, Holdings, Site } from "./change.ts";
import type { Order, Reply } from "./keeper.ts";
import { listen, urlOf } from "./listen.ts";
import { killGroup } from "./process-group.ts";
import type { Tasks } from "./tasks.ts";

/** Runs one Worker after another on one port, through the keeper. Each of the two cleans up after the other. */
export class Supervisor {
  readonly url: string;
  readonly port: number;
  /** Rejects if the end was not asked for. */
  readonly stopped: Promise<void>;
  readonly #keeper: ChildProcess;
  readonly #site: Site;
  readonly #runFolder: string;
  #launches = 0;
  readonly #folders: Partial<Record<keyof Folders, string>> = {};
  #holdings: Holdings | undefined;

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
      // Passing a busy log on would grow its young generation by tens of MB.
      execArgv: ["--max-semi-space-size=1"],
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
    this.#keeper = keeper;
    this.#site = { stateFolder, stateAddress: { port: statePort, key: randomUUID() }, peerHeader };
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
  async run(worker: Worker, tasks: Tasks): Promise<void> {
    const running = this.#holdings;
    if (!running) await tasks.carryOverCounters(this.#site.stateFolder, join(this.#runFolder, "carrier"));
    const number = this.#launches++;
    const folders = {
      front: join(this.#runFolder, `front-${number}`),
      owner: join(this.#runFolder, `owner-${number}`),
    };
    const { change, holdings } = await tasks.prepareChange(worker, this.#site, folders, running);

    const reply = new Promise<Reply>((resolve) => this.#keeper.once("message", resolve));
    this.#send(change);
    const { error } = (await Promise.race([reply, this.stopped])) ?? { error: "stopped" };
    for (const name of change.owner ? (["front", "owner"] as const) : (["front"] as const)) {
      const unused = error ? folders[name] : this.#folders[name];
      if (unused) rmSync(unused, { recursive: true, force: true });
      if (!error) this.#folders[name] = folders[name];
    }
    if (error && running && change.owner) this.#holdings = { stores: running.stores };
    if (error) throw new InputError(error);
    this.#holdings = holdings;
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
