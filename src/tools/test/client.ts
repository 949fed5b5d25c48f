// Turns a test's `request` into what a client would send, credentials included.

import { didYouMean } from "../../compiler/report.ts";
import { percentEncode } from "../../http/percent.ts";
import type { NestedPlugin } from "../../model/build.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { DraftRequest, StandIn, StandInProvider } from "../../model/stand-in.ts";
import { InputError } from "../input-error.ts";
import { serverAt } from "../inspect/mcp.ts";
import { pluginsIn } from "../inspect/nested-plugins.ts";
import type { Redactor } from "../inspect/redactor.ts";
import { routesAt } from "../routes-at.ts";
import type { Header, SampleRequest } from "../sandbox/messages.ts";
import type { StandInsByPlugin } from "./plugin-stand-ins.ts";
import type { TestSecrets } from "./secrets.ts";
import type { Message, TestRequest } from "./types.ts";

interface ClientOptions {
  readonly model: GatewayModel;
  readonly standIns: StandInsByPlugin;
  readonly provider: StandInProvider;
  readonly secrets: TestSecrets;
  readonly redactor: Redactor;
  /** A consumer's secret, where it is to take the place of the one in the model. */
  readonly secretOf?: (username: string) => string | undefined;
  /** What to add when a consumer's credential cannot be sent. */
  readonly hint?: (username: string) => string;
}

/** Returns false if the plugin has nothing to send. */
type Attempt = (standIn: StandIn, use: NestedPlugin, request: DraftRequest) => unknown;

export function methodOf({ method, json, body }: TestRequest): string {
  return method ?? (json === undefined && body === undefined ? "GET" : "POST");
}

/** The scheme and host that a request names itself, and the rest of its `path`. */
export function addressOf({ path, headers = {} }: TestRequest): {
  scheme?: string;
  host?: string;
  target: string;
} {
  const [whole = "", scheme, inUrl] = /^(https?):\/\/([^/]+)/.exec(path) ?? [];
  const host = Object.entries(headers).find(([name]) => name.toLowerCase() === "host")?.[1] ?? inUrl;
  // The path is not tidied: what the gateway makes of `..` and `%2F` may be the point of the test.
  return { scheme, host, target: path.slice(whole.length).replace(/[^!-~]+/g, percentEncode) || "/" };
}

export function contentOf(
  { headers = {}, json, body }: Message,
  secrets: TestSecrets,
): { headers: Header[]; body: Buffer | undefined } {
  const given = Object.entries(headers).map(
    ([name, value]): Header => [name.toLowerCase(), secrets.fill(value)],
  );
  const text = json === undefined ? body : JSON.stringify(json);
  if (json !== undefined && !given.some(([name]) => name === "content-type"))
    given.push(["content-type", "application/json"]);
  return {
    headers: given.filter(([name]) => !/^(?:host|content-length|transfer-encoding)$/.test(name)),
    body: text === undefined ? undefined : Buffer.from(text),
  };
}

export class Client {
  /** The keys of the consumers that are not in the config, by name. */
  readonly storedKeys = new Map<string, string | undefined>();
  readonly #options: ClientOptions;
  readonly #everyPlugin: readonly NestedPlugin[];

  constructor(options: ClientOptions) {
    this.#options = options;
    this.#everyPlugin = pluginsIn(options.model.uses).filter(({ plugin }) => options.standIns.has(plugin));
  }

  /** `base` is a scheme and host, and maybe the start of a path. */
  async prepare(written: TestRequest, base: string, now: number): Promise<SampleRequest> {
    const { headers, body } = contentOf(written, this.#options.secrets);
    const { origin, pathname } = new URL(base);
    const method = methodOf(written);
    const { target } = addressOf(written);
    // `Headers` holds bytes, one in each character.
    const bytes = headers.map(([name, value]) => [name, Buffer.from(value).toString("latin1")]);
    const request: DraftRequest = {
      method,
      target: pathname.replace(/\/$/, "") + target,
      headers: new Headers(bytes),
      body: body ?? new Uint8Array(),
      now,
    };
    await this.#signIn(request, written, this.#pluginsAt(method, origin + target));
    const sent = [...request.headers].map(
      ([name, value]): Header => [name, Buffer.from(value, "latin1").toString()],
    );
    return { method, url: origin + request.target, headers: sent, body };
  }

  /** The first answer that a plugin's stand-in has for an outside call. */
  async answer(call: Request): Promise<Response | undefined> {
    const { standIns, secrets, provider } = this.#options;
    for (const { plugin, settings } of this.#everyPlugin) {
      const standIn = standIns.get(plugin);
      const response = await standIn?.answer?.(call.clone() as Request, secrets.resolve(settings), provider);
      if (response) return response;
    }
    return undefined;
  }

  async #signIn(
    request: DraftRequest,
    { consumer, token }: TestRequest,
    ofRoute: readonly NestedPlugin[],
  ): Promise<void> {
    const { model, provider, hint } = this.#options;
    const index = model.consumers.findIndex(({ username }) => username === consumer);
    if (consumer !== undefined && index < 0 && !this.storedKeys.has(consumer)) {
      const meant = didYouMean(consumer, [
        ...model.consumers.map(({ username }) => username),
        ...this.storedKeys.keys(),
      ]);
      throw new InputError(`there is no consumer \`${consumer}\`${meant ? `: ${meant}` : ""}`);
    }
    const credentialFor = (plugin: string): unknown =>
      index < 0 ? undefined : this.#credential(plugin, index);

    let signer: string | undefined;
    const sendToken: Attempt = async (standIn, { plugin, settings }, draft) => {
      if (signer || !token || !standIn.sendToken) return false;
      const credential = credentialFor(plugin);
      if ((await standIn.sendToken(draft, token, settings, { provider, credential })) === false) return false;
      signer = plugin;
      return true;
    };
    if (token && !(await this.#send(request, ofRoute, sendToken)))
      throw new InputError(
        "nothing can sign `token`: that takes a plugin with an identity provider, or a `consumer` with a key for it",
      );

    if (consumer === undefined) return;
    const sendCredential: Attempt = (standIn, { plugin, settings }, draft) => {
      const key = this.storedKeys.get(consumer);
      if (key !== undefined)
        return standIn.sendStoredKey ? standIn.sendStoredKey(draft, key, settings) : false;
      const credential = credentialFor(plugin);
      if (credential === undefined || !standIn.sendCredential) return false;
      return plugin === signer || standIn.sendCredential(draft, credential, settings);
    };
    if (!(await this.#send(request, ofRoute, sendCredential)))
      throw new InputError(`no credential of \`${consumer}\` can be sent${hint?.(consumer) ?? ""}`);
  }

  /**
   * Sends a credential for each of the route's plugins, since it may need several. If none takes one, it
   * sends what another route would take, like a client that calls the wrong route.
   */
  async #send(request: DraftRequest, ofRoute: readonly NestedPlugin[], attempt: Attempt): Promise<boolean> {
    const { standIns, secrets, redactor } = this.#options;
    const tryOne = async ({ plugin, settings }: NestedPlugin): Promise<boolean> => {
      const standIn = standIns.get(plugin);
      const draft = { ...request, headers: new Headers(request.headers) };
      try {
        if (
          !standIn ||
          (await attempt(standIn, { plugin, settings: secrets.resolve(settings) }, draft)) === false
        )
          return false;
      } catch (error) {
        // An error may quote the credential that it is about.
        throw new InputError(
          `the stand-in of ${plugin} failed: ${redactor.redact((error as Error).message)}`,
        );
      }
      // What the test wrote, or another plugin has sent, stays. Cookies add up.
      const changed = [...draft.headers].filter(([name, value]) => request.headers.get(name) !== value);
      if (changed.some(([name]) => name !== "cookie" && request.headers.has(name))) return true;
      for (const [name, value] of changed) request.headers.set(name, value);
      request.target = draft.target;
      return true;
    };
    let isSent = false;
    for (const use of ofRoute) isSent = (await tryOne(use)) || isSent;
    for (const use of this.#everyPlugin) isSent ||= await tryOne(use);
    return isSent;
  }

  #credential(plugin: string, consumer: number): unknown {
    const { model, standIns, secrets, secretOf } = this.#options;
    const options = model.plugins[plugin]?.credentials.find((each) => each.consumer === consumer)?.options;
    const secret = secretOf?.(model.consumers[consumer]?.username ?? "");
    const withSecret = standIns.get(plugin)?.withSecret;
    return options && secrets.resolve(secret && withSecret ? withSecret(options, secret) : options);
  }

  #pluginsAt(method: string, url: string): NestedPlugin[] {
    const { model } = this.#options;
    const routes = routesAt(model, method, url).flatMap(
      (index) => serverAt(model, index)?.tools.map((tool) => tool.route) ?? index,
    );
    const uses = new Set(routes.flatMap((index) => model.routes[index]?.uses ?? []));
    return pluginsIn([...model.globalUses, ...uses].map((index) => model.uses[index]));
  }
}
