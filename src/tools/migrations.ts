import type { CompiledGateway } from "../compiler/compile.ts";
import { STATE_CLASS } from "../compiler/emit/durable-objects.ts";
import { isMap } from "../compiler/source/located.ts";
import { shortPath } from "./paths.ts";
import type { Project } from "./project.ts";
import { readWranglerConfig } from "./wrangler-config.ts";

interface MissingMigration {
  /** Which state needs the class. */
  readonly need: string;
  /** The same, with the lines to add and where. */
  readonly message: string;
}

/** What to add to wrangler's config, if the gateway keeps state and that config has no class for it. */
export function missingMigration(project: Project, { state }: CompiledGateway): MissingMigration | undefined {
  const owners = new Set(Object.keys(state).map((use) => use.slice(0, use.indexOf("/"))));
  const wrangler = owners.size > 0 ? readWranglerConfig(project) : undefined;
  if (!wrangler) return undefined;

  const { path, top, environment } = wrangler;
  const holder = environment?.migrations || environment?.exports ? environment : top;
  const migrations = Array.isArray(holder.migrations) ? holder.migrations.filter(isMap) : [];
  const exports = isMap(holder.exports) && migrations.length === 0 ? holder.exports : undefined;
  const classes = migrations.flatMap((each) => each.new_sqlite_classes);
  if (classes.includes(STATE_CLASS) || exports?.[STATE_CLASS]) return undefined;

  let number = migrations.length + 1;
  while (migrations.some(({ tag }) => tag === `v${number}`)) number++;
  const name = project.environment?.includes(".") ? `"${project.environment}"` : project.environment;
  const section = holder === top ? "" : `env.${name}.`;
  const [where, lines] = path.endsWith(".toml")
    ? [
        "the end of",
        exports
          ? `[${section}exports.${STATE_CLASS}]\ntype = "durable-object"\nstorage = "sqlite"`
          : `[[${section}migrations]]\ntag = "v${number}"\nnew_sqlite_classes = ["${STATE_CLASS}"]`,
      ]
    : [
        `the end of \`${section}${exports ? "exports" : "migrations"}\` in`,
        exports
          ? `"${STATE_CLASS}": { "type": "durable-object", "storage": "sqlite" }`
          : `{ "tag": "v${number}", "new_sqlite_classes": ["${STATE_CLASS}"] }`,
      ];
  // The gateway's own state has an owner that starts with an underscore, as no plugin's name can.
  const users = Array.from(owners, (owner) => (owner.startsWith("_") ? "stored consumers and usage" : owner));
  const need = `the state of ${users.join(", and of ")} needs the Durable Object class ${STATE_CLASS}`;
  return { need, message: `${need}. Add this at ${where} ${shortPath(path)}:\n\n${lines}\n` };
}
