import { posix, relative, sep } from "node:path";
import type { Assignment } from "../dev-vars.ts";
import type { Test } from "../test/types.ts";

export const LOCAL_UPSTREAM = "http://127.0.0.1:3000";

/** What a project starts from. Paths are from the project's folder, with forward slashes. */
export interface Start {
  /** The config's path. Unless it is there already, `text` is what to write. */
  readonly config: string;
  readonly text?: string;
  /** The text of each overlay that is to be written, by the name of its environment. */
  readonly overlays: Readonly<Record<string, string>>;
  /** Further files, such as schemas. */
  readonly files?: ReadonlyMap<string, string | Uint8Array>;
  /** What goes into `.dev.vars`, by variable. */
  readonly secrets?: ReadonlyMap<string, Assignment>;
  /** Beside those that follow from the config. */
  readonly tests?: readonly Test[];
  /** What the user should know or do. */
  readonly notes: readonly string[];
}

export function pathFrom(folder: string, file: string): string {
  return relative(folder, file).replaceAll(sep, "/");
}

export function isInProject(file: string): boolean {
  return !/^\.\.\/|^\w:/.test(pathFrom(".", file));
}

export function newOverlayPath(config: string, environment: string): string {
  return posix.join(posix.dirname(config), "environments", `${environment}.yaml`);
}

/** Overlays that give the upstream `api` an address in each environment. */
export function upstreamOverlays(staging?: string, production?: string): Start["overlays"] {
  const overlay = (url: string): string => `upstreams:\n  - { id: api, url: ${JSON.stringify(url)} }\n`;
  return {
    staging: overlay(staging ?? "https://api.staging.example.com"),
    production: overlay(production ?? "https://api.example.com"),
  };
}

export const EMPTY_OVERLAY = "# Only what differs goes here. An entry of a list is found by its id.\n";
export const EMPTY_OVERLAYS = { staging: EMPTY_OVERLAY, production: EMPTY_OVERLAY };

export const ADDRESS_NOTE =
  "Before you deploy, check the upstream's address in each of config/environments/.";
