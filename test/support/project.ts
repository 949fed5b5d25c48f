import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { stringify } from "yaml";
import { compile } from "../../src/compiler/compile.ts";

const root = mkdtempSync(join(tmpdir(), "gatehouse-test-"));
process.once("exit", () => rmSync(root, { recursive: true, force: true }));

/** A new folder with `gateway.yaml` and other files. Text and bytes are written as they are. */
export function writeProject(config, files = {}) {
  const folder = mkdtempSync(join(root, "project-"));
  const write = (name, content) => {
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    const serialized = () =>
      name.endsWith(".json")
        ? JSON.stringify(content, null, 2)
        : stringify(content, { aliasDuplicateObjects: false });
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), isRaw ? content : serialized());
  };
  for (const [name, content] of Object.entries({ ...files, "gateway.yaml": config })) write(name, content);
  return { folder, config: join(folder, "gateway.yaml"), write };
}

/** Compiles a config. `messages` has each diagnostic as `LINE:COLUMN SEVERITY: MESSAGE (MEND)`. */
export async function compileConfig(config, options = {}) {
  const { files, env = {}, environment, target = "serve", clientIpHeader = "cf-connecting-ip" } = options;
  const project = writeProject(config, files);
  const platform = { target, clientIpHeader: clientIpHeader || undefined };
  const result = await compile({ config: project.config, environment, variables: env, platform });
  const messages = result.diagnostics.map(
    ({ line, column, severity, message, hint }) =>
      `${line}:${column} ${severity}: ${message}${hint ? ` (${hint})` : ""}`,
  );
  return { ...result, ...project, messages };
}

/** All that the compiler says of one route with these plugins. */
export async function faultsOfPlugins(plugins, rest = {}) {
  const { messages } = await compileConfig({
    routes: [{ uri: "/a", upstream: "http://a.test", plugins }],
    ...rest,
  });
  return messages.join("\n");
}
