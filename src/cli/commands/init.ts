import { existsSync } from "node:fs";
import type { Command } from "commander";
import { painterFor } from "../../tools/colour.ts";
import { printDiagnostics } from "../../tools/diagnostics.ts";
import { chooseStart } from "../../tools/init/choose-start.ts";
import { scaffold } from "../../tools/init/scaffold.ts";
import { printable } from "../../tools/words.ts";
import { isNodeAtLeast } from "../node-version.ts";

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a project into this folder, and overwrite nothing")
    .argument(
      "[file]",
      "start from an OpenAPI document, a config (schema-gateway, APISIX or ADC), or the Kubernetes manifests of APISIX's Ingress Controller",
    )
    .action(init);
}

async function init(file: string | undefined): Promise<void> {
  const { created, kept, notes, diagnostics, isValid } = await scaffold(chooseStart(file));
  printList("Created", created);
  printList("Kept as they were", kept);
  printList("Notes", notes);
  printDiagnostics(diagnostics);
  printList("To deploy", [
    ...(isNodeAtLeast(22, 19)
      ? []
      : [`Wrangler needs Node 22.19 or later. This is ${process.versions.node}, which runs gatehouse only.`]),
    ...(existsSync("node_modules/wrangler") ? [] : ["npm install --save-dev wrangler"]),
    "npx wrangler deploy --env NAME",
  ]);
  printList(isValid ? "Next" : "Fix the errors above, then", [
    `npx gatehouse ${isValid ? "serve" : "check"}`,
  ]);
  if (!isValid) process.exitCode = 1;
}

function printList(heading: string, lines: readonly string[]): void {
  if (lines.length === 0) return;
  console.log(painterFor(process.stdout)("bold", `${heading}:`));
  for (const line of lines) console.log(`  ${printable(line)}`);
}
