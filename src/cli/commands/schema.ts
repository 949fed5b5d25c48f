import type { Command } from "commander";
import { editorSchema } from "../../compiler/config/editor-schema.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import { pluginsOfProject } from "../../tools/compile-project.ts";
import { printDiagnostics } from "../../tools/diagnostics.ts";
import { InputError } from "../../tools/input-error.ts";
import { printJson } from "../../tools/json.ts";
import { findProject, hasProject, type Project, type ProjectFlags } from "../../tools/project.ts";
import { testEditorSchema } from "../../tools/test/schema.ts";
import { withProjectFlags } from "../flags.ts";

interface SchemaFlags extends ProjectFlags {
  readonly overlay?: boolean;
  readonly tests?: boolean;
}

export function addSchema(program: Command): void {
  withProjectFlags(program.command("schema"))
    .description("print the JSON Schema of a config and its custom plugins, for editors")
    .option("--overlay", "the schema of an overlay, in which nothing is required")
    .option("--tests", "the schema of a test file")
    .action(schema);
}

async function schema(flags: SchemaFlags): Promise<void> {
  if (flags.tests) return printJson(testEditorSchema());
  const customPlugins = hasProject(flags) ? await customPluginsOf(findProject(flags)) : [];
  printJson(editorSchema({ customPlugins, isOverlay: flags.overlay }));
}

/** Other faults do not matter here: the schema may be wanted in order to fix them. */
async function customPluginsOf(project: Project): Promise<AnyPlugin[]> {
  const { catalogue, diagnostics } = await pluginsOfProject(project);
  if (!catalogue) {
    printDiagnostics(diagnostics);
    throw new InputError("the config's plugins could not be loaded");
  }
  return [...catalogue.values()].filter((each) => each.isCustom).map((each) => each.definition);
}
