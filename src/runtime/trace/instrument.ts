// Tracing goes in through the model, so the pipeline has no hook for it and pays nothing.
import type { Exchange } from "../../model/exchange.ts";
import type { GatewayModel, LoadedPlugin, PluginUse } from "../../model/gateway.ts";
import { type AnyPlugin, definePlugin, type Gateway, type Handlers } from "../../model/plugin.ts";
import { parseEnvReference } from "../../model/secret.ts";
import { ASSUMED_CONSUMER } from "../../model/trace.ts";
import type { RequestExchange } from "../exchange.ts";
import { byPhase, type Phase } from "../plugins/chain.ts";
import { replaceReferences } from "../plugins/secrets.ts";
import type { Tracer } from "./tracer.ts";

/** No plugin can have this name. */
const WATCHER = "(trace)";
const PHASES = Object.keys(byPhase([])) as Phase[];

/** Settings that tell `create` which use they belong to. */
interface Tagged {
  readonly use: number;
  readonly settings: unknown;
  /** The secrets that only a network can give. Each stands for itself. */
  readonly remoteSecrets: readonly string[];
}

export function instrumented(model: GatewayModel, tracer: Tracer): GatewayModel {
  const watcher = definePlugin({
    name: WATCHER,
    priority: 0,
    schema: {},
    create: () => ({ rewrite: (exchange) => tracer.begin(exchange as RequestExchange) }),
  });
  const plugins = Object.entries(model.plugins).map(([name, plugin]): [string, LoadedPlugin] => {
    const create: AnyPlugin["create"] = (tagged, gateway) =>
      watched(plugin.definition, tagged as Tagged, gateway, tracer);
    return [name, { ...plugin, definition: { ...plugin.definition, create } }];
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

function tag(use: PluginUse, index: number): PluginUse {
  const remoteSecrets: string[] = [];
  const settings = replaceReferences(use.settings, (reference) => {
    if (parseEnvReference(reference)) return reference;
    remoteSecrets.push(`the secret ${reference}`);
    return `(${reference})`;
  });
  return { ...use, settings: { use: index, settings, remoteSecrets } satisfies Tagged };
}

function watched(
  plugin: AnyPlugin,
  { use, settings, remoteSecrets }: Tagged,
  gateway: Gateway,
  tracer: Tracer,
): Handlers {
  const handlers = created(plugin, settings, gateway);
  const assumed =
    plugin.role === "authentication" && gateway.consumer(String(gateway.env[ASSUMED_CONSUMER] ?? ""));
  const wrap =
    (phase: Phase) =>
    (exchange: Exchange, response: Response): unknown => {
      const run = (): unknown => handlers[phase]?.(exchange, response);
      // A plugin may call another route of the gateway. That request is not the one being explained.
      if (!tracer.follows(exchange)) return run();
      const call = { use, phase, response, remoteSecrets, trustedHeaders: handlers.trustedHeaders };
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
