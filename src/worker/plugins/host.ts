import { GatewayError } from "../../http/gateway-error.ts";
import type { Accounts } from "../../model/accounts.ts";
import type { Consumer, Env, Exchange } from "../../model/exchange.ts";
import type { GatewayModel, LoadedPlugin, PluginUse } from "../../model/gateway.ts";
import type { Gateway, Handlers } from "../../model/plugin.ts";
import { MAIN_VAULT } from "../../model/secret.ts";
import { consumerNamed } from "../consumers.ts";
import { onFlush } from "../drain.ts";
import type { Recorder } from "../telemetry/metrics/recorder.ts";
import { CredentialIndex } from "./credentials.ts";
import { Secrets } from "./secrets.ts";

/** What the pipeline does for plugins. */
type Services = Pick<Gateway, "count" | "callRoute" | "logError" | "recordOf"> & Pick<Recorder, "measure">;

/** Brings plugins to life, each on its first request, so that a large config starts as fast as a small one. */
export class PluginHost {
  readonly secrets: Secrets;
  readonly accounts: Accounts | undefined;
  readonly #model: GatewayModel;
  readonly #env: Env;
  readonly #services: Services;
  readonly #handlers = new Map<PluginUse, Handlers>();
  /** For each use that reads from Vault, the values that its handlers were made with. */
  readonly #vaultValues = new Map<PluginUse, string>();
  readonly #gateways = new Map<string, Gateway>();

  constructor(model: GatewayModel, env: Env, services: Services) {
    this.#model = model;
    this.#env = env;
    this.#services = services;
    this.accounts = model.accounts?.(model, services.count);
    this.secrets = new Secrets(env, model.vault, services.logError);
  }

  /** Reads what a use needs from Vault. If that has changed, its handlers are dropped and `onChange` is told. */
  async refresh(use: PluginUse, onChange: () => void): Promise<void> {
    const values = await this.secrets.fetch(use.vaultReferences ?? []);
    if (values.includes(undefined)) {
      const cause = `${use.plugin} on ${use.owner} refers to a secret that Vault did not give`;
      throw new GatewayError(503, "A secret is unavailable", { code: "secret_unavailable", cause });
    }
    const text = JSON.stringify(values);
    if (this.#vaultValues.get(use) === text) return;
    this.#vaultValues.set(use, text);
    this.#handlers.delete(use);
    onChange();
  }

  handlers(use: PluginUse): Handlers {
    let handlers = this.#handlers.get(use);
    if (!handlers) {
      const settings = use.hasSecrets ? this.secrets.resolve(use.settings) : use.settings;
      if (use.hasSecrets && settings === undefined) {
        throw new Error(`${use.plugin} on ${use.owner} refers to a secret that is not set`);
      }
      handlers = this.#plugin(use.plugin).definition.create(settings, this.gateway(use.plugin));
      this.#handlers.set(use, handlers);
    }
    return handlers;
  }

  /** The gateway as one plugin sees it. */
  gateway(name: string): Gateway {
    let gateway = this.#gateways.get(name);
    if (!gateway) {
      const { secrets } = this;
      const { metadata } = this.#plugin(name);
      const credentials = this.#plugin(name).credentials.map((credential) => {
        const { scopes } = credential;
        const consumer = this.#model.consumers[credential.consumer] as Consumer;
        return { ...credential, consumer: scopes ? { ...consumer, scopes } : consumer };
      });
      const indexes: Record<string, CredentialIndex> = Object.create(null);
      gateway = {
        ...this.#services,
        env: this.#env,
        accounts: this.accounts,
        get metadata() {
          return secrets.resolve(metadata);
        },
        credentials,
        findCredentials: (field: string, value, unneeded) => {
          indexes[field] ??= new CredentialIndex(credentials, field, secrets);
          return indexes[field].find(value, unneeded);
        },
        consumer: (username) => consumerNamed(this.#model, username),
        hasGroup: (group) => this.#model.groups.some(({ id }) => id === group),
        onFlush,
        measure: (metric, amount, ...labels) => {
          const declared = this.#plugin(name).definition.metrics?.[metric];
          if (!declared) throw new Error(`${name} declares no metric named ${metric}`);
          this.#services.measure(metric, declared, amount, labels);
        },
        resolve: (value) => secrets.read(value),
        readVault: (path, field) => secrets.readVault({ server: MAIN_VAULT, path, field }),
        state: (state, key) => {
          if (!this.#model.openState) throw new Error(`${name} declares no state`);
          return this.#model.openState(`${name}/${state}`, key);
        },
        create: ({ plugin, settings }) =>
          this.#plugin(plugin).definition.create(settings, this.gateway(plugin)),
        callEndpoint: (path, exchange) => this.callEndpoint("endpoints", path, exchange),
      };
      this.#gateways.set(name, gateway);
    }
    return gateway;
  }

  callEndpoint(
    kind: "endpoints" | "controlEndpoints",
    path: string,
    exchange: Exchange,
  ): Response | Promise<Response> | undefined {
    for (const [name, { definition, metadata }] of Object.entries(this.#model.plugins)) {
      const endpoint = definition[kind]?.find(
        (each) => each.path === path && each.methods.includes(exchange.request.method),
      );
      if (endpoint)
        return this.secrets.read(metadata).then(() => endpoint.handle(exchange, this.gateway(name)));
    }
    return undefined;
  }

  #plugin(name: string): LoadedPlugin {
    return this.#model.plugins[name] as LoadedPlugin;
  }
}
