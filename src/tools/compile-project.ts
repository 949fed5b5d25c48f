// Compiling the config that a command is about.
import { type CompileOptions, type CompileResult, compile } from "../compiler/compile.ts";
import { readConfig } from "../compiler/config/read.ts";
import { BundleError } from "../compiler/emit/bundle.ts";
import { type Catalogue, loadCatalogue } from "../compiler/plugins/catalogue.ts";
import { type Diagnostic, Report } from "../compiler/report.ts";
import { Files } from "../compiler/source/files.ts";
import type { Platform } from "../model/gateway.ts";
import { InputError } from "./input-error.ts";
import { withProgress } from "./progress.ts";
import type { Project } from "./project.ts";

export async function compileProject(
  { config, environment, mayBeEmpty }: Project,
  platform: Platform,
  options: Partial<CompileOptions> = {},
): Promise<CompileResult> {
  const startedAt = Date.now();
  const { gateway, ...result } = await withProgress(startedAt, (onStep) =>
    compile({ config, environment, mayBeEmpty, platform, variables: process.env, onStep, ...options }),
  );
  if (!gateway) return result;
  const bundle: typeof gateway.bundle = (entry) =>
    withProgress(startedAt, (onStep) => {
      onStep("Bundling the Worker");
      return gateway.bundle(entry).catch((error: unknown) => {
        throw error instanceof BundleError
          ? new InputError(`the Worker cannot be bundled: ${error.message}`)
          : error;
      });
    });
  return { ...result, gateway: { ...gateway, bundle } };
}

/** The config's plugins, or the faults that keep them from loading. No other fault matters to it. */
export async function pluginsOfProject(
  project: Project,
): Promise<{ catalogue?: Catalogue; diagnostics: readonly Diagnostic[] }> {
  const [files, ofConfig, ofPlugins] = [new Files(), new Report(), new Report()];
  const config = readConfig({ ...project, variables: process.env }, files, ofConfig);
  if (!config) return { diagnostics: ofConfig.diagnostics };
  const catalogue = await loadCatalogue({ config, files, report: ofPlugins });
  return { catalogue: ofPlugins.hasErrors ? undefined : catalogue, diagnostics: ofPlugins.diagnostics };
}
