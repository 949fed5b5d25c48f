import { Document, isScalar, visit } from "yaml";
import type { SourceFile } from "../../compiler/source/source-file.ts";
import { escapeReferences } from "../../compiler/source/substitution.ts";
import { parseYamlStream } from "../../compiler/source/yaml.ts";
import { shortPath } from "../paths.ts";
import { NEW_CONFIG } from "../project.ts";
import { printable } from "../words.ts";
import { convertManifests } from "./kubernetes/convert.ts";
import { EMPTY_OVERLAYS, type Start } from "./start.ts";

export function fromManifests(file: SourceFile): Start {
  const documents = parseYamlStream(file, {
    onFault(fault) {
      throw fault;
    },
  });
  const { config, secrets, losses } = convertManifests(documents);
  const notes = losses.map(({ line, text }) => `${shortPath(file.path)}:${line}: ${text}`);
  const heading =
    notes.length > 0 ? ["Not carried over:", ...notes.map((note) => `  ${printable(note)}`)] : [];
  const sections = Object.entries(config).map(([key, value]) => asYaml({ [key]: value }));
  const text = [heading.map((line) => `# ${line}\n`).join(""), ...sections].filter(Boolean).join("\n");
  return { config: NEW_CONFIG, text, overlays: EMPTY_OVERLAYS, secrets, notes };
}

function asYaml(value: object): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === "string") node.value = escapeReferences(node.value);
    },
    Seq(_, node) {
      node.flow = node.items.every(isScalar);
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
