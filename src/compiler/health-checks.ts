import { isSecretReference } from "../model/secret.ts";
import type { ActiveCheck, Checks, Thresholds } from "../model/upstream.ts";
import type { ChecksConfig } from "./config/checks-schema.ts";
import type { Reporter } from "./expressions/reporter.ts";

type ActiveConfig = NonNullable<ChecksConfig["active"]>;
type Verdicts = Pick<NonNullable<ChecksConfig["passive"]>, "healthy" | "unhealthy">;

/** `reporter` stands at `checks`. */
export function compileChecks({ active, passive }: ChecksConfig, reporter: Reporter): Checks | undefined {
  if (!active && !passive) {
    reporter.warn("has no effect", "give it `active`, `passive` or both");
    return undefined;
  }
  return {
    active: active && activeCheck(active, reporter.at("active")),
    passive: passive && thresholds(passive),
  };
}

function thresholds({ healthy, unhealthy }: Verdicts): Thresholds {
  return {
    healthyStatuses: healthy.http_statuses,
    unhealthyStatuses: unhealthy.http_statuses,
    successes: healthy.successes,
    httpFailures: unhealthy.http_failures,
    tcpFailures: unhealthy.tcp_failures,
    timeouts: unhealthy.timeouts,
  };
}

function activeCheck(config: ActiveConfig, reporter: Reporter): ActiveCheck {
  const { http_method: method, http_path: path } = config;
  for (const key of ["https_verify_certificate", "https_verify_cert"] as const)
    if (config[key] === false)
      reporter.at(key).warn("has no effect", "Workers always verify the certificate");
  const takesBody = method !== "GET" && method !== "HEAD";
  if (config.http_req_body && !takesBody)
    reporter.at("http_req_body").warn(`has no effect with ${method}`, "set `http_method` too");
  const headersKey = config.req_headers ? "req_headers" : "http_request_headers";
  const headers = (config[headersKey] ?? []).flatMap((line, index) => {
    const colon = line.indexOf(":");
    const value = line.slice(colon + 1).trim();
    if (!isSecretReference(line) && !/\$(?:ENV|env|secret):\/\//.test(value))
      return [[line.slice(0, colon).trim(), value] as const];
    reporter
      .at(headersKey, index)
      .warn("is not sent: a probe reads no secrets", "let the probe's path be open");
    return [];
  });
  return {
    ...thresholds(config),
    type: config.type,
    port: config.port,
    method,
    path: path.startsWith("/") ? path : `/${path}`,
    headers,
    body: (takesBody && config.http_req_body) || undefined,
    timeoutMs: config.timeout * 1000,
    concurrency: config.concurrency,
    healthyIntervalMs: config.healthy.interval * 1000,
    unhealthyIntervalMs: config.unhealthy.interval * 1000,
  };
}
