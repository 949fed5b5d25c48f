import { dirname, resolve } from "node:path";
import type { Build } from "../../model/build.ts";
import type { Validator } from "../../model/schema.ts";
import type { Compilation } from "../compilation.ts";
import { imported } from "../emit/code.ts";
import { parseAddresses } from "../expressions/addresses.ts";
import type { Complaints } from "../expressions/complaints.ts";
import { parseCondition } from "../expressions/conditions.ts";
import { parseRegex } from "../expressions/regex.ts";
import { parseTemplate, parseVariable } from "../expressions/variables.ts";
import type { Located } from "../source/located.ts";

/** What stays the same wherever in a plugin's options a `Build` stands. */
export interface BuildScope extends Pick<Build, "owner" | "metadata" | "shared" | "consumers"> {
  readonly compilation: Compilation;
  /** The plugin's file. */
  readonly module: string;
}

export function buildAt(say: Complaints, scope: BuildScope): Build {
  const { owner, metadata, shared, consumers, compilation } = scope;
  return {
    owner,
    metadata,
    shared,
    consumers,
    target: compilation.target,
    at: (...path) => buildAt(say.at(...path), scope),
    error: (message, mend) => say.error(message, mend),
    warn: (message, mend) => say.warn(message, mend),
    variable: (name) => parseVariable(name, say),
    template: (text) => parseTemplate(text, say),
    condition: (items) => parseCondition(items, say),
    regex: (source, flags = "") => parseRegex(source, flags, say),
    addresses: (list) => parseAddresses(list, say),
    schema: (schema) => inlineSchema(schema, say, compilation),
    proto: (id) => compilation.protos.find(say.node as Located<string>, id),
    import: (module, name) => imported(resolve(dirname(scope.module), module), name),
  };
}

function inlineSchema(schema: unknown, say: Complaints, { schemas }: Compilation): Validator {
  const result = schemas.add({ file: say.node.origin.value.file.path, schema, defaultDraft: "7" });
  if ("validator" in result) {
    for (const { inline, path, message } of result.warnings)
      say.at(...(inline ? path : [])).warn(`is doubtful: ${message}`);
    return result.validator;
  }
  for (const { inline, path, message } of result.problems) {
    say.at(...(inline ? path : [])).error(`is not a valid schema: ${message}`);
  }
  return imported("", "");
}
