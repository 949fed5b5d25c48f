import { Files } from "../../compiler/source/files.ts";
import { isMap } from "../../compiler/source/located.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { parseYamlStream } from "../../compiler/source/yaml.ts";
import { InputError } from "../input-error.ts";
import { resolveArgument, shortPath } from "../paths.ts";
import { findProject, hasProject } from "../project.ts";
import { EXAMPLE } from "./example.ts";
import { AS_WRITTEN, fromConfig, inPlace } from "./from-config.ts";
import { fromManifests } from "./from-manifests.ts";
import { fromOpenApi, isOpenApi } from "./from-openapi.ts";
import { isManifest } from "./kubernetes/manifests.ts";
import type { Start } from "./start.ts";

/** Decides what to write from what the file is. Nothing has been written when this throws. */
export function chooseStart(name: string | undefined): Start {
  const file = name === undefined ? undefined : resolveArgument(name);
  if (hasProject({})) {
    const existing = findProject({});
    if (file === undefined || file === existing.config) return inPlace(existing.name);
    throw new InputError(`${existing.name} is there already: move it away to start from ${name}`);
  }
  if (file === undefined) return EXAMPLE;
  try {
    return fromFile(file, new Files());
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    // The line itself is not shown: it may be one of a Secret.
    const { line, column } = error.place?.file.position(error.place.offset) ?? {};
    const where = error.place ? `${shortPath(error.place.file.path)}:${line}:${column}: ` : "";
    throw new InputError(`${where}${error.message}${error.hint ? ` (${error.hint})` : ""}`);
  }
}

function fromFile(file: string, files: Files): Start {
  // A large document is read far faster as JSON than as YAML.
  const source = files.text(file);
  if (/\.json$/i.test(file) && /"(?:openapi|swagger)"\s*:\s*"\d/.test(source.text)) {
    const value = files.data(file);
    if (isOpenApi(value)) return fromOpenApi(file, value, files);
  }
  const documents = parseYamlStream(source, AS_WRITTEN);
  const value = documents[0]?.value;
  if (documents.some(isManifest)) return fromManifests(source);
  if (isOpenApi(value)) return fromOpenApi(file, value, files);
  if (isMap(value) && (Array.isArray(value.routes ?? value.services) || value.include))
    return fromConfig(file, files);
  throw new InputError(
    `${shortPath(file)} is not an OpenAPI document, a config with routes, or Kubernetes manifests`,
  );
}
