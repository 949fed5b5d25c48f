// The console and the control API, which share one base path.
import { problem } from "../../http/problem.ts";
import { RequestExchange } from "../exchange.ts";
import { ACTIVITY_FAMILIES, describeActivity } from "./activity.ts";
import {
  describeConfig,
  describeConsumers,
  describeRoutes,
  describeSchemas,
  describeUpstream,
} from "./describe.ts";
import { guarded, type OperatorEndpoint, totalsFor, type Visit } from "./operators.ts";

export interface Page {
  readonly html: string;
  readonly contentSecurityPolicy: string;
}

const RESOURCES: Readonly<Record<string, (visit: Visit) => unknown>> = {
  "/v1/config": ({ pipeline }) => describeConfig(pipeline.model),
  "/v1/routes": ({ pipeline }) => describeRoutes(pipeline.model),
  "/v1/upstreams": ({ pipeline }) => pipeline.model.upstreams.map(describeUpstream),
  "/v1/consumers": ({ pipeline }) => describeConsumers(pipeline.model),
  "/v1/schema": ({ pipeline }) => describeSchemas(pipeline.model),
  "/v1/activity": async (visit) => describeActivity(await totalsFor(visit, ACTIVITY_FAMILIES), Date.now()),
};

export function controlEndpoint(base: string, page: Page): OperatorEndpoint {
  // The app may be mounted below a path of its own.
  const pathOf = ({ path }: Visit): string => path.slice(`${path}/`.indexOf(`${base}/`) + base.length);

  /** The page holds no data. It is also the body of the 401, since a browser cannot be told to send a token. */
  function pageFor(visit: Visit, status: number): Response | undefined {
    if (pathOf(visit).length > 1) return undefined;
    const headers = {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": page.contentSecurityPolicy,
    };
    return new Response(page.html, { status, headers });
  }

  async function answer(visit: Visit): Promise<Response> {
    const { request, context, pipeline } = visit;
    const path = pathOf(visit);
    const read = RESOURCES[path];
    if (!read && path.length > 1) {
      const exchange = new RequestExchange(pipeline, request, context);
      return (
        pipeline.plugins?.host.callEndpoint("controlEndpoints", path, exchange) ??
        problem(404, "No such resource")
      );
    }
    if (request.method !== "GET" && request.method !== "HEAD") {
      const refusal = problem(405, "The control API is read-only");
      refusal.headers.set("allow", "GET, HEAD");
      return refusal;
    }
    return pageFor(visit, 200) ?? Response.json(await read?.(visit));
  }

  return (app, pipelineFor) =>
    app.all(
      `${base}/*`,
      guarded(pipelineFor, answer, (visit) => pageFor(visit, 401)),
    );
}
