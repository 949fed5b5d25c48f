import type { Contract } from "../model/contract.ts";
import type { Policy } from "../model/gateway.ts";
import type { jsonSchemaContract, unusableContract } from "../validation/contracts.ts";
import type { Compilation } from "./compilation.ts";
import { call, imported, ownModule } from "./emit/code.ts";
import { MissingFile } from "./source/files.ts";
import type { Located } from "./source/located.ts";
import { ReadError } from "./source/source-file.ts";

const CONTRACTS = ownModule("validation/contracts");

/** The contract of a route's `schema`. One that cannot be used is a defect, and fails every request. */
export function schemaContract(
  name: Located<string | undefined>,
  { checkFormats }: Policy,
  { files, schemas, report }: Compilation,
): Contract {
  const file = files.find(name);
  try {
    files.data(file);
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    const isMissing = error instanceof MissingFile;
    const message = isMissing
      ? `Schema not found: ${name.value}`
      : `Invalid schema JSON in ${name.value}: ${error.message}`;
    report.defect(
      error.place ?? name,
      message,
      isMissing ? "files are sought beside the config" : error.hint,
    );
    return unusable("json_schema", message);
  }

  const result = schemas.add({ file, defaultDraft: "2020-12", ignoresFormats: !checkFormats });
  if ("validator" in result) {
    for (const warning of result.warnings)
      report.warn(files.place(warning.file, warning.path), warning.message);
    return call(imported<typeof jsonSchemaContract>(CONTRACTS, "jsonSchemaContract"), result.validator);
  }
  const messages = result.problems.map((problem) => {
    const message = `Invalid schema syntax in ${name.value}: ${problem.message}`;
    report.defect(files.failure(problem.file) ? name : files.place(problem.file, problem.path), message);
    return message;
  });
  return unusable("json_schema", messages[0] ?? "");
}

/** The message reaches clients, so it must not hold an absolute path. */
export function unusable(type: Contract["type"], message: string): Contract {
  return call(imported<typeof unusableContract>(CONTRACTS, "unusableContract"), type, message);
}
