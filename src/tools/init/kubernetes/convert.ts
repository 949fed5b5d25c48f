// The manifests of APISIX's Ingress Controller as a config. A rule that cannot be carried over whole is kept
// and closed. Were it left out, its requests would fall to a wider route that lacks its guards.
import type { Located } from "../../../compiler/source/located.ts";
import type { Assignment } from "../../dev-vars.ts";
import { convertApisixRoute } from "./apisix-route.ts";
import { convertApisixConsumer, convertConsumer } from "./consumers.ts";
import type { Conversion, Rule, Written } from "./conversion.ts";
import { convertGlobals, noteSeparateGateways } from "./global.ts";
import { convertHttpRoute } from "./http-route.ts";
import { Manifests, type Resource } from "./manifests.ts";
import { type Note, Notes } from "./notes.ts";
import { Secrets } from "./secrets.ts";

interface Converted {
  readonly config: Written;
  /** The values of the Secrets that the config refers to, by variable. */
  readonly secrets: ReadonlyMap<string, Assignment>;
  /** What was not carried over, in the order of the file. */
  readonly losses: readonly Note[];
}

/** An upstream without nodes, which answers 503. */
const CLOSED = "closed";

export function convertManifests(documents: readonly Located[]): Converted {
  const manifests = new Manifests(documents);
  const conversion: Conversion = { manifests, secrets: new Secrets(manifests), upstreams: new Map() };
  const [ofFile, ofGlobals] = [new Notes(), new Notes()];
  const globals = convertGlobals(conversion, ofGlobals);
  const rules = [
    ...manifests.all("ApisixRoute").flatMap((route) => convertApisixRoute(route, conversion, ofFile)),
    ...manifests.all("HTTPRoute").flatMap((route) => convertHttpRoute(route, conversion)),
  ];
  const losses = [
    ...lossesOf(ofGlobals, "every route is closed"),
    ...rules.flatMap(({ id, notes }) => lossesOf(notes, `the route ${id} is closed`)),
  ];

  const routes: Written[] = [];
  const services: Written[] = [];
  for (const rule of rules) {
    const shared = sharedPart(rule, [...ofGlobals.blockers, ...rule.notes.blockers], conversion);
    // The routes of one rule share its plugins, and so a limit's counter.
    if (rule.routes.length > 1)
      services.push({ id: rule.id, ...shared, routes: rule.routes.map(withoutEmpty) });
    else routes.push(...rule.routes.map((route) => withoutEmpty({ ...route, ...shared })));
  }
  const consumers = [...manifests.all("ApisixConsumer"), ...manifests.all("Consumer")].map((resource) => {
    const notes = new Notes();
    const consumer = consumerOf(resource, conversion, notes);
    losses.push(...lossesOf(notes, `the consumer ${resource.id} is refused everywhere`));
    return consumer;
  });

  noteSeparateGateways(manifests, ofFile);
  for (const { kind, name, at } of manifests.unseen)
    ofFile.note(at, `the ${kind} ${name} is not carried over`);
  losses.push(...lossesOf(ofFile, "this is left out"));
  const upstreams = [...conversion.upstreams.values()];
  return {
    config: withoutEmpty({ ...globals, upstreams, consumers, services, routes }),
    secrets: conversion.secrets.assignments,
    // What several routes share is said once.
    losses: [...new Map(losses.map((loss) => [loss.text, loss])).values()].sort((a, b) => a.line - b.line),
  };
}

function sharedPart(
  { upstreamId, plugins }: Rule,
  blockers: readonly Note[],
  { upstreams }: Conversion,
): Written {
  if (blockers.length > 0 || !upstreamId) upstreams.set(CLOSED, { id: CLOSED, nodes: [] });
  if (blockers.length === 0) return withoutEmpty({ upstream_id: upstreamId ?? CLOSED, plugins });
  const reasons = blockers.map(({ text }) => text).join("; ");
  const desc = `Closed: ${reasons}.${upstreamId ? ` Once that is fixed, set upstream_id to ${upstreamId}.` : ""}`;
  // `public-api` answers without an upstream, so it must be disabled for the route to be closed.
  const disarmed = plugins["public-api"]
    ? { "public-api": { ...plugins["public-api"], _meta: { disable: true } } }
    : {};
  return withoutEmpty({ desc, upstream_id: CLOSED, plugins: { ...plugins, ...disarmed } });
}

function consumerOf(resource: Resource, conversion: Conversion, notes: Notes): Written {
  const { id, kind, at } = resource;
  const consumer = (kind === "Consumer" ? convertConsumer : convertApisixConsumer)(
    resource,
    conversion,
    notes,
  );
  const oldName = id.replaceAll("-", "_");
  if (oldName !== id && at.origin.value.file.text.includes(oldName))
    notes.note(at, `version 1 of the controller called ${id} ${oldName}: rename it where plugins name it`);
  if (notes.blockers.length === 0) return withoutEmpty(consumer);
  const desc = `Refused everywhere: ${notes.blockers.map(({ text }) => text).join("; ")}.`;
  const plugins = { ...(consumer.plugins as Written), "consumer-restriction": { blacklist: [id] } };
  return withoutEmpty({ ...consumer, desc, plugins });
}

function lossesOf({ notes, blockers }: Notes, outcome: string): Note[] {
  return [...notes, ...blockers.map(({ line, text }) => ({ line, text: `${outcome}: ${text}` }))];
}

/** Leaves out empty lists and maps, and the holes where a wrong item was. */
function withoutEmpty(written: Written): Written {
  return Object.fromEntries(
    Object.entries(written)
      .filter(
        ([, value]) =>
          value !== undefined && (typeof value !== "object" || Object.keys(value ?? {}).length > 0),
      )
      .map(([key, value]) => [key, Array.isArray(value) ? value.flat(0) : value]),
  );
}
