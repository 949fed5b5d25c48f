import { build, type Plugin } from "esbuild";
import { expect, test } from "vitest";

const leaveLazyImports: Plugin = {
  name: "leave-lazy-imports",
  setup: (hooks) =>
    hooks.onResolve({ filter: /./ }, ({ kind }) =>
      kind === "dynamic-import" ? { external: true } : undefined,
    ),
};

// The `many-clients` drill measures what this is for.
test("the processes that stay import neither the compiler nor a library but commander", async () => {
  const { metafile } = await build({
    entryPoints: [
      "src/cli/bin.ts",
      "src/cli/main.ts",
      "src/cli/commands/serve.ts",
      "src/tools/serve/keeper.ts",
    ],
    bundle: true,
    write: false,
    metafile: true,
    outdir: "unused",
    platform: "node",
    format: "esm",
    plugins: [leaveLazyImports],
  });
  const heavy = Object.keys(metafile.inputs).filter((path) =>
    /^src\/(?:compiler|plugins|worker)\/|node_modules\/(?!commander\/)/.test(path),
  );
  expect(heavy.sort()).toEqual(["src/compiler/emit/code.ts", "src/compiler/expressions/addresses.ts"]);
});
