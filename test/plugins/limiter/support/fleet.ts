import { Miniflare } from "miniflare";
import { send } from "../../../support/http.ts";
import { compileConfig } from "../../../support/project.ts";

export const ISOLATES = 8;

/**
 * Gives the gateway the first isolate's namespace in place of its own. `/calls` counts what it has asked of
 * that, and `X-Store` makes the calls that a request starts slow, fail or hang.
 */
const ENTRY = `
import gateway from "./gateway.js";
export * from "./gateway.js";
let calls = 0;
export default {
  fetch(request, env, context) {
    if (request.url.endsWith("/calls")) return Response.json(calls);
    const fault = request.headers.get("x-store");
    const call = (name, method) => async (...args) => {
      calls++;
      if (fault === "overloaded") throw Object.assign(new Error("Durable Object is overloaded"), { overloaded: true });
      if (fault) await scheduler.wait(fault === "slow" ? 500 : 20_000);
      return env.LIMITER.getByName(name)[method](...args);
    };
    const Limiter = { getByName: (name) => ({ take: call(name, "take"), hold: call(name, "hold") }) };
    return gateway.fetch(request, env, { waitUntil: (work) => context.waitUntil(work), exports: { Limiter } });
  },
};`;

/** The real bundle in eight isolates of one workerd, each with a port of its own. */
export async function startFleet(config) {
  const { gateway, messages } = await compileConfig(config, { target: "deploy" });
  if (!gateway) throw new Error(messages.join("\n"));
  const modules = {
    "index.js": { type: "esm", contents: ENTRY },
    "gateway.js": { type: "esm", contents: await gateway.bundle() },
  };
  const names = Array.from({ length: ISOLATES }, (_, index) => `isolate-${index}`);
  const workers = names.map((name) => ({
    config: {
      name,
      compatibilityDate: "2026-12-01",
      manifest: { mainModule: "index.js", modules },
      exports: { Limiter: { type: "durable-object", storage: "sqlite" } },
      env: {
        LIMITER: { type: "durable-object", worker: names[0], exportName: "Limiter" },
        LOG_LEVEL: { type: "text", value: "off" },
      },
    },
    dev: { unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }] },
  }));
  const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers });
  const ports = await Promise.all(
    names.map(async (name) => Number((await miniflare.unsafeGetDirectURL(name)).port)),
  );
  return {
    ports,
    async calls() {
      const answers = await Promise.all(ports.map((port) => send(port, "/calls")));
      return answers.reduce((sum, answer) => sum + answer.json, 0);
    },
    stop: () => miniflare.dispose(),
  };
}
