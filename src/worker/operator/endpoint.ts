// The console and the control API, which share one base path.
import { GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import { MANAGE_TOKEN } from "../../model/secret.ts";
import { RequestExchange } from "../exchange.ts";
import { RANGES, type Range } from "../telemetry/metrics/history.ts";
import { clearFaults, readReport } from "../telemetry/metrics/shards.ts";
import type { Access } from "./access.ts";
import { describeActivity } from "./activity.ts";
import type { ActivityAnswer } from "./answers.ts";
import {
  describeConfig,
  describeConsumers,
  describeRoutes,
  describeSchemas,
  describeUpstream,
} from "./describe.ts";
import { askMetrics, guarded, type OperatorEndpoint, type Visit } from "./operators.ts";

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
  "/v1/activity": readActivity,
};

async function readActivity(visit: Visit): Promise<ActivityAnswer> {
  const { range = "5m", route, requests } = Object.fromEntries(new URL(visit.request.url).searchParams);
  if (!Object.hasOwn(RANGES, range))
    throw new GatewayError(400, `The range must be one of ${Object.keys(RANGES).join(", ")}`);
  const question = { range: range as Range, now: Date.now(), route, withRequests: requests !== undefined };
  return describeActivity(await askMetrics(visit, (context) => readReport(context, question)), question);
}

async function clearFailures(visit: Visit, access: Access): Promise<Response> {
  if (access === "admin") return problem(403, `The admin token only reads. This needs ${MANAGE_TOKEN}`);
  await askMetrics(visit, clearFaults);
  return new Response(null, { status: 204 });
}

export function controlEndpoint(base: string, page: Page): OperatorEndpoint {
  // The app may be mounted below a path of its own.
  const pathOf = ({ path }: Visit): string => path.slice(`${path}/`.indexOf(`${base}/`) + base.length);

  /**
   * The page holds no data. It is also the body of the 401, so that it can ask for the token, which a browser
   * would not.
   */
  function pageFor(visit: Visit, status: number): Response | undefined {
    if (pathOf(visit).length > 1) return undefined;
    const headers = {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": page.contentSecurityPolicy,
    };
    return new Response(page.html, { status, headers });
  }

  async function answer(visit: Visit, access: Access): Promise<Response> {
    const { request, context, pipeline } = visit;
    const path = pathOf(visit);
    if (path === "/v1/activity/failures" && request.method === "DELETE") return clearFailures(visit, access);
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
