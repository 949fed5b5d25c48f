// Finding and compiling the config that a command is about.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type CompileOptions, type CompileResult, compile } from "../compiler/compile.ts";
import { readConfig } from "../compiler/config/read.ts";
import { BundleError } from "../compiler/emit/bundle.ts";
import { type Catalogue, loadCatalogue } from "../compiler/plugins/catalogue.ts";
import { type Diagnostic, Report } from "../compiler/report.ts";
import { Files } from "../compiler/source/files.ts";
import type { Platform } from "../model/gateway.ts";
import { InputError } from "./input-error.ts";
import { resolveArgument } from "./paths.ts";
import { withProgress } from "./progress.ts";

export interface ProjectFlags {
  readonly config?: string;
  readonly env?: string;
}

export interface Project {
  /** The config's path as the user would write it. */
  readonly name: string;
  readonly config: string;
  readonly environment: string | undefined;
  /** Where output and state go. */
  readonly folder: string;
  /** Whether the config may have no routes, or not exist yet. */
  readonly mayBeEmpty?: boolean;
}

export const ENVIRONMENT_NAME = /^\w[\w.-]*$/;

/** Where a new project gets its config. */
export const NEW_CONFIG = "config/gateway.yaml";

export const DEFAULT_CONFIGS = [NEW_CONFIG, "config.yml", "config/gateway.yml", "config/gateway.json"];

/** On Cloudflare and under `wrangler dev`, the platform itself sets this header to the client's address. */
export function cloudflare(target: "deploy" | "dev"): Platform {
  return { target, clientIpHeader: "cf-connecting-ip" };
}

export function hasProject(flags: ProjectFlags): boolean {
  return flags.config !== undefined || DEFAULT_CONFIGS.some((each) => existsSync(each));
}

export function findProject(flags: ProjectFlags): Project {
  const name = flags.config ?? DEFAULT_CONFIGS.find((each) => existsSync(each));
  if (name === undefined)
    throw new InputError("found neither config/gateway.yaml nor config.yml: name one with --config");
  const config = resolveArgument(name);
  return { name, config, environment: flags.env, folder: join(dirname(config), ".gatehouse") };
}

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
