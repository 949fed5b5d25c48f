// Passes an entry of the config's `protos` to the proto compiler, and reports its faults in the config.
import { dirname } from "node:path";
import type { FileRegistry } from "@bufbuild/protobuf";
import type { NamedAt, Proto } from "../../model/proto.ts";
import type { Compilation } from "../compilation.ts";
import type { ProtoConfig } from "../config/schema.ts";
import { writtenOnce } from "../emit/code.ts";
import { didYouMean } from "../report.ts";
import type { Located } from "../source/located.ts";
import { type Place, ReadError, type SourceFile } from "../source/source-file.ts";
import { compileProto } from "./compile.ts";
import { prune } from "./prune.ts";

const MAX_LISTED_NAMES = 5;

export function loadProto(
  entry: Located<ProtoConfig>,
  { files, report }: Pick<Compilation, "files" | "report">,
): Proto | undefined {
  if (entry.has("content") === entry.has("file")) {
    report.error(entry, "a proto needs either `content` or `file`");
    return undefined;
  }
  const written = entry.at(entry.has("file") ? "file" : "content");
  if (written.value === undefined) return undefined;
  const source = entry.has("file") ? { file: files.find(written) } : { content: written.value };
  try {
    const types = compileProto(source, {
      folder: dirname(written.origin.value.file.path),
      readText: (file) => files.text(file).text,
      readBytes: (file) => files.bytes(file),
      report({ message, file, line }) {
        if (line === undefined) report.error(written, message);
        else report.error(file ? placeInFile(files.text(file), line) : placeInScalar(written, line), message);
      },
    });
    return types && asProto(types);
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    report.unreadable(error, written);
    return undefined;
  }
}

function asProto(types: FileRegistry): Proto {
  const named = <Kind extends "service" | "message">(kind: Kind, fullName: string, at: NamedAt) => {
    const all = [...types].filter((type) => type.kind === kind);
    const found = types.get(fullName.replace(/^\./, ""));
    if (found?.kind === kind) return found as Extract<typeof found, { kind: Kind }>;
    return missing(
      kind,
      fullName,
      all.map((type) => type.typeName),
      at,
    );
  };
  return {
    service: (fullName, at) => named("service", fullName, at),
    message: (fullName, at) => named("message", fullName, at),
    method: ({ methods }, name, at) =>
      methods.find((method) => method.name === name) ??
      missing(
        "method",
        name,
        methods.map((each) => each.name),
        at,
      ),
    descriptors: (messages) => writtenOnce(prune(types, messages)),
  };
}

function missing(kind: string, name: string, choices: readonly string[], at: NamedAt): undefined {
  const withPackage = choices.find((choice) => choice.endsWith(`.${name}`));
  const isListable = choices.length > 0 && choices.length <= MAX_LISTED_NAMES;
  const listed = isListable ? `choose from ${choices.join(", ")}` : undefined;
  at.error(
    `names \`${name}\`, but the proto has no such ${kind}`,
    didYouMean(withPackage ?? name, choices) ?? listed,
  );
  return undefined;
}

function placeInFile(file: SourceFile, line: number): Place {
  const start = file.text.split("\n", line - 1).reduce((offset, text) => offset + text.length + 1, 0);
  return { file, offset: start + Math.max(file.text.slice(start).search(/[^ \t]/), 0) };
}

/**
 * Finds a line of inline `content` in the config file. YAML's indenting, folding and escaping change white
 * space, so only the other characters are counted.
 */
function placeInScalar({ value = "", origin }: Located<string | undefined>, line: number): Place {
  if (origin.isSubstituted) return origin.value;
  const { file, offset } = origin.value;
  let before = value
    .split(/\r\n?|\n/, line - 1)
    .join("")
    .replace(/\s/g, "").length;
  const [opening = ""] = /^(?:[|>].*|["'])/.exec(file.text.slice(offset)) ?? [];
  const start = offset + opening.length;
  const characters = opening === '"' ? /\\[nrt\s]|(\\u....|\\.|\S)/g : opening === "'" ? /(''|\S)/g : /(\S)/g;
  for (const match of file.text.slice(start).matchAll(characters)) {
    if (match[1] !== undefined && before-- === 0) return { file, offset: start + match.index };
  }
  return origin.value;
}
