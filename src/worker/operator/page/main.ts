import type { ActivityAnswer, ConfigAnswer, RouteAnswer } from "../answers.ts";
import { charts } from "./charts.ts";
import { byId } from "./dom.ts";
import { failureTable, refusalTable, routeTable } from "./tables.ts";

const REFRESH_MS = 5000;
const filter = byId<HTMLInputElement>("filter");
const tokenField = byId<HTMLInputElement>("token");

// The token is never stored: the gateway's upstreams serve pages on this same origin.
let token = "";
let isPaused = false;
let shownHash = "";
let routes: readonly RouteAnswer[] = [];
let timer: number | undefined;

class TokenNeeded extends Error {}

async function read<Answer>(resource: string): Promise<Answer> {
  const response = await fetch(`${location.pathname.replace(/\/$/, "")}/v1/${resource}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(3 * REFRESH_MS),
  }).catch(() => {
    throw new Error("The gateway does not answer");
  });
  if (response.status === 401) throw new TokenNeeded();
  if (!response.ok) throw new Error(`Cannot read the ${resource} (${response.status})`);
  return response.json();
}

async function refresh(): Promise<void> {
  clearTimeout(timer);
  try {
    await showGateway();
  } catch (error) {
    if (error instanceof TokenNeeded) return askForToken();
    say(`${(error as Error).message}. Trying again.`, "red");
  }
  clearTimeout(timer);
  if (!isPaused && !document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

async function showGateway(): Promise<void> {
  const { hash, environment, endpoints } = await read<ConfigAnswer>("config");
  if (hash !== shownHash) {
    routes = await read("routes");
    shownHash = hash;
    showRoutes();
  }
  byId("identity").textContent = `${environment ?? "config"} · ${hash.slice(0, 8)}`;
  showSignIn(false);
  byId("activity").hidden ||= !endpoints.metrics;
  if (!endpoints.metrics) return say("Metrics are switched off");

  const activity = await read<ActivityAnswer>("activity");
  byId("charts").replaceChildren(...charts(activity));
  byId("failures").replaceChildren(failureTable(activity));
  byId("refusals").replaceChildren(refusalTable(activity));
  byId("activity").hidden = false;
  say(isPaused ? "Paused" : "Live");
}

function showRoutes(): void {
  byId("routes").replaceChildren(...routeTable(routes, filter.value));
}

function showSignIn(isShown: boolean): void {
  byId("sign-in").hidden = !isShown;
  byId("dashboard").hidden = byId("pause").hidden = isShown;
}

function askForToken(): void {
  showSignIn(true);
  say("");
  byId("token-error").textContent = token && "The gateway did not accept that token.";
  tokenField.focus();
}

function say(text: string, colour = ""): void {
  const status = byId("status");
  // A screen reader announces every write.
  if (status.textContent !== text) status.textContent = text;
  status.className = colour;
}

filter.addEventListener("input", showRoutes);
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  // A header takes bytes, and the gateway reads them as UTF-8.
  token = String.fromCharCode(...new TextEncoder().encode(tokenField.value.trim()));
  tokenField.value = "";
  refresh();
});
byId("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  byId("pause").textContent = isPaused ? "Resume" : "Pause";
  refresh();
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !isPaused) refresh();
});
refresh();
