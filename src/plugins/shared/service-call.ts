// A call that the gateway makes on its own behalf, to a service that it needs for a decision.

import { readResponseBody } from "../../sdk/body.ts";
import { isOutageStatus, UNCACHED, USER_AGENT } from "../../sdk/http.ts";

const MAX_BYTES = 1024 * 1024;

export interface ServiceAnswer {
  readonly status: number;
  readonly headers: Headers;
  readonly bytes: Uint8Array;
}

/** The whole answer, within `timeoutMs`. Throws if there is none. A redirect is not followed. */
export async function callService(url: string, init: RequestInit, timeoutMs: number): Promise<ServiceAnswer> {
  const sent = new Headers(init.headers);
  sent.set("user-agent", USER_AGENT);
  const signal = AbortSignal.timeout(timeoutMs);
  const { status, headers, body } = await fetch(url, {
    ...init,
    headers: sent,
    signal,
    redirect: "manual",
    cf: UNCACHED,
  });
  const bytes = body ? await readResponseBody(body, MAX_BYTES) : new Uint8Array();
  if (isOutageStatus(status)) throw new Error(`status ${status}`);
  return { status, headers, bytes };
}
