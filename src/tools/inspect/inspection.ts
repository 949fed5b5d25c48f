// Compiles a gateway for the commands that print details of it, and so must know which secrets to hide.
import type { CompiledGateway, CompileResult } from "../../compiler/compile.ts";
import { SECRET_KEY } from "../../compiler/source/secret-ranges.ts";
import { isSecretReference } from "../../model/secret.ts";
import { compileProject } from "../compile-project.ts";
import { asJson, printDiagnostics } from "../diagnostics.ts";
import { InputError } from "../input-error.ts";
import { printJson } from "../json.ts";
import type { Project } from "../project.ts";
import { isHidden, type Leaf, leavesOf, metadataOf } from "./options.ts";
import type { Redactor } from "./redactor.ts";

/** Compiles a project, and teaches the redactor every secret that the config holds or took from the environment. */
export async function inspect(
  project: Project,
  redactor: Redactor,
  workingFolder?: string,
  unsaved?: ReadonlyMap<string, Uint8Array>,
): Promise<CompileResult> {
  const variables = new Proxy(process.env, {
    get(environment, name: string): string | undefined {
      const value = environment[name];
      if (value !== undefined) redactor.add(value, `\${{${name}}}`);
      return value;
    },
  });
  const platform = { target: "serve", clientIpHeader: "cf-connecting-ip" } as const;
  const result = await compileProject(project, platform, { variables, workingFolder, unsaved });
  for (const { at } of result.gateway ? secretsOf(result.gateway) : []) {
    if (typeof at.value !== "string" || isSecretReference(at.value)) continue;
    redactor.add(at.value);
    redactor.add(at.value.replace(/^(?:basic|bearer) +/i, ""));
  }
  return result;
}

/** Returns the gateway. If there is none, it shows the faults as `check` does and ends the command. */
export function gatewayOf(
  { gateway, diagnostics }: CompileResult,
  name: string,
  isJson = false,
): CompiledGateway {
  if (gateway) {
    // These change what the gateway does. Other warnings are left to `check`.
    printDiagnostics(diagnostics.filter((each) => each.severity === "defect"));
    return gateway;
  }
  if (isJson) printJson({ valid: false, config: name, diagnostics: diagnostics.map(asJson) });
  else printDiagnostics(diagnostics);
  throw new InputError(`${name} does not compile`);
}

function secretsOf(gateway: CompiledGateway): Leaf[] {
  const { model, catalogue, useSources, credentials, config } = gateway;
  const plugin = (name = "") => catalogue.get(name)?.definition;
  const declared = [
    ...useSources.flatMap((at, index) => leavesOf(at, plugin(model.uses[index]?.plugin)?.schema, catalogue)),
    ...credentials.flatMap((each) => leavesOf(each.options, plugin(each.plugin)?.consumerSchema)),
    ...[...metadataOf(gateway)].flatMap(([name, at]) => leavesOf(at, plugin(name)?.metadataSchema)),
  ];
  // Everything in a consumer is marked as secret, but hiding a label such as `shop` everywhere would also
  // blank out host names.
  const named = leavesOf(config).filter((leaf) => {
    const keys = leaf.at.path.map(String);
    const isTelling =
      keys.includes("headers") || keys.some((key) => key !== "secrets" && SECRET_KEY.test(key));
    const isName = keys.includes("properties") || keys.includes("remove");
    return isTelling && !isName && !leaf.at.origin.isSubstituted && isHidden(leaf);
  });
  return [...declared.filter((leaf) => leaf.isWriteOnly), ...named];
}
