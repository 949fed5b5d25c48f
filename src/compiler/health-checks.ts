import { isSecretReference, parseEnvReference } from "../model/secret.ts";
import type { ActiveCheck, Checks, Thresholds } from "../model/upstream.ts";
import type { ChecksConfig } from "./config/checks-schema.ts";
import type { Reporter } from "./expressions/reporter.ts";

type ActiveConfig = NonNullable<ChecksConfig["active"]>;
type Verdicts = Pick<NonNullable<ChecksConfig["passive"]>, "healthy" | "unhealthy">;

const ENV_REFERENCE = /(\$(?:ENV|env):\/\/\w+(?:\/[\w.-]+)?)/;

/** `reporter` points at `checks`. The secrets that probes read are added to `secretNames`. */
export function compileChecks(
  { active, passive }: ChecksConfig,
  reporter: Reporter,
  secretNames: Set<string>,
): Checks | undefined {
  if (!active && !passive) {
    reporter.warn("has no effect", "give it `active`, `passive` or both");
    return undefined;
  }
  return {
    active: active && activeCheck(active, reporter.at("active"), secretNames),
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

function activeCheck(config: ActiveConfig, reporter: Reporter, secretNames: Set<string>): ActiveCheck {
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
    if (isSecretReference(line) || value.includes("$secret://")) {
      reporter
        .at(headersKey, index)
        .warn("is not sent", "a probe reads only `$ENV://` secrets, within a value");
      return [];
    }
    const parts = value.split(ENV_REFERENCE).filter((part) => part !== "");
    for (const name of parts.flatMap((part) => parseEnvReference(part)?.name ?? [])) secretNames.add(name);
    return [[line.slice(0, colon).trim(), parts] as const];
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
