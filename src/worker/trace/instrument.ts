// Tracing goes in through the model, so the pipeline has no hook for it and pays nothing.
import type { Exchange } from "../../model/exchange.ts";
import type { GatewayModel, LoadedPlugin, PluginUse } from "../../model/gateway.ts";
import { type AnyPlugin, definePlugin, type Gateway, type Handlers, kindOf } from "../../model/plugin.ts";
import { parseVaultReference } from "../../model/secret.ts";
import { ASSUMED_CONSUMER } from "../../model/trace.ts";
import type { RequestExchange } from "../exchange.ts";
import { byPhase, type Phase } from "../plugins/chain.ts";
import { replaceReferences } from "../plugins/secrets.ts";
import type { Tracer } from "./tracer.ts";

/** No plugin can have this name. */
const WATCHER = "(trace)";
const PHASES = (Object.keys(byPhase([])) as Phase[]).filter((phase) => phase !== "around" && phase !== "end");

/** Settings that tell `create` which use they belong to. */
interface Tagged {
  readonly tracedUse: number;
  readonly settings: unknown;
  /** In words, since a bare reference here would be resolved. */
  readonly vaultCalls: readonly string[];
}

export function instrumented(model: GatewayModel, tracer: Tracer): GatewayModel {
  const watcher = definePlugin({
    name: WATCHER,
    priority: 0,
    schema: {},
    create: () => ({ rewrite: (exchange) => tracer.begin(exchange as RequestExchange) }),
  });
  const plugins = Object.entries(model.plugins).map(([name, plugin]): [string, LoadedPlugin] => {
    const { definition, metadata } = plugin;
    // A plugin that another one runs has no use of its own, and is part of that one's step.
    const create: AnyPlugin["create"] = (settings, gateway) =>
      isTagged(settings)
        ? watched(definition, settings, gateway, tracer)
        : definition.create(settings, gateway);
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
    // The upstream's answer is made up, so there is nothing to hold it to.
    contracts: model.contracts.map((contract) => ({ ...contract, checkResponse: undefined })),
  };
}

function tag({ vaultReferences = [], ...use }: PluginUse, index: number): PluginUse {
  const settings = withoutVault(use.settings);
  const vaultCalls = vaultReferences.map((reference) => `Vault, for ${reference}`);
  return { ...use, settings: { tracedUse: index, settings, vaultCalls } satisfies Tagged };
}

/** What only Vault could give stands for itself. */
function withoutVault(value: unknown): unknown {
  return replaceReferences(value, (reference) =>
    parseVaultReference(reference) ? `(${reference})` : reference,
  );
}

function isTagged(settings: unknown): settings is Tagged {
  return typeof settings === "object" && settings !== null && "tracedUse" in settings;
}

function watched(
  plugin: AnyPlugin,
  { tracedUse: use, settings, vaultCalls }: Tagged,
  gateway: Gateway,
  tracer: Tracer,
): Handlers {
  const handlers = created(plugin, settings, gateway);
  const assumed =
    kindOf(plugin) === "authentication" && gateway.consumer(String(gateway.env[ASSUMED_CONSUMER] ?? ""));
  const wrap =
    (phase: Phase) =>
    (exchange: Exchange, response: Response): unknown => {
      const run = (): unknown => handlers[phase as "response"]?.(exchange, response);
      // A plugin may call another route of the gateway. That request is not the one being explained.
      if (!tracer.follows(exchange)) return run();
      const call = { use, phase, response, vaultCalls, trustedHeaders: handlers.trustedHeaders };
      if (!assumed || response) return tracer.step(call, run);
      return tracer.step({ ...call, isAssumed: true }, () => exchange.authenticate(assumed));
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
