import { isBuiltin } from "node:module";
import { basename, resolve } from "node:path";
import { type BuildFailure, type BuildOptions, build, type Plugin } from "esbuild";
import { OWN_FOLDER, ownModule } from "./code.ts";
import { PUBLIC_MODULES } from "./public-modules.ts";

/** A fault in the code that is bundled, such as an import that leads nowhere. */
export class BundleError extends Error {}

/** Bundles an entry module for workerd. `virtualModules` are sources that it may import by name. */
export function bundleWorker(
  entry: string,
  virtualModules: Readonly<Record<string, string>>,
  consulted: Set<string>,
  plugins: readonly Plugin[] = [],
): Promise<string> {
  const options: BuildOptions = {
    stdin: { contents: entry, resolveDir: OWN_FOLDER },
    external: ["cloudflare:*"],
    minify: true,
  };
  return bundle(
    options,
    [virtual(/^gatehouse:/, (name) => virtualModules[name]), quietRedis, ...plugins],
    consulted,
  );
}

/** The default export of a module that was written for workerd, as far as it loads in Node. */
export async function loadInNode(module: string, consulted: Set<string>): Promise<unknown> {
  const absentRuntime = virtual(/^cloudflare:/, () => "module.exports = {}");
  const code = await bundle({ entryPoints: [module] }, [absentRuntime], consulted);
  const loaded = await import(`data:text/javascript;base64,${Buffer.from(code).toString("base64")}`);
  return loaded.default;
}

async function bundle(
  options: BuildOptions,
  plugins: readonly Plugin[],
  consulted: Set<string>,
): Promise<string> {
  try {
    const { outputFiles, metafile } = await build({
      ...options,
      bundle: true,
      write: false,
      metafile: true,
      format: "esm",
      target: "es2023",
      platform: "neutral",
      conditions: ["workerd", "worker", "browser"],
      mainFields: ["module", "main"],
      legalComments: "eof",
      logLevel: "silent",
      // A plugin gets the API of the compiler that builds it, wherever its file is.
      alias: Object.fromEntries(
        Object.entries(PUBLIC_MODULES).map(([name, path]) => [name, ownModule(path)]),
      ),
      plugins: [...plugins, nodeBuiltins],
    });
    for (const input of Object.keys(metafile.inputs).filter(
      (name) => !/^<|^\w{2,}:|node_modules/.test(name),
    )) {
      if (!resolve(input).startsWith(OWN_FOLDER)) consulted.add(resolve(input));
    }
    return outputFiles[0]?.text ?? "";
  } catch (error) {
    const [first] = (error as BuildFailure).errors ?? [];
    if (!first?.location) throw error;
    const { file, line, column } = first.location;
    if (file === "<stdin>") throw new BundleError(first.text);
    consulted.add(resolve(file));
    throw new BundleError(`${first.text} (${basename(file)}:${line}:${column + 1})`);
  }
}

function virtual(filter: RegExp, sourceOf: (name: string) => string | undefined): Plugin {
  const namespace = "virtual";
  return {
    name: namespace,
    setup(hooks) {
      hooks.onResolve({ filter }, ({ path }) => ({ path, namespace }));
      hooks.onLoad({ filter, namespace }, ({ path }) => ({
        contents: sourceOf(path),
        resolveDir: OWN_FOLDER,
      }));
    },
  };
}

/** workerd has Node's modules, but only for `import`: a library's `require` gets a module that imports one. */
const nodeBuiltins: Plugin = {
  name: "node-builtins",
  setup(hooks) {
    hooks.onResolve({ filter: /^(?:node:)?[a-z_\d/]+$/ }, ({ path, kind }) => {
      if (!isBuiltin(path)) return undefined;
      const name = `node:${path.replace(/^node:/, "")}`;
      return kind === "require-call" ? { path: name, namespace: "required" } : { path: name, external: true };
    });
    hooks.onLoad({ filter: /./, namespace: "required" }, ({ path }) => ({
      contents: `import builtin from ${JSON.stringify(path)}; module.exports = builtin;`,
    }));
  },
};

/** Where `DEBUG` is set, ioredis would log every command, and AUTH holds the password. */
const quietRedis: Plugin = {
  name: "quiet-redis",
  setup(hooks) {
    hooks.onLoad({ filter: /ioredis[\\/]built[\\/]utils[\\/]debug\.js$/ }, () => ({
      contents: "export default () => () => {};",
    }));
  },
};
