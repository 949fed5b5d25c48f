import type { Content, Style } from "../../validation/openapi/operation.ts";
import type { Site } from "../schema/documents.ts";
import type { OperationReader } from "./operation-reader.ts";

export interface WrittenParameter {
  readonly site: Site;
  readonly schema: Site;
  readonly style: Style;
  readonly explode?: boolean;
}

/** What Swagger 2.0 and OpenAPI 3 write in different ways. */
export interface Format {
  parameters(reader: OperationReader): WrittenParameter[];
  body(reader: OperationReader): { content: Content; isRequired: boolean } | undefined;
  response(reader: OperationReader, response: Site): Content;
}
