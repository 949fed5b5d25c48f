// Finding the config that a command is about. `serve` keeps this loaded, so it imports none of the compiler.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Platform } from "../model/gateway.ts";
import { InputError } from "./input-error.ts";
import { resolveArgument } from "./paths.ts";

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
