// All that a sandboxed gateway has for a network: a server on loopback that gets each of its calls.
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { type Answer, type Header, headersOf, rawHeaders } from "./messages.ts";
import { CALL_HEADER, type CallLabel, DELAY_HEADER } from "./services/protocol.ts";

export interface OutsideCall extends CallLabel {
  readonly method: string;
  readonly url: string;
  readonly headers: readonly Header[];
  readonly body: Buffer;
}

export interface Reply extends Answer {
  readonly delayMs?: number;
}

/** Without a reply, the call fails as if nothing were listening. */
export type Responder = (call: OutsideCall) => Reply | undefined | Promise<Reply | undefined>;

export async function listenAsOutside(answer: Responder): Promise<Server> {
  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    // On the network, the URL decides the host.
    const reply = await answer({
      ...(JSON.parse(String(request.headers[CALL_HEADER])) as CallLabel),
      method: request.method ?? "",
      url: request.url ?? "",
      headers: [
        ["host", new URL(request.url ?? "").host],
        ...headersOf(request).filter(([name]) => name !== CALL_HEADER && name !== "host"),
      ],
      body: await buffer(request),
    });
    if (!reply) return void response.destroy();
    const { status, headers, body, delayMs } = reply;
    const own: Header[] = delayMs ? [[DELAY_HEADER, String(delayMs)]] : [];
    if (status !== 204 && status !== 304) own.push(["content-length", String(body.length)]);
    response.sendDate = false;
    const given = headers.filter(([name]) => !/^(?:content-length|transfer-encoding)$/.test(name));
    response.writeHead(status, rawHeaders([...given, ...own])).end(body);
  }

  // No timeout, so that a kept connection is never closed just as the gateway uses it.
  const server = createServer(
    { maxHeaderSize: 256 * 1024, keepAliveTimeout: 0, requireHostHeader: false },
    (request, response) => handle(request, response).catch(() => response.destroy()),
  );
  // Node's own 400 would pass for a stand-in's answer.
  server.on("clientError", (_, socket) => socket.destroy());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}
