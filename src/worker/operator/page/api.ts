import { byId } from "./dom.ts";

const TIMEOUT_MS = 15_000;

// The token is never stored: the gateway's upstreams serve pages on this same origin.
let token = "";
/** Calls that are refused together share one prompt for the token. */
let asking: Promise<string> | undefined;

/** Calls the control API, and asks for a token for as long as the gateway wants another. */
export async function call<Answer>(resource: string, method = "GET", body?: object): Promise<Answer> {
  for (let offered = token, isNew = false; ; isNew = true) {
    const response = await fetch(`${location.pathname.replace(/\/$/, "")}/v1/${resource}`, {
      method,
      body: JSON.stringify(body),
      headers: { ...(offered && { authorization: `Bearer ${offered}` }), "content-type": "application/json" },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch(() => {
      throw new Error("The gateway does not answer");
    });
    const { ok, status } = response;
    // A refusal may be a proxy's page, and a write may have no answer.
    const answer = await response
      .json()
      .catch((error) => (ok && status !== 204 ? Promise.reject(error) : {}));
    if (status === 401 || status === 403) {
      const why = isNew && status === 401 ? "The gateway did not accept that token" : answer.detail;
      asking ??= askForToken(why);
      offered = await asking;
      continue;
    }
    if (isNew) token = offered;
    if (ok) return answer;
    throw new Error(answer.detail ?? `The gateway answers ${status}`, { cause: status });
  }
}

async function askForToken(why: string): Promise<string> {
  const dialog = byId<HTMLDialogElement>("sign-in");
  const field = byId<HTMLInputElement>("token");
  byId("token-error").textContent = why;
  dialog.returnValue = field.value = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  // A header takes bytes, and the gateway reads them as UTF-8.
  const typed = String.fromCharCode(...new TextEncoder().encode(field.value.trim()));
  field.value = "";
  asking = undefined;
  if (!dialog.returnValue) throw new Error(why);
  return typed;
}
