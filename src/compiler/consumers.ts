import type { Quotas } from "../model/accounts.ts";
import type { CompiledConsumer, CompiledGroup, GatewayModel } from "../model/gateway.ts";
import { kindOf } from "../model/plugin.ts";
import type { Compilation } from "./compilation.ts";
import { Directory, identityOf } from "./config/identity.ts";
import type { Config, ConsumerConfig, PluginsConfig } from "./config/schema.ts";
import type { KnownPlugin } from "./plugins/catalogue.ts";
import type { PluginSet, Plugins } from "./plugins/plugins.ts";
import type { Located } from "./source/located.ts";

const CREDENTIAL_ID = /^(.+)\/credentials\/(.+)/s;

/** Every entry that may be a consumer, with the group that it is written inside. */
export function consumerEntries(
  config: Located<Config>,
): { at: Located<ConsumerConfig>; groupId?: string }[] {
  const members = config
    .at("consumer_groups")
    .items()
    .flatMap((group) =>
      group
        .at("consumers")
        .items()
        .map((at) => ({ at, groupId: identityOf(group) })),
    );
  return [
    ...config
      .at("consumers")
      .items()
      .map((at) => ({ at })),
    ...members,
  ];
}

export function usernamesOf(config: Located<Config>): Set<string> {
  return new Set(consumerEntries(config).flatMap(({ at }) => at.value.username ?? []));
}

export function compileConsumers(
  compilation: Compilation,
  plugins: Plugins,
): Pick<GatewayModel, "consumers" | "groups"> {
  const { config, report } = compilation;
  const consumers: CompiledConsumer[] = [];
  const compiledGroups: CompiledGroup[] = [];
  const groups = new Directory<PluginSet>("consumer group", report);
  const usernames = new Directory<number>("consumer", report);
  const credentialIds = new Directory<null>("credential", report);

  /** The plugins that a consumer or group brings to a route. Its authentication plugins go to `onCredential`. */
  function ownPlugins(
    written: Located<PluginsConfig>,
    owner: string,
    onCredential: (plugin: KnownPlugin, options: Located) => void,
  ): PluginSet {
    const set = new Map<string, number>();
    for (const [name, options] of written.entries()) {
      const plugin = plugins.find(name, options.name);
      if (plugin && kindOf(plugin.definition) === "authentication") onCredential(plugin, options);
      else if (plugin) set.set(name, plugins.add(plugin, options, owner));
    }
    return set;
  }

  function addCredential(
    plugin: KnownPlugin | undefined,
    options: Located,
    consumer: number,
    id?: string,
    scopes?: readonly string[],
  ): void {
    const isOff = options.follow(["_meta", "disable"]).value === true;
    const owner = `consumer:${consumers[consumer]?.username}`;
    if (plugin && !isOff) plugins.addCredential(plugin, options, owner, { consumer, id, scopes });
  }

  for (const group of config.at("consumer_groups").items()) {
    const id = identityOf(group);
    const set = ownPlugins(group.at("plugins"), `consumer_group:${id}`, ({ definition }, options) =>
      report.defect(
        options.name,
        `${definition.name} has no effect on a group`,
        "put it on a route, and a credential on each consumer",
      ),
    );
    groups.add(id, group, set);
    if (id !== undefined)
      compiledGroups.push({ id, uses: plugins.merge(set), quotas: group.value.quotas as Quotas | undefined });
  }

  const entries = consumerEntries(config);
  for (const { at, groupId: enclosing } of entries) {
    const { username, labels, scopes, id, group_id: groupId = enclosing } = at.value;
    if (CREDENTIAL_ID.test(id ?? "")) continue;
    if (username === undefined) {
      if (!at.has("username")) report.error(at, "a consumer needs a `username`");
      continue;
    }
    const plan = { quotas: at.value.quotas as Quotas | undefined, billingDay: at.value.billing_day };
    const index = consumers.push({ ...plan, username, groupId, labels, scopes }) - 1;
    usernames.add(username, at, index);
    const own = ownPlugins(at.at("plugins"), `consumer:${username}`, (plugin, options) =>
      addCredential(plugin, options, index),
    );
    const uses = plugins.merge(own, groups.find(at.at("group_id"), groupId));
    if (uses.length > 0) consumers[index] = { ...plan, username, groupId, labels, scopes, uses };

    for (const credential of at.at("credentials").items()) {
      const name = identityOf(credential);
      if (name !== undefined) credentialIds.add(`${username}/credentials/${name}`, credential, null);
      addCredential(
        plugins.find(credential.value.type, credential.at("type")),
        credential.at("config"),
        index,
        name,
        credential.value.scopes,
      );
    }
  }

  // A standalone file lists a credential as an entry of its own, before or after its consumer.
  for (const { at } of entries) {
    const [, username, id] = CREDENTIAL_ID.exec(at.value.id ?? "") ?? [];
    const consumer = username === undefined ? undefined : usernames.find(at.at("id"), username);
    if (consumer === undefined) continue;
    credentialIds.add(at.value.id, at, null);
    for (const [name, options] of at.at("plugins").entries()) {
      addCredential(plugins.find(name, options.name), options, consumer, id, at.value.scopes);
    }
  }
  return { consumers, groups: compiledGroups };
}
