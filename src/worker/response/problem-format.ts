// `error_format: problem`. Only a config that asks for it bundles this.
import { isJsonMediaType, mediaTypeOf } from "../../http/media-types.ts";
import { PROBLEM_JSON, problem, titleOf } from "../../http/problem.ts";
import { readResponseBody } from "../../http/response-body.ts";
import type { RequestError } from "../../model/record.ts";
import { isOfBody } from "./headers.ts";

const LONGEST_MESSAGE_BYTES = 4096;

/** A plugin's refusal as problem JSON, with its status, its message and its other headers. */
export async function asProblem(refusal: Response, error: RequestError): Promise<Response> {
  const type = mediaTypeOf(refusal.headers.get("content-type") ?? "");
  if (type === PROBLEM_JSON) return refusal;
  const message = await messageOf(refusal, type).catch(() => undefined);
  const response = problem(refusal.status, message || titleOf(refusal.status), [], error);
  for (const [name, value] of refusal.headers) if (!isOfBody(name)) response.headers.append(name, value);
  return response;
}

/** APISIX's plugins write it as `message`, as `error_msg` or as plain text. */
async function messageOf({ body }: Response, type: string): Promise<string | undefined> {
  if (!body) return undefined;
  const text = new TextDecoder().decode(await readResponseBody(body, LONGEST_MESSAGE_BYTES));
  if (!isJsonMediaType(type)) return type === "text/plain" || type === "" ? text.trim() : undefined;
  const { message, error_msg, error_description, error } = JSON.parse(text);
  return [message, error_msg, error_description, error].find((each) => typeof each === "string");
}
