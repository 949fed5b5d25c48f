import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { Agent, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { Trace, TraceOptions } from "../../model/trace.ts";
import { InputError } from "../input-error.ts";
import type { Bindings } from "./bindings.ts";
import { prepareLaunch } from "./launch.ts";
import { type Answer, NO_REQUEST, type SampleRequest, transmit } from "./messages.ts";
import { listenAsOutside, type OutsideCall, type Responder } from "./outside.ts";
import { Scratch } from "./scratch.ts";
import { type Command, type CommandResult, ENVELOPE_HEADER, type Envelope } from "./services/protocol.ts";
import { Workerd } from "./workerd.ts";

interface SandboxOptions {
  readonly gateway: CompiledGateway;
  /** What to run in place of the gateway's own. */
  readonly model: GatewayModel;
  readonly variables: Readonly<Record<string, string>>;
  readonly bindings: Bindings;
  /** Takes each line that the Worker prints. By default they are dropped, since a plugin may log anything. */
  readonly onOutput?: (line: string) => void;
}

interface SendOptions {
  readonly answer: Responder;
  readonly trace?: TraceOptions;
  readonly clientAddress?: string;
}

export interface Run {
  readonly answer: Answer;
  readonly trace: Trace;
  /** Of several attempts, the last. */
  readonly upstream: OutsideCall | undefined;
}

const LIMIT_SECONDS = 30;
/** workerd keeps every copy of the bundle that it has loaded, so it is replaced after this much source. */
const MAX_LOADED_BYTES = 48 * 1024 * 1024;

/** A gateway in a workerd of its own, with no network, no stored state, and a clock that stands still. */
export class Sandbox {
  /** The time on its clock. */
  now: number = Date.now();
  readonly #options: SandboxOptions;
  readonly #code: string;
  readonly #services: readonly string[];
  readonly #key = randomUUID();
  readonly #agent = new Agent({ keepAlive: true });
  readonly #scratch = new Scratch(() => void this.#workerd?.kill());
  /** Who answers the calls of each request in progress. */
  readonly #responders = new Map<number | undefined, Responder>();
  /** Who answers the calls that outlive their request. */
  #background: Responder | undefined;
  #outside: Server | undefined;
  #workerd: Workerd | undefined;
  #port = 0;
  #loadedBytes = 0;
  #visits = 0;

  static async start(options: SandboxOptions): Promise<Sandbox> {
    const { gateway, model } = options;
    const sandbox = new Sandbox(options, await gateway.bundle({ module: "worker/trace/app", model }));
    try {
      await sandbox.reset();
      return sandbox;
    } catch (error) {
      await sandbox.stop();
      throw error;
    }
  }

  private constructor(options: SandboxOptions, code: string) {
    this.#options = options;
    this.#code = code;
    this.#services = options.model.upstreams.flatMap(({ service }) => service ?? []);
  }

  /** The names in the Worker's `env` that do not come from the Wrangler config. */
  get supplied(): string[] {
    return [...Object.keys(this.#options.variables), ...this.#services];
  }

  /** Forgets everything, and sets the clock. */
  async reset(now = Date.now()): Promise<void> {
    const command: Command = { type: "reset", now, services: this.#services };
    this.#background = undefined;
    this.#loadedBytes += this.#code.length;
    // A second copy does not load if a plugin evaluates code, which only a starting Worker may do.
    const isReset =
      this.#workerd &&
      this.#loadedBytes < MAX_LOADED_BYTES &&
      (await this.#command(command).then(
        () => true,
        () => false,
      ));
    if (!isReset) {
      await this.#launch();
      await this.#command(command);
    }
  }

  async send(
    request: SampleRequest,
    { answer, trace = {}, clientAddress = "127.0.0.1" }: SendOptions,
  ): Promise<Run> {
    const id = ++this.#visits;
    let upstream: OutsideCall | undefined;
    this.#background = answer;
    this.#responders.set(id, (call) => {
      if (call.kind === "upstream") upstream = call;
      return answer(call);
    });
    try {
      const clientIp = `${clientAddress.includes(":") ? `[${clientAddress}]` : clientAddress}:0`;
      const received = await this.#transmit(request, { command: { type: "visit", id, trace }, clientIp });
      return { answer: received, trace: await this.#command<Trace>({ type: "finish", id }), upstream };
    } finally {
      this.#responders.delete(id);
    }
  }

  /** Moves the clock on. `answer` takes the calls that this sets off. */
  async wait(ms: number, answer: Responder): Promise<void> {
    this.#background = answer;
    await this.#command({ type: "wait", ms });
  }

  async stop(): Promise<void> {
    await this.#workerd?.kill();
    this.#workerd = undefined;
    this.#agent.destroy();
    this.#outside?.close().closeAllConnections();
    this.#scratch.remove();
  }

  async #launch(): Promise<void> {
    const { variables, bindings, onOutput = () => {} } = this.#options;
    await this.#workerd?.kill();
    this.#agent.destroy();
    this.#outside ??= await listenAsOutside((call) =>
      (this.#responders.get(call.visit) ?? this.#background)?.(call),
    );
    const folder = join(this.#scratch.folder, "run");
    rmSync(folder, { recursive: true, force: true });
    const launch = prepareLaunch(
      folder,
      this.#code,
      { ...variables, GATEHOUSE_SANDBOX_KEY: this.#key },
      undefined,
      {
        bindings,
        peerHeader: ENVELOPE_HEADER,
        standInPort: (this.#outside.address() as AddressInfo).port,
      },
    );
    this.#loadedBytes = 0;
    this.#workerd = new Workerd(launch, { onOutput });
    this.#port = await this.#workerd.listening.catch(() => {
      throw new InputError("the gateway could not start: `gatehouse serve` shows its log");
    });
  }

  async #command<Result>(command: Command): Promise<Result> {
    const { status, body } = await this.#transmit(NO_REQUEST, { command });
    if (status !== 200) throw new InputError("the gateway failed: `gatehouse serve` shows its log");
    const { now, result }: CommandResult<Result> = JSON.parse(body.toString());
    this.now = now;
    return result;
  }

  async #transmit(request: SampleRequest, envelope: Omit<Envelope, "key">): Promise<Answer> {
    if (!this.#workerd) throw new InputError("the gateway has stopped");
    const signal = AbortSignal.timeout(LIMIT_SECONDS * 1000);
    const headers = [
      ...request.headers.filter(([name]) => name !== ENVELOPE_HEADER),
      [ENVELOPE_HEADER, JSON.stringify({ ...envelope, key: this.#key })] as const,
    ];
    // workerd may close a connection after a request that it has not read whole.
    const agent = request.body ? false : this.#agent;
    try {
      // The whole URL goes in the request line, which is how the Worker comes to see `https`.
      return await transmit(
        { ...request, headers },
        { host: "127.0.0.1", port: this.#port, path: request.url, agent, signal },
      );
    } catch (error) {
      // It may be in an endless loop. The next reset starts another.
      await this.#workerd?.kill();
      this.#workerd = undefined;
      if (error instanceof InputError) throw error;
      const cause = signal.aborted
        ? `did not answer within ${LIMIT_SECONDS} s`
        : "stopped before it had answered";
      throw new InputError(`the gateway ${cause}: \`gatehouse serve\` shows its log`);
    }
  }
}
