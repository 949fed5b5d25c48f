import { once } from "node:events";
import { request as httpRequest, type IncomingMessage, type RequestOptions } from "node:http";
import { request as httpsRequest } from "node:https";
import { parseTarget } from "../../http/target.ts";
import { InputError } from "../input-error.ts";

export const MAX_BODY_BYTES = 64 * 1024 * 1024;

export type Header = readonly [name: string, value: string];

/** A request as a client sends it. Its path is not tidied. */
export interface SampleRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: readonly Header[];
  readonly body: Buffer | undefined;
}

/** Where a request is asked for and its content does not matter. */
export const NO_REQUEST: SampleRequest = {
  method: "GET",
  url: "http://localhost/",
  headers: [],
  body: undefined,
};

export interface Answer {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: Buffer;
}

/** In lower case, sorted by name. Node reads them as Latin-1. */
export function headersOf({ headersDistinct }: IncomingMessage): Header[] {
  return Object.entries(headersDistinct)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([name, values = []]) =>
      values.map((value): Header => [name, Buffer.from(value, "latin1").toString()]),
    );
}

/** Names and values in turn, for Node to write as Latin-1. */
export function rawHeaders(headers: readonly Header[]): string[] {
  return headers.flat().map((text) => Buffer.from(text).toString("latin1"));
}

/** `to` says where to connect, and what the request's first line names. */
export async function transmit(
  { method, url, headers, body }: SampleRequest,
  to: RequestOptions,
): Promise<Answer> {
  const length: Header[] = body || /^P/.test(method) ? [["content-length", `${body?.length ?? 0}`]] : [];
  const raw = rawHeaders([["host", parseTarget(url).authority], ...length, ...headers]);
  const request = (to.protocol === "https:" ? httpsRequest : httpRequest)({
    ...to,
    method,
    headers: raw as never,
  });
  request.on("error", () => {}).end(body);
  const [response] = (await Promise.race([once(request, "response"), once(request, "upgrade")])) as [
    IncomingMessage,
  ];
  const status = response.statusCode ?? 0;
  if (status === 101) response.socket.destroy();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of status === 101 ? [] : response) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new InputError("the answer is larger than 64 MiB");
  }
  return { status, headers: headersOf(response), body: Buffer.concat(chunks) };
}
