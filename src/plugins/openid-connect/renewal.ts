// Renews a session whose access token has expired, once however many requests carry it.

import { LATE, sha256, within } from "../../sdk/http.ts";
import type { Exchange, Gateway } from "../../sdk/index.ts";
import type { Grants } from "./grants.ts";
import { providerDown } from "./provider.ts";
import type { Renewal, default as RenewalLock } from "./renewal-lock.ts";
import type { Options } from "./schema.ts";
import type { Seal } from "./seal.ts";
import type { Session } from "./sessions.ts";

/** A renewal may make three calls: for discovery, the tokens and the keys. */
const CALLS = 3;
const SLACK_MS = 1000;

export function renewer(
  { timeout }: Options,
  grants: Grants,
  seal: Seal<Session>,
  gateway: Gateway,
): (session: Session, exchange: Exchange) => Promise<Session | string> {
  const limitMs = CALLS * timeout * 1000 + SLACK_MS;
  const unshared = (error: unknown): undefined =>
    void gateway.logError("Could not share a session's renewal", error);

  async function renew(session: Session, exchange: Exchange): Promise<Session | string> {
    const name = sha256(`${session.id} ${session.accessToken}`);
    const lock = gateway.state<RenewalLock>("renewals", name);
    // If the lock's object fails, each request renews by itself, which most providers allow.
    const shared = await within(limitMs + SLACK_MS, lock.acquire(limitMs)).catch(unshared);
    if (shared === "unavailable") throw providerDown("another request could not renew the session");
    if (shared && shared !== LATE) {
      const renewed = await seal.decrypt(shared.session);
      if (!renewed) return "the provider refused to renew the session";
      const isOutdated = renewed.expiresAt <= Date.now() && renewed.accessToken !== session.accessToken;
      return isOutdated ? renew(renewed, exchange) : renewed;
    }

    let renewal: Renewal = "unavailable";
    try {
      const renewed = await grants.refresh(session, exchange);
      renewal = typeof renewed === "string" ? {} : { session: await seal.encrypt(renewed) };
      return typeof renewed === "string" ? `the session could not be renewed: ${renewed}` : renewed;
    } finally {
      await within(SLACK_MS, lock.release(renewal)).catch(unshared);
    }
  }

  return (session, exchange) => {
    const renewing = renew(session, exchange);
    // The old refresh token is spent, so the new one must be kept even if this client has gone.
    exchange.context.waitUntil(renewing.catch(() => {}));
    return renewing;
  };
}
