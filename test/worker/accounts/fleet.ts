import { Miniflare } from "miniflare";
import { send } from "../../support/http.ts";
import { compileConfig } from "../../support/project.ts";
import { TOKENS } from "./support.ts";

/**
 * Takes the place of `cloudflare:workers`, and leads to the objects of another Worker. `/store` gives the calls
 * so far, and `/store/MODE` sets what happens to further ones.
 */
const PLATFORM = `
import { env } from "cloudflare:workers";
export * from "cloudflare:workers";
export const store = { calls: [], mode: "up" };
const getByName = (name) => ({
  async call(use, key, method, args) {
    const number = store.calls.push(method);
    if (store.mode === "down") throw Object.assign(new Error("Durable Object is overloaded"), { overloaded: true });
    if (store.mode === "stuck") await scheduler.wait(20_000);
    const answer = await env.STATE.getByName(name).call(use, key, method, args);
    if (store.mode === "lossy" && number % 2 === 1) throw new Error("Network connection lost.");
    return answer;
  },
});
export const exports = { PluginState: { getByName } };`;

const ENTRY = `
import gateway from "./gateway.js";
import { store } from "./platform.js";
export default {
  fetch(request, env, context) {
    const [, name, mode] = new URL(request.url).pathname.split("/");
    if (name !== "store") return gateway.fetch(request, env, context);
    store.mode = mode ?? store.mode;
    return Response.json(store.calls.splice(0));
  },
};`;

/** The real bundle in eight isolates of one workerd, each with a port of its own, and its objects in a ninth. */
export async function startFleet(config) {
  const { gateway, messages } = await compileConfig(config, { target: "deploy" });
  if (!gateway) throw new Error(messages.join("\n"));
  const code = await gateway.bundle();
  const worker = (name, sources, more) => ({
    name,
    compatibilityDate: "2026-12-01",
    manifest: {
      mainModule: "index.js",
      modules: Object.fromEntries(
        Object.entries(sources).map(([file, contents]) => [file, { type: "esm", contents }]),
      ),
    },
    ...more,
  });
  const texts = Object.entries({ ...TOKENS, LOG_LEVEL: "off" }).map(([name, value]) => [
    name,
    { type: "text", value },
  ]);
  const env = {
    ...Object.fromEntries(texts),
    STATE: { type: "durable-object", worker: "objects", exportName: "PluginState" },
  };
  const sources = {
    "index.js": ENTRY,
    "platform.js": PLATFORM,
    "gateway.js": code.replaceAll('"cloudflare:workers"', '"./platform.js"'),
  };
  const names = Array.from({ length: 8 }, (_, index) => `isolate-${index}`);
  const exports = { PluginState: { type: "durable-object", storage: "sqlite" } };
  const workers = [
    { config: worker("objects", { "index.js": code }, { exports }) },
    ...names.map((name) => ({
      config: worker(name, sources, { env }),
      dev: { unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }] },
    })),
  ];
  const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers });
  const ports = await Promise.all(
    names.map(async (name) => Number((await miniflare.unsafeGetDirectURL(name)).port)),
  );
  const ask = async (path) =>
    (await Promise.all(ports.map((port) => send(port, path)))).flatMap(({ json }) => json);
  return {
    ports,
    /** The methods that have been called since this or `setStore` was last. */
    takeCalls: () => ask("/store"),
    setStore: (mode) => ask(`/store/${mode}`),
    stop: () => miniflare.dispose(),
  };
}
