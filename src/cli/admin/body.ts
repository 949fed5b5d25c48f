import { parseJsonFile } from "../../compiler/source/json.ts";
import { decodeFile, ReadError, SourceFile } from "../../compiler/source/source-file.ts";
import { Refusal } from "./refusal.ts";

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"?/gs;

/** JSON as APISIX reads it: a string may hold raw line breaks and tabs. */
export function parseBody(bytes: Uint8Array): unknown {
  try {
    const { text } = decodeFile("", bytes);
    if (text.trim() === "") throw new Refusal(400, "missing configurations");
    const strict = text.replace(STRING, (string) => string.replaceAll("\n", "\\n").replaceAll("\t", "\\t"));
    return parseJsonFile(new SourceFile("", strict));
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    const where = error.place ? ` at character ${error.place.offset + 1}` : "";
    throw new Refusal(400, `invalid request body: ${error.message.replace(/^the file/, "it")}${where}`);
  }
}
