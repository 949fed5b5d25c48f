import { escapeHeaderValue } from "../http/headers.ts";
import type { Consumer } from "../model/exchange.ts";
import type { CompiledConsumer, GatewayModel } from "../model/gateway.ts";
import type { RequestExchange } from "./exchange.ts";

const directories = new WeakMap<GatewayModel, Map<string, CompiledConsumer>>();

export function consumerNamed(model: GatewayModel, username: string): CompiledConsumer | undefined {
  let directory = directories.get(model);
  if (!directory) {
    directory = new Map(model.consumers.map((consumer) => [consumer.username, consumer]));
    directories.set(model, directory);
  }
  return directory.get(username);
}

/** Names the caller, to later plugins and to the upstream. */
export function authenticate(exchange: RequestExchange, named: Consumer, credentialId?: string): void {
  const consumer = resolveConsumer(exchange.model, named);
  const hadConsumer = exchange.consumer !== undefined || exchange.caller !== undefined;
  if (exchange.consumer) exchange.otherIdentities = [...exchange.otherIdentities, exchange.consumer.username];
  exchange.consumer = consumer;
  exchange.isPrivate ||= !consumer.isAnonymous;
  const identify = (header: string, value: string | undefined): void => {
    if (value) exchange.headers.set(header, escapeHeaderValue(value));
    else if (hadConsumer) exchange.headers.delete(header);
  };
  identify("x-consumer-username", consumer.username);
  identify("x-credential-identifier", credentialId);
  identify("x-consumer-custom-id", consumer.labels?.custom_id);
}

/** Whom a plugin has named, with the plugins that the config gives to that name and to its group. */
function resolveConsumer(model: GatewayModel, named: Consumer): CompiledConsumer {
  const known = consumerNamed(model, named.username);
  if (known === named) return known;
  const groupId = named.groupId ?? known?.groupId;
  if (known && groupId === known.groupId)
    return { ...known, ...named, groupId, labels: named.labels ?? known.labels };
  if (groupId === undefined) return named;

  const ofGroup = model.groups.find(({ id }) => id === groupId)?.uses ?? [];
  const own = known?.uses?.filter((index) => model.uses[index]?.owner === `consumer:${known.username}`) ?? [];
  const isReplaced = (index: number): boolean =>
    own.some((other) => model.uses[other]?.plugin === model.uses[index]?.plugin);
  const uses = own.length > 0 ? [...own, ...ofGroup.filter((index) => !isReplaced(index))] : ofGroup;
  return { ...known, ...named, uses: uses.length > 0 ? uses : undefined };
}
