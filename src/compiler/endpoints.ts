import type { Endpoints } from "../model/gateway.ts";
import type { Compilation } from "./compilation.ts";

const DEFAULT_ENDPOINTS = {
  health: "/health",
  live: "/health/live",
  ready: "/health/ready",
  metrics: "/metrics",
  console: "/_gatehouse",
} satisfies Endpoints;

/** The paths of the gateway's own endpoints. */
export function compileEndpoints({ config, report }: Compilation): Endpoints {
  const endpoints: Record<string, string | false> = { ...DEFAULT_ENDPOINTS };
  const written = config.at("endpoints");
  for (const [name, { value }] of written.entries()) {
    if (value !== undefined && value !== true) endpoints[name] = value;
  }
  for (const [name, node] of written.entries()) {
    const rival = Object.keys(endpoints).find((other) => other !== name && endpoints[other] === node.value);
    if (rival && node.value) report.error(node, `\`${name}\` and \`${rival}\` have the same path`);
  }
  return endpoints as Endpoints;
}
