import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InputError } from "../tools/input-error.ts";
import { completeHelp } from "./help.ts";

/** In the order of the help. */
const COMMANDS: Readonly<Record<string, () => Promise<(program: Command) => void>>> = {
  init: async () => (await import("./commands/init.ts")).addInit,
  serve: async () => (await import("./commands/serve.ts")).addServe,
  check: async () => (await import("./commands/check.ts")).addCheck,
  explain: async () => (await import("./commands/explain.ts")).addExplain,
  test: async () => (await import("./commands/test.ts")).addTest,
  diff: async () => (await import("./commands/diff.ts")).addDiff,
  build: async () => (await import("./commands/build.ts")).addBuild,
  key: async () => (await import("./commands/key.ts")).addKey,
  consumers: async () => (await import("./commands/consumers.ts")).addConsumers,
  schema: async () => (await import("./commands/schema.ts")).addSchema,
};

// Bare `gatehouse`, with or without flags, is how schema-gateway was started.
const given = process.argv.slice(2);
const isBare = given.length === 0 || /^-(?!(?:h|V|-help|-version)$)/.test(given[0] ?? "");
const words = isBare ? ["serve", ...given] : given;

const { version, description } = createRequire(import.meta.url)("../../package.json");

const program = new Command("gatehouse")
  .description(`${description}. With no command, it runs serve.`)
  .version(version, "-V, --version", "print the version")
  .showHelpAfterError("(add --help for the options)")
  .exitOverride();
// A command loads no other, since `serve` would hold them all in memory for as long as it runs.
const named = Object.entries(COMMANDS).find(([name]) => name === words[0]);
for (const load of named ? [named[1]] : Object.values(COMMANDS)) (await load())(program);
completeHelp(program);

try {
  await program.parseAsync(words, { from: "user" });
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (error instanceof InputError || isSystemError(error)) {
    console.error(`gatehouse: ${error.message}`);
    process.exitCode = 1;
  } else {
    throw error;
  }
}

/** Such as a folder that cannot be written. Its message names the cause and the path. */
function isSystemError(error: unknown): error is Error {
  return error instanceof Error && "syscall" in error;
}
