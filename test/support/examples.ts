import { fieldsOf, membersOf, OpenApiDocument } from "../../src/compiler/openapi/document.ts";
import { OperationReader } from "../../src/compiler/openapi/operation-reader.ts";
import { DEFAULT_POLICY } from "../../src/compiler/policies.ts";
import { inside } from "../../src/compiler/schema/documents.ts";
import { SchemaSet } from "../../src/compiler/schema/schema-set.ts";
import { Files } from "../../src/compiler/source/files.ts";
import { instantiate } from "./schemas.ts";

/** Every example of a JSON body in an OpenAPI 3 document, with the validator of its schema. */
export async function exampleBodies(file: string, options = {}) {
  const files = new Files();
  const set = new SchemaSet((path) => files.data(path), options);
  const document = new OpenApiDocument(set.graph.documents, file, files.data(file));
  const found = document.operations.flatMap((operation) => {
    const reader = new OperationReader(document, operation, set, DEFAULT_POLICY);
    const responses = membersOf(inside(operation.site, "responses")).map(([, site]) => ["response", site]);
    return [["request", inside(operation.site, "requestBody")], ...responses].flatMap(([direction, site]) => {
      const media = inside(reader.map(site), "content", "application/json");
      const { schema, example } = fieldsOf(media);
      if (!schema) return [];
      const standIn = reader.validator(reader.node(inside(media, "schema"), direction));
      set.noteBody(standIn, direction);
      const named = membersOf(inside(media, "examples")).map(([, each]) => fieldsOf(reader.map(each)).value);
      return [example, ...named].flatMap((value) =>
        value === undefined ? [] : { direction, standIn, value },
      );
    });
  });
  const { real } = await instantiate(set);
  return found.map(({ standIn, ...rest }) => ({ ...rest, validator: real(standIn) }));
}
