import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { Miniflare } from "miniflare";

/** `store-worker.ts` in workerd. The result calls its functions by name. */
export async function startStoreWorker() {
  const bundle = await build({
    entryPoints: [fileURLToPath(new URL("store-worker.ts", import.meta.url))],
    bundle: true,
    write: false,
    format: "esm",
    platform: "node",
    conditions: ["workerd"],
    external: ["cloudflare:*"],
    banner: { js: 'import { createRequire } from "node:module"; const require = createRequire("/");' },
  });
  const modules = { "index.js": { type: "esm", contents: bundle.outputFiles[0].text } };
  const config = {
    name: "stores",
    compatibilityDate: "2026-12-01",
    manifest: { mainModule: "index.js", modules },
    exports: { Limiter: { type: "durable-object", storage: "sqlite" } },
  };
  const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers: [{ config }] });
  const url = await miniflare.ready;
  return {
    async call(name, ...args) {
      const response = await fetch(new URL(name, url), { method: "POST", body: JSON.stringify(args) });
      if (!response.ok) throw new Error(await response.text());
      return (await response.json()).result;
    },
    stop: () => miniflare.dispose(),
  };
}
