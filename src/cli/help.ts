import type { Command } from "commander";

/** For each command, its words and what they do. */
const EXAMPLES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  init: {
    "": "start with an example",
    "openapi.yaml": "start from an OpenAPI document",
  },
  serve: {
    "": "listen on 127.0.0.1:8080, and reload on each edit",
    "--host 0.0.0.0 --env production --no-watch": "serve other machines",
  },
  check: {
    "": "check the config",
    "--strict --deploy --env production": "check an environment, as CI should",
  },
  explain: {
    "": "list the routes",
    '/orders/7 -H "apikey: $KEY"': "follow a GET",
    'POST /orders -H "Content-Type: application/json" -d @order.json': "follow a POST",
    "/orders/7 --consumer mobile-app": "do without the consumer's credential",
  },
  test: {
    "": "run config/tests/*.yaml",
    "--watch -t admin": "run the tests with admin in their name, on each edit",
    "--env staging --url https://api.staging.example.com": "test a deployed gateway",
  },
  diff: {
    "": "what the uncommitted edits change",
    "staging production": "how two environments differ",
    "old.yaml new.yaml": "how two files differ",
    "--rev origin/main --env production --markdown": "a comment for a pull request",
  },
  build: { "--env production": "build what `wrangler deploy --env production` would upload" },
  key: { "mobile-app": "make a key for this consumer" },
  consumers: {
    "add acme --group free": "sign a customer up, at `gatehouse serve` on this machine",
    "issue acme --url https://api.example.com": "issue a key, at a deployment",
    "usage --period 2026-12 --csv": "print a month's bill",
  },
  schema: { "> config/gateway.schema.json": "write the schema that an editor reads" },
};

const FOOTER = `
Run \`gatehouse help COMMAND\` for a command's options and examples.

Exit codes:
  0  success
  1  a fault in the input
  2  wrong usage

Environment:
  NO_COLOR=1              no colour, even on a terminal
  GATEHOUSE_PROGRESS=off  a build that takes over a second does not show its steps
  GATEHOUSE_MANAGE_TOKEN  what consumers sends to the gateway
  GITHUB_ACTIONS=true     check and test also annotate the lines at fault`;

/** Call it once the program has all its commands. */
export function completeHelp(program: Command): void {
  program.addHelpText("after", FOOTER);
  for (const command of program.commands) {
    const examples = Object.entries(EXAMPLES[command.name()] ?? {}).map(
      ([words, effect]) => `  # ${effect}\n  ${`gatehouse ${command.name()} ${words}`.trimEnd()}`,
    );
    if (examples.length > 0) command.addHelpText("after", `\nExamples:\n${examples.join("\n\n")}`);
  }
}
