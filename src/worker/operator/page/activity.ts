// The views of what the gateway has been doing.
import type { ActivityAnswer, RouteAnswer } from "../answers.ts";
import { call } from "./api.ts";
import { charts } from "./charts.ts";
import { type Child, card, element, small } from "./dom.ts";
import { ago, figure, moment } from "./format.ts";
import { here, link } from "./place.ts";
import { nodesCard, routeCell, routesCard, takes } from "./routes.ts";
import { type Columns, table } from "./table.ts";
import { dangerButton, type Gateway, type View } from "./view.ts";

type Card = (gateway: Gateway, activity: ActivityAnswer) => HTMLElement;

/** A table whose rows each belong to a route. */
function byRoute<Row extends { route: string }>(
  gateway: Gateway,
  rows: readonly Row[],
  whenEmpty: string,
  columns: Columns<Row>,
): HTMLElement {
  const all: Columns<Row> = { Route: ({ route }) => routeCell(gateway, route), ...columns };
  return table(all, rows, whenEmpty, (row, word) => takes(gateway.routes.get(row.route), word));
}

function statusCell({ status, code }: { status: number; code: string }): Child[] {
  return [element(status < 500 ? "b.note" : "b.red", String(status || "report only")), small(code)];
}

const problems: Card = (gateway, { problems, now }) =>
  card(
    "Refusals and errors",
    byRoute(gateway, problems, "None in this range.", {
      Status: statusCell,
      By: ({ by }) => [by],
      "#Requests": ({ count, last_seen }) => [figure(count), small(ago(last_seen, now))],
    }),
  );

const failures: Card = (gateway, { failures, now }) =>
  card(
    "Validation failures",
    element(
      "div.bar",
      small("Since they were last cleared"),
      dangerButton("Clear", "Clear the validation failures of all routes, for everyone?", () =>
        call("activity/failures", "DELETE"),
      ),
    ),
    byRoute(gateway, failures, "No request has failed validation.", {
      Location: (row) => [element("code", row.location || "–"), small(row.in)],
      Keyword: (row) => [element("code", row.keyword), small(row.field)],
      "#Requests": ({ count, last_seen }) => [figure(count), small(ago(last_seen, now))],
    }),
  );

const requests: Card = (gateway, { requests }) =>
  card(
    "Failed requests",
    small(
      "Some hundreds from the last week, the newest of each route, status and consumer. The log has all.",
    ),
    byRoute(gateway, requests, "No request has failed.", {
      Request: ({ method, path, id }) => [element("code", `${method} ${path}`), small(id)],
      Consumer: ({ consumer }) => [consumer ? link(consumer, { view: "requests", filter: consumer }) : "–"],
      Status: statusCell,
      Why: ({ by, node, reason }) => [by, small(node, reason)],
      Time: ({ time }) => [moment(time)],
    }),
  );

/** With metrics switched off, a view shows the routes instead. */
function viewOf(
  title: string,
  draw: (gateway: Gateway, activity: ActivityAnswer) => HTMLElement[],
  query = (): string => "",
): View {
  return {
    title,
    async load(gateway) {
      if (!gateway.config.endpoints.metrics) return () => [routesCard(gateway, routesHere(gateway))];
      const range = encodeURIComponent(here().range ?? "5m");
      const activity = await call<ActivityAnswer>(`activity?range=${range}${query()}`);
      return () => draw(gateway, activity);
    },
  };
}

function routesHere({ routes }: Gateway): RouteAnswer[] {
  const { id } = here();
  return [...routes.values()].filter(({ label }) => label === (id ?? label));
}

export const ACTIVITY_VIEWS: Record<string, View> = {
  overview: viewOf("Overview", (gateway, activity) => [
    charts(activity),
    problems(gateway, activity),
    failures(gateway, activity),
  ]),
  routes: viewOf("Routes", (gateway, activity) => [routesCard(gateway, routesHere(gateway), activity)]),
  requests: viewOf(
    "Failed requests",
    (gateway, activity) => [requests(gateway, activity)],
    () => "&requests",
  ),
  route: {
    parent: "routes",
    ...viewOf(
      "Route",
      (gateway, activity) => [
        charts(activity),
        routesCard(gateway, routesHere(gateway), activity),
        ...routesHere(gateway).map((route) => nodesCard(route, activity)),
        ...[problems, failures, requests].map((each) => each(gateway, activity)),
      ],
      () => `&requests&route=${encodeURIComponent(here().id ?? "")}`,
    ),
  },
};
