import { type ChildProcess, fork, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { ownModule } from "../../compiler/emit/code.ts";
import { InputError } from "../input-error.ts";
import type { Bindings } from "../sandbox/bindings.ts";
import { prepareLaunch } from "../sandbox/launch.ts";
import type { Order, Reply } from "./keeper.ts";
import { listen, urlOf } from "./listen.ts";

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
  #runningFolder: string | undefined;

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
    const server = createServer();
    const address = await listen(server, host, port);
    const { fd } = (server as unknown as { _handle: { fd: number } })._handle;
    deferAccept(fd);
    // Detached, so that Ctrl-C does not reach workerd, which would stop without draining.
    const keeper = fork(ownModule("tools/serve/keeper"), {
      stdio: ["ignore", "inherit", "inherit", "ipc", fd],
      detached: true,
      execArgv: [],
    });
    server.close();
    return new Supervisor(keeper, address, stateFolder, peerHeader);
  }

  private constructor(keeper: ChildProcess, address: AddressInfo, stateFolder: string, peerHeader?: string) {
    this.url = urlOf(address);
    this.port = address.port;
    this.#peerHeader = peerHeader;
    this.#keeper = keeper;
    this.#stateFolder = stateFolder;
    this.#runFolder = join(stateFolder, `run-${address.port}`);
    this.stopped = once(keeper, "exit").then(([code]) => {
      if (code !== 0) killGroup(keeper);
      rmSync(this.#runFolder, { recursive: true, force: true });
      if (code !== 0) throw new InputError("workerd stopped");
    });
    this.stopped.catch(() => {});
  }

  /** Serves this Worker from now on. If it does not load, this throws and the last one goes on. */
  async run(code: string, variables: Readonly<Record<string, string>>, bindings: Bindings): Promise<void> {
    const folder = join(this.#runFolder, String(this.#launches++));
    const launch = prepareLaunch(folder, code, variables, this.#stateFolder, {
      peerHeader: this.#peerHeader,
      drainKey: randomUUID(),
      bindings,
    });
    const trial = this.#runningFolder
      ? prepareLaunch(join(folder, "trial"), code, variables, undefined, { bindings })
      : undefined;
    const reply = new Promise<Reply>((resolve) => this.#keeper.once("message", resolve));
    this.#send({ launch, trial });
    const { error } = (await Promise.race([reply, this.stopped])) ?? { error: "stopped" };
    const unused = error ? folder : this.#runningFolder;
    if (unused) rmSync(unused, { recursive: true, force: true });
    if (error) throw new InputError(error);
    this.#runningFolder = folder;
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
