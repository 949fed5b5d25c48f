import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { explanationOf } from "../explain/explanation.ts";
import { Mask } from "../explain/mask.ts";
import { InputError } from "../input-error.ts";
import type { Redactor } from "../inspect/redactor.ts";
import { describeMatching } from "../inspect/wording.ts";
import type { Project } from "../project.ts";
import { bindingNotes, readBindings } from "../sandbox/bindings.ts";
import { type Header, NO_REQUEST } from "../sandbox/messages.ts";
import type { OutsideCall, Reply, Responder } from "../sandbox/outside.ts";
import { Sandbox } from "../sandbox/sandbox.ts";
import { unsetNotes, variablesFor } from "../sandbox/variables.ts";
import { addressOf, Client, contentOf } from "./client.ts";
import { loadStandIns, withStandIns } from "./plugin-stand-ins.ts";
import { standInProvider } from "./provider.ts";
import { millisecondsOf } from "./schema.ts";
import { TestSecrets } from "./secrets.ts";
import { hasStore, signUp, TOKEN_REFERENCE } from "./stored-consumers.ts";
import type { Observation, Scene, Target } from "./target.ts";
import type { Setting, StandInAnswer, StandIns, TestRequest } from "./types.ts";

export interface TargetOptions {
  readonly project: Project;
  readonly gateway: CompiledGateway;
  readonly redactor: Redactor;
  /** The `$ENV://` references of the tests. */
  readonly references: readonly string[];
  /** Told of each file that the run depends on. */
  readonly consulted: Set<string>;
}

interface LocalOptions extends TargetOptions {
  readonly variables?: Readonly<Record<string, string>>;
  readonly onOutput?: (line: string) => void;
}

interface Parts {
  readonly sandbox: Sandbox;
  readonly client: Client;
  readonly secrets: TestSecrets;
  /** The variables that were given a random value. */
  readonly unset: readonly string[];
  readonly notes: readonly string[];
}

/** Not a loopback address, which an allow list or an operator's endpoint may trust. */
const STRANGER = "192.0.2.1";

/** The gateway in the sandbox, with stand-ins for all that it calls. */
export class LocalTarget implements Target {
  readonly secrets: TestSecrets;
  /** What the user should know before the tests run. */
  readonly notes: readonly string[];
  readonly #options: LocalOptions;
  readonly #sandbox: Sandbox;
  readonly #client: Client;
  readonly #unset: readonly string[];
  readonly #called = new WeakSet<StandInAnswer>();
  readonly #reached = new Set<RouteDraft>();

  static async start(options: LocalOptions): Promise<LocalTarget> {
    const { project, gateway, redactor, references, consulted, onOutput } = options;
    const declared = readBindings(project);
    for (const path of declared.consulted) consulted.add(path);
    const { bindings } = declared;
    const { variables, unset } = variablesFor(project, gateway, redactor, bindings, {
      references: hasStore(gateway) ? [...references, TOKEN_REFERENCE] : references,
      given: options.variables,
    });
    const standIns = await loadStandIns(gateway, consulted);
    let sandbox: Sandbox | undefined;
    const provider = standInProvider(() => sandbox?.now ?? Date.now());
    const model = withStandIns(gateway.model, standIns, provider);
    sandbox = await Sandbox.start({ gateway, model, variables, bindings, onOutput });
    const secrets = new TestSecrets(variables, true);
    const client = new Client({
      model,
      standIns,
      provider,
      secrets,
      redactor,
      hint: () => ": no route takes one, or its plugin has no `standIn`",
    });
    return new LocalTarget(options, {
      sandbox,
      client,
      secrets,
      // The harness uses this token itself, so a user need not set it.
      unset: unset.filter((name) => `$ENV://${name}` !== TOKEN_REFERENCE),
      notes: bindingNotes(declared, sandbox.supplied),
    });
  }

  private constructor(options: LocalOptions, { sandbox, client, secrets, unset, notes }: Parts) {
    this.#options = options;
    this.#sandbox = sandbox;
    this.#client = client;
    this.#unset = unset;
    this.secrets = secrets;
    this.notes = notes;
  }

  /** The routes and operations that no request has taken so far. */
  get unreached(): RouteDraft[] {
    return this.#options.gateway.drafts.filter((draft) => !this.#reached.has(draft));
  }

  objection(): undefined {}

  async reset({ stored_consumers: consumers = [] }: Setting, time?: number): Promise<void> {
    const { gateway, redactor } = this.#options;
    if (consumers.length > 0 && !hasStore(gateway))
      throw new InputError("`stored_consumers` needs `consumer_store` in the config");
    await this.#sandbox.reset(time);
    this.#client.storedKeys.clear();
    for (const consumer of consumers) {
      const key = await signUp(consumer, gateway, this.#sandbox, this.secrets.fill(TOKEN_REFERENCE));
      redactor.add(key);
      this.#client.storedKeys.set(consumer.username, key);
    }
  }

  async wait(ms: number, scene: Scene): Promise<string[]> {
    const { gateway, redactor } = this.#options;
    const faults = new Set<string>();
    await this.#sandbox.wait(ms, this.#responder(scene, faults));
    return [...faults].map((fault) => new Mask(gateway, NO_REQUEST, redactor).text(fault));
  }

  async send(written: TestRequest, scene: Scene): Promise<Observation> {
    const { gateway, redactor } = this.#options;
    const { scheme = "http", host = scene.host ?? "localhost" } = addressOf(written);
    if (!URL.canParse(`${scheme}://${host}`)) throw new InputError("the `Host` header must be a host name");
    const request = await this.#client.prepare(written, `${scheme}://${host}`, this.#sandbox.now);
    const faults = new Set<string>();
    const run = await this.#sandbox.send(request, {
      answer: this.#responder(scene, faults),
      clientAddress: written.client_ip ?? STRANGER,
    });
    for (const socket of run.trace.sockets)
      faults.add(`a stand-in speaks only HTTP, and the gateway opened ${socket}`);

    const draft = gateway.drafts[run.trace.routing?.route ?? -1];
    if (draft) this.#reached.add(draft);
    let mask: Mask | undefined;
    const masked = (): Mask => (mask ??= new Mask(gateway, request, redactor));
    return {
      answer: run.answer,
      inside: {
        route: draft?.route.id,
        operation: draft?.operation === undefined ? [] : [draft.operation, describeMatching(draft.matching)],
        consumer: run.trace.consumer,
        upstream: run.upstream,
        explain: () => explanationOf(gateway, request, run, masked(), unsetNotes(this.#unset)),
      },
      faults: [...faults].map((fault) => masked().text(fault)),
      mask: masked,
    };
  }

  isStray(name: string, answer: StandInAnswer): boolean {
    if (this.#called.has(answer)) return false;
    const host = (name.includes(":") ? new URL(name).hostname : name).toLowerCase();
    const config = JSON.stringify(this.secrets.resolve(this.#options.gateway.config.value));
    return !config.toLowerCase().includes(host);
  }

  stop(): Promise<void> {
    return this.#sandbox.stop();
  }

  #responder({ standIns }: Scene, faults: Set<string>): Responder {
    return async (call) => {
      try {
        const written = standIns.map((layer) => answerIn(layer, call)).find((each) => each !== undefined);
        if (written) this.#called.add(written);
        if (written || call.kind !== "other") return this.#replyOf(written ?? {});
        const reply = await this.#askPlugins(call);
        if (!reply)
          faults.add(`there is no stand-in for ${call.method} ${call.url}: add one under \`stand_ins\``);
        return reply;
      } catch (error) {
        faults.add(`the stand-in for ${call.method} ${call.url} failed: ${(error as Error).message}`);
        return undefined;
      }
    };
  }

  #replyOf(answer: StandInAnswer): Reply | undefined {
    if (answer.down) return undefined;
    const { headers, body = Buffer.alloc(0) } = contentOf(answer, this.secrets);
    return { status: answer.status ?? 200, headers, body, delayMs: millisecondsOf(answer.delay ?? 0) };
  }

  async #askPlugins({ method, url, headers, body }: OutsideCall): Promise<Reply | undefined> {
    const bytes = headers.map(([name, value]) => [name, Buffer.from(value).toString("latin1")]);
    const response = await this.#client.answer(
      new Request(url, { method, headers: bytes, body: body.length > 0 ? body : null }),
    );
    return (
      response && {
        status: response.status,
        headers: [...response.headers] as Header[],
        body: Buffer.from(await response.arrayBuffer()),
      }
    );
  }
}

/** The longest name that fits wins. A URL fits up to a `/` or a `?`. */
function answerIn(
  { stand_ins: named = {}, upstream }: StandIns,
  { url, service, kind }: OutsideCall,
): StandInAnswer | undefined {
  const { href } = new URL(url);
  const fits = (name: string): boolean => {
    if (!name.includes(":")) return name === service;
    const start = new URL(name).href;
    return href.startsWith(start) && (start.endsWith("/") || /^[/?&]?$/.test(href.charAt(start.length)));
  };
  const [best] = Object.keys(named)
    .filter(fits)
    .sort((a, b) => b.length - a.length);
  return best === undefined ? (kind === "upstream" ? upstream : undefined) : named[best];
}
