import type { Consumer, Env, Exchange } from "../../model/exchange.ts";
import type { GatewayModel, LoadedPlugin, PluginUse } from "../../model/gateway.ts";
import type { Gateway, Handlers } from "../../model/plugin.ts";
import { CredentialIndex } from "./credentials.ts";
import { Secrets } from "./secrets.ts";

/** Brings plugins to life, each on its first request, so that a large config starts as fast as a small one. */
export class PluginHost {
  readonly secrets: Secrets;
  readonly #model: GatewayModel;
  readonly #env: Env;
  readonly #count: Gateway["count"];
  readonly #handlers = new Map<PluginUse, Handlers>();
  readonly #gateways = new Map<string, Gateway>();
  #consumers: Map<string, Consumer> | undefined;

  constructor(model: GatewayModel, env: Env, count: Gateway["count"]) {
    this.#model = model;
    this.#env = env;
    this.#count = count;
    this.secrets = new Secrets(env);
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
      const { metadata } = this.#plugin(name);
      const credentials = this.#plugin(name).credentials.map(({ consumer, id, options }) => ({
        consumer: this.#model.consumers[consumer] as Consumer,
        id,
        options,
      }));
      const indexes: Record<string, CredentialIndex> = Object.create(null);
      gateway = {
        env: this.#env,
        metadata: this.secrets.resolve(metadata),
        credentials,
        findCredentials: (field: string, value) => {
          indexes[field] ??= new CredentialIndex(credentials, field, this.secrets);
          return indexes[field].find(value);
        },
        consumer: (username) => this.#consumer(username),
        resolve: async (value) => this.secrets.resolve(value),
        callEndpoint: (path, exchange) => this.callEndpoint("endpoints", path, exchange),
        count: this.#count,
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
    for (const [name, { definition }] of Object.entries(this.#model.plugins)) {
      const endpoint = definition[kind]?.find(
        (each) => each.path === path && each.methods.includes(exchange.request.method),
      );
      if (endpoint) return endpoint.handle(exchange, this.gateway(name));
    }
    return undefined;
  }

  #plugin(name: string): LoadedPlugin {
    return this.#model.plugins[name] as LoadedPlugin;
  }

  #consumer(username: string): Consumer | undefined {
    this.#consumers ??= new Map(this.#model.consumers.map((consumer) => [consumer.username, consumer]));
    return this.#consumers.get(username);
  }
}
