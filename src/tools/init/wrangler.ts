import { posix } from "node:path";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";
import { COMPATIBILITY_DATE } from "../compatibility-date.ts";
import { outdirOf } from "../wrangler-review.ts";

/** With its environment after it, a name has to fit in a DNS label. */
const MAX_NAME = 40;

interface Deployment {
  readonly folderName: string;
  readonly config: string;
  /** The secrets that each environment needs, by its name. */
  readonly environments: ReadonlyMap<string, readonly string[]>;
  /** The files and folders whose edits `wrangler dev` is to notice. */
  readonly watched: readonly string[];
}

export function wranglerToml({ folderName, config, environments, watched }: Deployment): string {
  // Without --no, npx would fetch some other package of this name when ours is not installed.
  const build = (flags: string): string =>
    `command = "npx --no -- gatehouse build${flags}"\nwatch_dir = ${array(watched)}\n`;
  const sections = [...environments].map(([name, secrets]) => {
    const section = `env.${name.includes(".") ? `"${name}"` : name}`;
    const outdir = posix.join(posix.dirname(config), outdirOf(name));
    const required = secrets.length > 0 ? `secrets.required = ${array(secrets)}\n` : "";
    return `[${section}]\nmain = "${outdir}/worker.js"\n${required}\n[${section}.build]\n${build(` --env ${name} --outdir ${outdir}`)}`;
  });
  return `name = "${workerName(folderName)}"
main = "${posix.join(posix.dirname(config), ".gatehouse/worker.js")}"
compatibility_date = "${COMPATIBILITY_DATE}"
# The compiler has bundled it already.
no_bundle = true
find_additional_modules = false

[build]
${build("")}
# Where limits, metrics and plugins' state are kept. Once deployed, a migration must stay as it is.
[[migrations]]
tag = "v1"
new_sqlite_classes = ${array(DURABLE_OBJECTS)}

# Without this, each deploy switches the logs off. The gateway writes its own line for a request, with no query.
[observability]
enabled = true
redact_query_string = true
logs.invocation_logs = false

# A build command cannot see --env, so each environment names its overlay, and a folder for its own bundle.
${sections.join("\n")}`;
}

function workerName(folderName: string): string {
  const words = folderName
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z\d]+/g);
  return words?.join("-").slice(0, MAX_NAME).replace(/-$/, "") ?? "gateway";
}

function array(texts: readonly string[]): string {
  return `[${texts.map((text) => JSON.stringify(text)).join(", ")}]`;
}
