import { parseJsonFile } from "../../compiler/source/json.ts";
import { decodeFile, ReadError, SourceFile } from "../../compiler/source/source-file.ts";
import { Refusal } from "./refusal.ts";

/** APISIX's own limit. */
const MAX_BYTES = 1.5 * 1024 * 1024;
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"?/gs;

export async function readBody(request: Request): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Refusal(400, "invalid request body: it is larger than 1.5 MiB");
    chunks.push(chunk);
  }
  return parseBody(Buffer.concat(chunks));
}

/** JSON as APISIX reads it: a string may hold raw line breaks and tabs. */
function parseBody(bytes: Uint8Array): unknown {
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
