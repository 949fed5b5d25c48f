import type { ConfigAnswer, RouteAnswer } from "../answers.ts";
import { ACTIVITY_VIEWS } from "./activity.ts";
import { call } from "./api.ts";
import { consumer, consumers } from "./consumers.ts";
import { byId, element, redraw } from "./dom.ts";
import { here, link, urlOf } from "./place.ts";
import { type Gateway, say, type View } from "./view.ts";

// Each refresh is four billed calls. So the wait doubles up to a minute, and an idle tab stops refreshing.
const FIRST_WAIT_MS = 5000;
const LONGEST_WAIT_MS = 60_000;
const UNATTENDED_MS = 600_000;

const VIEWS = new Map(Object.entries({ ...ACTIVITY_VIEWS, ...(HAS_ACCOUNTS && { consumers, consumer }) }));
const RANGES = { "5m": "5 min", hour: "Hour", day: "Day", week: "Week" };
const filter = byId<HTMLInputElement>("filter");

let gateway: Gateway | undefined;
let draw = (): HTMLElement[] => [];
/** What was last asked for: the place, less what only changes how it is drawn. */
let asked: string | undefined;
let readings = 0;
let trouble = "";
let isPaused = false;
/** Set while a refresh is due, but nobody is there to see it. */
let isAsleep = false;
let touchedAt = Date.now();
let waitMs = FIRST_WAIT_MS;
let timer: number | undefined;

function currentView(): View {
  return VIEWS.get(here().view ?? "") ?? (ACTIVITY_VIEWS.overview as View);
}

async function read(isAutomatic = false): Promise<void> {
  const view = currentView();
  const reading = ++readings;
  clearTimeout(timer);
  isAsleep = false;
  try {
    const config = await call<ConfigAnswer>("config");
    // A node's health comes with its route.
    if (config.hash !== gateway?.config.hash || (HAS_CHECKS && view.parent)) {
      const routes = await call<RouteAnswer[]>("routes");
      gateway = { config, routes: new Map(routes.map((route) => [route.label, route])) };
    }
    const loaded = await view.load(gateway);
    if (reading !== readings) return;
    draw = loaded;
    trouble = "";
    const name = `${config.environment ?? "config"} ${config.hash.slice(0, 8)}`;
    byId("identity").textContent = `${name} · read at ${new Date().toLocaleTimeString()}`;
    showStatus(redraw(byId("view"), draw(), isAutomatic));
  } catch (error) {
    if (reading !== readings) return;
    trouble = (error as Error).message;
    showStatus();
  }
  if (!isPaused && !view.isStill) timer = setTimeout(onTimer, waitMs);
}

function onTimer(): void {
  waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS);
  isAsleep = document.hidden || Date.now() - touchedAt > UNATTENDED_MS;
  if (isAsleep) showStatus();
  else read(true);
}

function onTouch(): void {
  touchedAt = Date.now();
  if (isAsleep && !document.hidden) read(true);
}

function showStatus(isWhole = true): void {
  let state = trouble ? "Trying again" : `Updates every ${waitMs / 1000} s`;
  if (!trouble && !gateway?.config.endpoints.metrics) state = "Metrics are switched off";
  if (isAsleep) state = "Paused until you are back";
  if (isPaused) state = "Paused";
  const parts = [trouble, !currentView().isStill && state, !isWhole && "Selected text is held"];
  say(parts.filter(Boolean).join(". "), trouble && "red");
}

function showPlace(): void {
  const place = here();
  const view = currentView();
  const links = [...VIEWS].flatMap(([name, each]) =>
    each.parent ? [] : link(each.title, { view: name }, each === view || name === view.parent),
  );
  const ranges = Object.entries(RANGES).map(([range, text]) =>
    link(text, { ...place, range }, range === (place.range ?? "5m")),
  );
  redraw(byId("views"), [element("div", ...links)]);
  redraw(byId("ranges"), view.isStill || place.view === "requests" ? [] : [element("div", ...ranges)]);
  const title = byId("title");
  const text = place.id ?? view.title;
  if (title.textContent !== text) {
    title.textContent = text;
    document.title = `${text} · Gatehouse`;
    if (asked) title.focus();
  }
  filter.value = place.filter ?? "";

  const wanted = urlOf({ ...place, filter: "", rows: "" });
  if (wanted !== asked) {
    asked = wanted;
    draw = () => [];
    read();
  }
  redraw(byId("view"), draw());
}

filter.addEventListener("input", () => {
  history.replaceState(null, "", urlOf({ ...here(), filter: filter.value }));
  showPlace();
});
byId("refresh").addEventListener("click", () => read());
byId("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  byId("pause").textContent = isPaused ? "Resume" : "Pause";
  clearTimeout(timer);
  isAsleep = false;
  if (isPaused) showStatus();
  else read();
});
for (const name of ["pointermove", "pointerdown", "keydown", "wheel", "visibilitychange"])
  addEventListener(name, onTouch);
addEventListener("hashchange", showPlace);
showPlace();
