import { type Command, InvalidArgumentError } from "commander";
import { ENVIRONMENT_NAME } from "../tools/project.ts";

/** Adds the flags of every command that reads a config. */
export function withProjectFlags(command: Command): Command {
  return command
    .option("-c, --config <file>", "the config (default: config/gateway.yaml, then config.yml)")
    .option("-e, --env <name>", "lay environments/<name>.yaml over the config", (name) => {
      if (ENVIRONMENT_NAME.test(name)) return name;
      throw new InvalidArgumentError("Use letters, digits, dots and dashes.");
    });
}
