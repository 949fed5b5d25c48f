// What a project's Wrangler config binds, and how much of that can be had on this machine.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { Files } from "../../compiler/source/files.ts";
import { isMap } from "../../compiler/source/located.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { InputError } from "../input-error.ts";
import { shortPath } from "../paths.ts";
import type { Project } from "../project.ts";
import { printable } from "../words.ts";
import { findWranglerConfig, readWranglerConfig, type WranglerConfig } from "../wrangler-config.ts";
import type { PinnedNode } from "./pinned-nodes.ts";
import type { Database, Migration } from "./services/d1.ts";

export interface Bindings {
  readonly vars: Readonly<Record<string, unknown>>;
  readonly kv: readonly { readonly name: string; readonly id: string }[];
  readonly d1: readonly (Database & { readonly name: string })[];
  /** These come from the gateway's config, and only `serve` has them. */
  readonly nodes?: readonly PinnedNode[];
}

export interface DeclaredBindings {
  readonly bindings: Bindings;
  /** `kind` is the key that declares it. */
  readonly unavailable: readonly { readonly name: string; readonly kind: string }[];
  /** Why none could be read. */
  readonly fault?: string;
  readonly consulted: readonly string[];
}

export const NO_BINDINGS: Bindings = { vars: {}, kv: [], d1: [] };

const NOT_BINDINGS = ["env", "vars", "define", "kv_namespaces", "d1_databases"];
/** These call a binding's name `name`. All others call it `binding`. */
const NAMED_BY_NAME = ["durable_objects", "ratelimits", "send_email", "logfwdr", "unsafe"];

/** A broken Wrangler config costs its bindings and no more, since most gateways use none. */
export function readBindings(project: Project): DeclaredBindings {
  const files = new Files();
  const file = findWranglerConfig(dirname(project.config));
  if (file) files.consulted.add(file);
  try {
    const config = readWranglerConfig(project);
    const section = config?.environment ?? config?.top ?? {};
    const bindings = config ? bindingsOf(section, dirname(config.path), files) : NO_BINDINGS;
    return { bindings, unavailable: unavailableIn(section), consulted: [...files.consulted] };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { bindings: NO_BINDINGS, unavailable: [], fault: error.message, consulted: [...files.consulted] };
  }
}

/** What to tell the user at the start. `supplied` are the names that the Worker gets in another way. */
export function bindingNotes(
  { unavailable, fault }: DeclaredBindings,
  supplied: readonly string[],
): string[] {
  if (fault) return [`Plugins get no bindings, because ${fault}`];
  const names = unavailable.flatMap(({ name, kind }) => (supplied.includes(name) ? [] : `${name} (${kind})`));
  return names.length === 0 ? [] : [printable(`These bindings are not available here: ${names.join(", ")}`)];
}

function bindingsOf(section: WranglerConfig["top"], folder: string, files: Files): Bindings {
  const entries = (kind: string): Record<string, unknown>[] =>
    [section[kind]]
      .flat()
      .filter(isMap)
      .filter((each) => typeof each.binding === "string");
  return {
    vars: isMap(section.vars) ? section.vars : {},
    kv: entries("kv_namespaces").map(({ binding, id }) => ({
      name: String(binding),
      id: String(id ?? binding),
    })),
    d1: entries("d1_databases").map((each) => ({
      name: String(each.binding),
      id: String(each.database_id ?? each.database_name ?? each.binding),
      migrations: migrationsIn(resolve(folder, String(each.migrations_dir ?? "migrations")), files),
    })),
  };
}

function migrationsIn(folder: string, files: Files): Migration[] {
  files.consulted.add(folder);
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith(".sql")) : [];
  return names
    .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
    .map((name) => {
      const path = join(folder, name);
      try {
        return { name, sql: files.text(path).text };
      } catch (error) {
        throw error instanceof ReadError ? new InputError(`${shortPath(path)}: ${error.message}`) : error;
      }
    });
}

function unavailableIn(section: WranglerConfig["top"]): DeclaredBindings["unavailable"] {
  const namesIn = (value: unknown, key: string): string[] => {
    if (isMap(value) && typeof value[key] === "string") return [value[key]];
    return typeof value === "object" ? Object.values(value ?? {}).flatMap((each) => namesIn(each, key)) : [];
  };
  return Object.entries(section)
    .filter(([kind]) => !NOT_BINDINGS.includes(kind))
    .flatMap(([kind, value]) =>
      namesIn(value, NAMED_BY_NAME.includes(kind) ? "name" : "binding").map((name) => ({ name, kind })),
    );
}
