/**
 * The Durable Object classes by name, each with the module that exports it. Every bundle exports them all,
 * because Cloudflare refuses a deploy that drops a class with a migration.
 */
export const DURABLE_OBJECTS: Readonly<Record<string, string>> = {
  Limiter: "plugins/shared/limiter/limiter",
  Metrics: "worker/telemetry/metrics/object",
};
