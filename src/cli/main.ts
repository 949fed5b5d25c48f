import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InputError } from "../tools/input-error.ts";
import { addBuild } from "./commands/build.ts";
import { addCheck } from "./commands/check.ts";
import { addConsumers } from "./commands/consumers.ts";
import { addDiff } from "./commands/diff.ts";
import { addExplain } from "./commands/explain.ts";
import { addInit } from "./commands/init.ts";
import { addKey } from "./commands/key.ts";
import { addSchema } from "./commands/schema.ts";
import { addServe } from "./commands/serve.ts";
import { addTest } from "./commands/test.ts";
import { completeHelp } from "./help.ts";

const { version, description } = createRequire(import.meta.url)("../../package.json");

const program = new Command("gatehouse")
  .description(`${description}. With no command, it runs serve.`)
  .version(version, "-V, --version", "print the version")
  .showHelpAfterError("(add --help for the options)")
  .exitOverride();
for (const add of [
  addInit,
  addServe,
  addCheck,
  addExplain,
  addTest,
  addDiff,
  addBuild,
  addKey,
  addConsumers,
  addSchema,
])
  add(program);
completeHelp(program);

// Bare `gatehouse`, with or without flags, is how schema-gateway was started.
const words = process.argv.slice(2);
const isBare = words.length === 0 || /^-(?!(?:h|V|-help|-version)$)/.test(words[0] ?? "");

try {
  await program.parseAsync(isBare ? ["serve", ...words] : words, { from: "user" });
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
