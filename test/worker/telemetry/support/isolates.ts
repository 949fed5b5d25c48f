import { Miniflare } from "miniflare";
import { COMPATIBILITY_DATE } from "../../../../src/tools/compatibility-date.ts";

/** Runs the gateway with another namespace in place of its own Metrics. The wait for a batch is a hundredth. */
export const wrapped = (namespace) => `
  import app from "./gateway.js";
  export * from "./gateway.js";
  const wait = setTimeout;
  globalThis.setTimeout = (action, ms) => wait(action, ms === 5000 || ms === 20000 ? ms / 100 : ms);
  export default {
    fetch: (request, env, context) =>
      app.fetch(request, env, { waitUntil: (work) => context.waitUntil(work), exports: { Metrics: ${namespace} } }),
  };`;

export function worker(name, main, code, bindings = {}) {
  const modules = {
    "main.js": { type: "esm", contents: main },
    "gateway.js": { type: "esm", contents: code },
  };
  const env = Object.entries({ LOG_LEVEL: "off", ...bindings }).map(([key, value]) => [
    key,
    typeof value === "string" ? { type: "text", value } : value,
  ]);
  return {
    config: {
      name,
      compatibilityDate: COMPATIBILITY_DATE,
      manifest: { mainModule: "main.js", modules },
      exports: { Metrics: { type: "durable-object", storage: "sqlite" } },
      env: Object.fromEntries(env),
    },
  };
}

export async function startWorkers(workers) {
  const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers });
  const { port, origin } = await miniflare.ready;
  return { port, url: origin, stop: () => miniflare.dispose() };
}

/**
 * Each Worker is an isolate, with the variables given under its name, and all are bound to the objects of
 * `reader`. The header `X-Isolate` chooses another. `/calls` counts the calls to the objects, and `/add` makes one.
 */
export function startIsolates(code, isolates) {
  const SHARED = { type: "durable-object", worker: "reader", exportName: "Metrics" };
  const front = `
    export { Metrics } from "./gateway.js";
    let calls = 0;
    export default {
      async fetch(request, env) {
        const { pathname } = new URL(request.url);
        if (pathname === "/count") calls++;
        if (pathname === "/add") await env.SHARED.getByName("0").add(await request.json());
        if (["/count", "/add", "/calls"].includes(pathname)) return Response.json(calls);
        return env[request.headers.get("x-isolate") ?? "reader"].fetch(request);
      },
    };`;
  const counted = `{
    getByName: (name) => Object.fromEntries(["add", "read", "report"].map((method) => [method, async (given) => {
      await env.FRONT.fetch("http://front/count");
      return env.SHARED.getByName(name)[method](given);
    }])),
  }`;
  const services = Object.keys(isolates).map((name) => [name, { type: "worker", worker: name }]);
  const FRONT = { type: "worker", worker: "front" };
  return startWorkers([
    worker("front", front, code, { SHARED, ...Object.fromEntries(services) }),
    ...Object.entries(isolates).map(([name, env]) =>
      worker(name, wrapped(counted), code, { SHARED, FRONT, ...env }),
    ),
  ]);
}
