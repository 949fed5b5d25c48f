// A config that exists is copied as text, so that its comments and order stay. Only its paths change.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join, parse, resolve } from "node:path";
import { isAlias, isScalar, parseDocument, visit } from "yaml";
import type { Files } from "../../compiler/source/files.ts";
import { Located } from "../../compiler/source/located.ts";
import { escapeReferences, hideBraces } from "../../compiler/source/substitution.ts";
import { parseYaml } from "../../compiler/source/yaml.ts";
import { ENVIRONMENT_NAME, NEW_CONFIG } from "../project.ts";
import { adopt } from "./adopt.ts";
import { withPassHost } from "./pass-host.ts";
import { EMPTY_OVERLAY, EMPTY_OVERLAYS, newOverlayPath, pathFrom, type Start } from "./start.ts";

/** Variables stay as they are written, and faults are left to the check of the new project. */
export const AS_WRITTEN = { environment: {}, onFault(): void {} };

/** The files of the overlays beside a config, by environment. */
export function overlaysOf(config: string): Map<string, string> {
  const folder = join(dirname(config), "environments");
  const found = (existsSync(folder) ? readdirSync(folder) : []).map((file) => parse(file));
  return new Map(
    found
      .filter(({ name, ext }) => /^\.(?:ya?ml|json)$/.test(ext) && ENVIRONMENT_NAME.test(name))
      .map(({ name, base }) => [name, join(folder, base)]),
  );
}

/** For a config that the commands find where it is. */
export function inPlace(config: string): Start {
  return { config, overlays: overlaysOf(config).size > 0 ? {} : EMPTY_OVERLAYS, notes: [] };
}

export function fromConfig(file: string, files: Files): Start {
  const read = (path: string): Located => parseYaml(files.text(path), AS_WRITTEN);
  const config = read(file);
  const overlays = [...overlaysOf(file)].map(([name, path]) => ({ name, root: read(path) }));
  const schemas = [config, ...overlays.map(({ root }) => root)].flatMap(schemasOf);
  const { copies, homeOf } = adopt(
    schemas.map((name) => files.find(name)),
    files,
  );
  const moved = (root: Located, path: string): string =>
    withPaths(root, (name) => pathFrom(dirname(path), homeOf(files.find(name))));
  const isBeside = dirname(file) === resolve(dirname(NEW_CONFIG));
  const movedOverlays = overlays.flatMap(({ name, root }) =>
    isBeside ? [] : [[name, moved(root, newOverlayPath(NEW_CONFIG, name))]],
  );
  const { text, overlay = EMPTY_OVERLAY, notes } = withPassHost(NEW_CONFIG, moved(config, NEW_CONFIG));
  return {
    config: NEW_CONFIG,
    text,
    overlays:
      overlays.length > 0 ? Object.fromEntries(movedOverlays) : { staging: overlay, production: overlay },
    files: copies,
    notes: [`${NEW_CONFIG} is a copy of ${pathFrom(".", file)}, which is not read from now on.`, ...notes],
  };
}

function schemasOf(root: Located): Located<string>[] {
  const routes = [root, ...root.at("services").items()].flatMap((holder) => holder.at("routes").items());
  return onlyPaths(
    routes.flatMap((route) => [route.at("schema"), route.at("openapi"), route.at("openapi").at("spec")]),
  );
}

function onlyPaths(nodes: readonly Located[]): Located<string>[] {
  return nodes.filter(
    (node): node is Located<string> => typeof node.value === "string" && !node.origin.isSubstituted,
  );
}

function withPaths(root: Located, pathOf: (name: Located<string>) => string): string {
  const lists = ["custom_plugins", "include"].flatMap((key) => [root.at(key), ...root.at(key).items()]);
  const protos = root.at("protos").items();
  const names = [...schemasOf(root), ...onlyPaths([...lists, ...protos.map((proto) => proto.at("file"))])];
  const byOffset = new Map(names.map((name) => [name.origin.value.offset, name]));
  const { text } = root.origin.value.file;
  let [result, end] = ["", 0];
  visit(parseDocument(hideBraces(text), { uniqueKeys: false }), (_, node) => {
    const [from = -1, to = -1] = isScalar(node) || isAlias(node) ? (node.range ?? []) : [];
    const name = byOffset.get(from);
    if (!name) return;
    // `!` leaves files out of an include.
    const negation = name.path[0] === "include" && name.value.startsWith("!") ? "!" : "";
    const path =
      negation + escapeReferences(pathOf(new Located(name.value.slice(negation.length), name.origin)));
    const isPlain = /^[\w./-]+$/.test(path) && !/["']/.test(text[from] ?? "");
    // A block scalar's range takes in its last line break.
    const lineEnd = text[to - 1] === "\n" ? "\n" : "";
    result += text.slice(end, from) + (isPlain ? path : JSON.stringify(path)) + lineEnd;
    end = to;
  });
  return result + text.slice(end);
}
