import type { Target } from "../model/gateway.ts";
import type { Config } from "./config/schema.ts";
import type { Protos } from "./protos/protos.ts";
import type { Report } from "./report.ts";
import type { SchemaSet } from "./schema/schema-set.ts";
import type { Files } from "./source/files.ts";
import type { Located } from "./source/located.ts";

/** What every step of one build shares. */
export interface Compilation {
  readonly config: Located<Config>;
  readonly target: Target;
  readonly files: Files;
  readonly report: Report;
  readonly schemas: SchemaSet;
  readonly protos: Protos;
  /** The names of the environment variables that `$ENV://` references need at run time. */
  readonly secretNames: Set<string>;
}
