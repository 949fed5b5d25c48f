import { UNCACHED } from "../../http/own-calls.ts";
import type { RequestTarget } from "../../http/target.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { Policy } from "../../model/gateway.ts";
import { reportedFailure } from "./attempt.ts";
import { type Destination, destinationOf } from "./destination.ts";
import type { Forwardable } from "./forward.ts";

interface Caller extends Forwardable {
  readonly target: RequestTarget;
  readonly policy: Policy;
  readonly isPrivate: boolean;
}

/** Only a deployment has a cache in its way. A route may use it, but never for a caller who has been named. */
export function bypassesCache({ model, policy, isPrivate, consumer }: Caller): boolean {
  return model.platform.target === "deploy" && (isPrivate || consumer !== undefined || !policy.edgeCache);
}

/** Throws for a dead node on Cloudflare too, so that a plugin never takes that report for an answer. */
export async function fetchFrom(
  caller: Caller,
  node: UpstreamNode,
  path: string,
  init: RequestInit,
): Promise<Response> {
  const { upstream } = caller;
  const { baseUrl, binding }: Destination = upstream ? destinationOf(caller, upstream, node) : node;
  const url = baseUrl + path;
  const direct = bypassesCache(caller) ? { ...init, cf: { ...UNCACHED, ...init.cf } } : init;
  const response = await (binding ? binding.fetch(url, init) : fetch(url, direct));
  const failure = reportedFailure(response);
  if (failure) throw failure;
  return response;
}
