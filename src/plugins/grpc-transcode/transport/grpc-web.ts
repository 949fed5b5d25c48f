// gRPC-Web: the same messages over an ordinary request, with the trailers at the end of the body.
import type { Exchange, UpstreamNode } from "../../../sdk/index.ts";
import { type Call, expectsMessages, type Metadata, type Reply } from "./call.ts";
import { frameMessage, MessageReader } from "./messages.ts";

const decoder = new TextDecoder();

export async function callOverFetch(
  exchange: Pick<Exchange, "fetchFrom">,
  node: UpstreamNode,
  call: Call,
  signal: AbortSignal,
): Promise<Reply> {
  const headers = [
    // Without `+proto`, which is implied, and which some servers refuse once Cloudflare has converted it.
    ["content-type", "application/grpc-web"],
    ["x-grpc-web", "1"],
    ...call.metadata,
  ];
  const init: RequestInit = {
    method: "POST",
    headers,
    body: frameMessage(call.message),
    redirect: "manual",
    signal,
  };
  if (node.scheme === "grpcs") init.cf = { grpcWeb: "convert" };
  return readReply(await exchange.fetchFrom(node, call.path, init), call);
}

async function readReply(response: Response, call: Call): Promise<Reply> {
  const headers = [...response.headers];
  const reader = response.body?.getReader();
  const messages = new MessageReader(call);
  let isDone = false;
  try {
    if (!expectsMessages(String(response.status), headers)) return { metadata: headers, message: undefined };
    while (reader && !isDone) {
      const { value, done } = await reader.read();
      if (value) messages.push(value);
      isDone = done;
    }
  } finally {
    if (!isDone) reader?.cancel().catch(() => {});
  }
  return { metadata: [...headers, ...parseTrailers(messages.trailers)], message: messages.end() };
}

function parseTrailers(block: Uint8Array | undefined): Metadata {
  return (block ? decoder.decode(block).split("\n") : []).flatMap((line) => {
    const colon = line.indexOf(":");
    return colon > 0 ? [[line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim()]] : [];
  });
}
