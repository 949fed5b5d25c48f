// Tracing goes in through the model, so the pipeline has no hook for it and pays nothing.
import type { Next } from "../../model/around.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { GatewayModel, LoadedPlugin, PluginUse } from "../../model/gateway.ts";
import { type AnyPlugin, definePlugin, type Gateway, type Handlers, kindOf } from "../../model/plugin.ts";
import { parseVaultReference } from "../../model/secret.ts";
import type { RequestExchange } from "../exchange.ts";
import { byPhase, type Phase } from "../plugins/chain.ts";
import { replaceReferences } from "../plugins/secrets.ts";
import { Tracer } from "./tracer.ts";
import { vaultStandIn } from "./vault.ts";

/** No plugin can have this name. */
const WATCHER = "(trace)";
/** A traced step is awaited, and `beforeAttempt` cannot be. */
const PHASES = (Object.keys(byPhase([])) as Phase[]).filter((phase) => phase !== "beforeAttempt");

/** Settings that tell `create` which use they belong to. */
interface Tagged {
  readonly tracedUse: number;
  readonly settings: unknown;
  /** Described in words, since a real reference among the settings would be resolved. */
  readonly vaultCalls: readonly string[];
}

export function instrumented(model: GatewayModel): GatewayModel {
  const watcher = definePlugin({
    name: WATCHER,
    priority: 0,
    schema: {},
    create: () => ({ rewrite: (exchange) => Tracer.current?.begin(exchange as RequestExchange) }),
  });
  const plugins = Object.entries(model.plugins).map(([name, plugin]): [string, LoadedPlugin] => {
    const { definition, metadata } = plugin;
    // A plugin that another one runs has no use of its own, and is part of that one's step.
    const create: AnyPlugin["create"] = (settings, gateway) =>
      isTagged(settings) ? watched(definition, settings, gateway) : definition.create(settings, gateway);
    return [name, { ...plugin, definition: { ...definition, create }, metadata: withoutVault(metadata) }];
  });
  return {
    ...model,
    plugins: {
      ...Object.fromEntries(plugins),
      [WATCHER]: { definition: watcher, metadata: {}, credentials: [] },
    },
    uses: [...model.uses.map(tag), { plugin: WATCHER, owner: "global", priority: 0, settings: {} }],
    globalUses: [model.uses.length, ...model.globalUses],
    contracts: model.contracts.map((contract) => ({
      ...contract,
      // Without stand-ins the upstream's answer is made up, so there is nothing to hold it to.
      get checkResponse() {
        return Tracer.current?.options.isOffline ? undefined : contract.checkResponse;
      },
    })),
  };
}

function tag({ vaultReferences = [], ...use }: PluginUse, index: number): PluginUse {
  const settings = withoutVault(use.settings);
  const vaultCalls = vaultReferences.map((reference) => `Vault, for ${reference}`);
  return { ...use, settings: { tracedUse: index, settings, vaultCalls } satisfies Tagged };
}

function withoutVault(value: unknown): unknown {
  return replaceReferences(value, (reference) =>
    parseVaultReference(reference) ? vaultStandIn(reference) : reference,
  );
}

function isTagged(settings: unknown): settings is Tagged {
  return typeof settings === "object" && settings !== null && "tracedUse" in settings;
}

function watched(
  plugin: AnyPlugin,
  { tracedUse: use, settings, vaultCalls }: Tagged,
  gateway: Gateway,
): Handlers {
  const handlers = created(plugin, settings, gateway);
  const wrap =
    (phase: Phase) =>
    (exchange: Exchange, ...rest: unknown[]): unknown => {
      const run = (args = rest): unknown =>
        Reflect.apply(handlers[phase] as () => unknown, handlers, [exchange, ...args]);
      const tracer = Tracer.current;
      // A plugin may call another route of the gateway. That request is not the one being explained.
      if (!tracer?.follows(exchange)) return run();
      const [second, ...others] = rest;
      const response = second instanceof Response ? second : undefined;
      const call = { use, phase, response, vaultCalls, trustedHeaders: handlers.trustedHeaders };
      if (phase === "around") return tracer.around(call, second as Next, (next) => run([next, ...others]));
      const { assumedConsumer } = tracer.options;
      const isAssumed =
        assumedConsumer !== undefined && kindOf(plugin) === "authentication" && rest.length === 0;
      const assumed = isAssumed && gateway.consumer(assumedConsumer);
      return assumed
        ? tracer.step({ ...call, isAssumed }, () => exchange.authenticate(assumed))
        : tracer.step(call, run);
    };
  return {
    ...handlers,
    ...Object.fromEntries(PHASES.filter((phase) => handlers[phase]).map((phase) => [phase, wrap(phase)])),
  };
}

/** A plugin that cannot be created fails at its own step, where the fault can be shown. */
function created(plugin: AnyPlugin, settings: unknown, gateway: Gateway): Handlers {
  try {
    return plugin.create(settings, gateway);
  } catch (error) {
    return { rewrite: () => Promise.reject(error) };
  }
}
