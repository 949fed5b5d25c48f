// The two gateways that are compared.
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import type { CompileResult } from "../../compiler/compile.ts";
import { overlayPath } from "../../compiler/config/read.ts";
import { gatewayOf, inspect } from "../inspect/inspection.ts";
import type { Redactor } from "../inspect/redactor.ts";
import { DEFAULT_CONFIGS, type Project } from "../project.ts";
import { Revision } from "./revision.ts";
import { NO_GATEWAY, type View, viewOf } from "./view.ts";

export interface Side {
  readonly label: string;
  readonly view: View;
}

interface Reading {
  readonly redactor: Redactor;
  readonly isJson: boolean | undefined;
}

const DATA_FILES = /\.(?:ya?ml|json|proto)$/i;

export async function sideInWorkTree(
  project: Project,
  label: string,
  { redactor, isJson }: Reading,
): Promise<Side> {
  const result = await inspect(project, redactor);
  return { label, view: viewOf(gatewayOf(result, project.name, isJson), result.consulted) };
}

/**
 * `isNamed` is false for a config that was found in a default place. In that revision it may be in another of
 * them.
 */
export async function sideInRevision(
  project: Project,
  name: string,
  isNamed: boolean,
  { redactor, isJson }: Reading,
): Promise<Side> {
  const revision = new Revision(name, dirname(project.config));
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "gatehouse-diff-")));

  async function compileCopy(copy: string, wanted: RegExp): Promise<CompileResult | undefined> {
    revision.copyTo(copy, wanted);
    const workingFolder = revision.within(copy, ".");
    const others = isNamed || !workingFolder ? [] : DEFAULT_CONFIGS.map((each) => join(workingFolder, each));
    const same = join(revision.within(copy, dirname(project.config)) ?? copy, basename(project.config));
    const config = [same, ...others].find((path) => existsSync(path));
    const { environment } = project;
    if (config === undefined || (environment !== undefined && !existsSync(overlayPath(config, environment))))
      return undefined;
    const result = await inspect({ ...project, config, mayBeEmpty: true }, redactor, workingFolder);
    const diagnostics = result.diagnostics.map((each) => ({
      ...each,
      file: `${name}:${relative(copy, each.file)}`,
    }));
    return { ...result, diagnostics };
  }

  try {
    // A repository may be large, and most configs need only its data files.
    let result = await compileCopy(join(scratch, "data"), DATA_FILES);
    const needsMore = result
      ? result.diagnostics.some((each) => each.severity !== "warning")
      : !DATA_FILES.test(project.config);
    if (needsMore) result = await compileCopy(join(scratch, "all"), /./);
    if (!result) return { label: `${name} (no gateway yet)`, view: NO_GATEWAY };
    // The old revision's warnings are not shown.
    const gateway = result.gateway ?? gatewayOf(result, `${project.name} at ${name}`, isJson);
    return { label: name, view: viewOf(gateway, result.consulted) };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
