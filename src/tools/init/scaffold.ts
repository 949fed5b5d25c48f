import { existsSync, writeFileSync } from "node:fs";
import { basename, posix } from "node:path";
import { editorSchema } from "../../compiler/config/editor-schema.ts";
import type { Diagnostic } from "../../compiler/report.ts";
import { compileProject } from "../compile-project.ts";
import { readIfThere } from "../paths.ts";
import { cloudflare, findProject } from "../project.ts";
import { testEditorSchema } from "../test/schema.ts";
import type { Test } from "../test/types.ts";
import { firstTests, testsAsYaml } from "./first-tests.ts";
import { withFreedPaths } from "./free-paths.ts";
import { overlaysOf } from "./from-config.ts";
import { isInProject, newOverlayPath, pathFrom, type Start } from "./start.ts";
import { workflow } from "./workflow.ts";
import { wranglerToml } from "./wrangler.ts";
import { Writer } from "./writer.ts";

interface Scaffold {
  readonly created: readonly string[];
  readonly kept: readonly string[];
  readonly notes: readonly string[];
  readonly diagnostics: readonly Diagnostic[];
  readonly isValid: boolean;
}

const IGNORED = ["node_modules", ".gatehouse", ".wrangler", ".dev.vars", ".dev.vars.*", "!.dev.vars.example"];

/** Writes a project into the working directory, and checks it. */
export async function scaffold(start: Start): Promise<Scaffold> {
  const writer = new Writer();
  const notes = [...start.notes, ...writeConfig(start, writer), ...writeSecrets(start, writer)];
  const { config } = start;
  const compileConfig = () => compileProject(findProject({ config }), cloudflare("dev"));
  let compiled = await compileConfig();
  const freed = compiled.gateway && writer.created.includes(config) && withFreedPaths(compiled.gateway);
  if (freed) {
    writeFileSync(config, freed.text);
    notes.push(freed.note);
    compiled = await compileConfig();
  }
  const { diagnostics, consulted, gateway } = compiled;

  const overlays = overlaysOf(config);
  const environments = [...overlays.keys()].sort((a, b) => rank(a) - rank(b) || a.localeCompare(b));
  const secrets = new Map<string, readonly string[]>();
  const doubtful: string[] = [];
  for (const env of environments) {
    const deployed = gateway && (await compileProject(findProject({ config, env }), cloudflare("deploy")));
    secrets.set(env, (deployed?.gateway ?? gateway)?.secretNames ?? []);
    if (deployed?.diagnostics.length) doubtful.push(env);
  }
  if (doubtful.length > 0)
    notes.push(
      `The workflow fails until this passes: npx gatehouse check --strict --deploy --env ${doubtful[0]}`,
    );
  const required = [...new Set([...secrets.values()].flat())].sort();
  if (required.length > 0)
    notes.push(
      `A deploy needs these secrets, and the first takes them from --secrets-file: ${required.join(", ")}`,
    );
  const sources = [config, ...overlays.values(), ...consulted].filter((file) => existsSync(file));
  const watched = [
    ...new Set(sources.filter(isInProject).map((file) => pathFrom(".", file).replace(/\/.*/s, ""))),
  ];
  for (const file of sources.filter((each) => !isInProject(each)))
    notes.push(`${pathFrom(".", file)} is outside this folder, where a deployment will not find it.`);

  const toml = wranglerToml({ folderName: basename(process.cwd()), config, environments: secrets, watched });
  const rival = ["wrangler.json", "wrangler.jsonc"].find((name) => existsSync(name));
  writer.create("wrangler.toml", toml);
  if (rival) notes.push(`Wrangler reads ${rival} first: give it --config wrangler.toml.`);
  if (!readIfThere("wrangler.toml")?.includes("gatehouse"))
    notes.push("Your wrangler.toml does not build the gateway: docs/deploying.md shows what it needs.");
  writer.create(".dev.vars.example", devVarsExample(gateway?.secretNames ?? []));
  const tests = [...(start.tests ?? []), ...(gateway ? firstTests(gateway) : [])];
  writeTests(posix.dirname(config), tests, writer);
  writer.create(".github/workflows/gateway.yml", workflow(environments, tests.length > 0));
  writer.create(".gitignore", `${IGNORED.join("\n")}\n`);
  const ignored = (readIfThere(".gitignore") ?? "")
    .split("\n")
    .map((line) => line.trim().replace(/^\/|\/$/g, ""));
  const unignored = IGNORED.filter((pattern) => !ignored.includes(pattern));
  if (unignored.length > 0) notes.push(`Add these lines to .gitignore: ${unignored.join(" ")}`);
  return { created: writer.created, kept: writer.kept, notes, diagnostics, isValid: gateway !== undefined };
}

/** Production is deployed last. */
function rank(environment: string): number {
  return environment.startsWith("prod") ? 1 : 0;
}

function writeConfig({ config, text, overlays, files = new Map() }: Start, writer: Writer): string[] {
  const folder = posix.dirname(config);
  const link = (name: string): string => `# yaml-language-server: $schema=${name}.schema.json\n`;
  const linked = (name: string, yaml: string): string =>
    link(name) + yaml.replace(/^# *yaml-language-server:.*\n/m, "");
  if (text !== undefined) writer.create(config, linked("gateway", text));
  for (const [name, overlay] of Object.entries(overlays))
    writer.create(newOverlayPath(config, name), linked("../overlay", overlay));
  for (const [path, content] of files) writer.create(path, content);
  for (const name of ["gateway", "overlay"]) {
    const schema = editorSchema({ isOverlay: name === "overlay" });
    writer.create(posix.join(folder, `${name}.schema.json`), `${JSON.stringify(schema)}\n`);
  }
  const isLinked = readIfThere(config)?.includes("$schema");
  return isLinked ? [] : [`For completion in an editor, start ${config} with: ${link("gateway").trim()}`];
}

function writeTests(folder: string, tests: readonly Test[], writer: Writer): void {
  writer.create(posix.join(folder, "tests.schema.json"), `${JSON.stringify(testEditorSchema())}\n`);
  const text = `# yaml-language-server: $schema=../tests.schema.json\n# Run these with: npx gatehouse test\n${testsAsYaml(tests)}`;
  if (tests.length > 0) writer.create(posix.join(folder, "tests/gateway.yaml"), text);
}

function writeSecrets({ secrets = new Map() }: Start, writer: Writer): string[] {
  const text = [...secrets.values()].map(({ line }) => line).join("");
  if (secrets.size === 0 || writer.create(".dev.vars", text, 0o600)) return [];
  return [`These were not put in .dev.vars: ${[...secrets.keys()].join(", ")}`];
}

function devVarsExample(secretNames: readonly string[]): string {
  const lines = secretNames.map((name) => `${name}=\n`);
  return `# Secrets for local runs. Copy this file to .dev.vars, which stays out of git.
# For a deployment: npx wrangler secret put NAME --env ENVIRONMENT
${lines.join("")}
# Once it is set, the metrics and the console ask for it.
# GATEHOUSE_ADMIN_TOKEN=

# With consumer_store or quotas, \`gatehouse consumers\` needs it to change anything.
# GATEHOUSE_MANAGE_TOKEN=
`;
}
