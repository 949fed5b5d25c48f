// When the Admin API shares the gateway's port, this stands in front of workerd. An Admin request cannot pass
// through workerd: the reload that it waits for would be waiting for it to end.
import { randomBytes } from "node:crypto";
import {
  type ClientRequest,
  type IncomingMessage,
  request,
  type Server,
  type ServerResponse,
} from "node:http";
import { type Duplex, pipeline } from "node:stream";

export const MAX_HEADER_BYTES = 128 * 1024;

/** Passes requests on to workerd, at a loopback `port`, as they came, with the address of the peer. */
export class Front {
  /** workerd takes `request.cf` from this header and removes it. No client can guess the name. */
  readonly peerHeader = `gatehouse-${randomBytes(16).toString("hex")}`;

  forward(incoming: IncomingMessage, outgoing: ServerResponse, port: number): void {
    const call = this.#call(incoming, port);
    call.on("response", (answer) => {
      outgoing.sendDate = false;
      const headers = without(answer.rawHeaders, "connection", "keep-alive", "transfer-encoding");
      outgoing.writeHead(answer.statusCode ?? 502, answer.statusMessage, headers).flushHeaders();
      pipeline(answer, outgoing, () => {});
    });
    call.on("error", () => {
      if (!outgoing.headersSent) outgoing.writeHead(502).end();
    });
    call.on("close", () => incoming.resume());
    outgoing.on("close", () => (outgoing.writableFinished ? call.destroy() : reset(call)));
    incoming.pipe(call);
  }

  upgrade(server: Server, port: number, incoming: IncomingMessage, client: Duplex, early: Buffer): void {
    if (incoming.headers.upgrade?.toLowerCase() !== "websocket") {
      // Java's client offers HTTP/2 this way. Node has stopped parsing, so the request is fed in again without it.
      const line = `${incoming.method} ${incoming.url} HTTP/${incoming.httpVersion}`;
      client.unshift(Buffer.concat([head(line, without(incoming.rawHeaders, "upgrade")), early]));
      server.emit("connection", client);
      return;
    }
    const call = this.#call(incoming, port);
    call.on("upgrade", (answer, gateway, first) => {
      client.write(Buffer.concat([head(statusLine(answer), answer.rawHeaders), first]));
      gateway.write(early);
      pipeline(client, gateway, client, () => {});
    });
    call.on("response", (answer) => {
      const headers = without(answer.rawHeaders, "connection", "transfer-encoding");
      client.write(head(statusLine(answer), [...headers, "Connection", "close"]));
      pipeline(answer, client, () => client.destroy());
    });
    call.on("error", () => client.destroy());
    client.on("error", () => call.destroy());
    call.end();
  }

  /** Each request gets its own connection, so that none reuses one that a reload has closed. */
  #call({ method, url, rawHeaders, socket }: IncomingMessage, port: number): ClientRequest {
    const { remoteAddress = "", remotePort } = socket;
    const clientIp = `${remoteAddress.includes(":") ? `[${remoteAddress}]` : remoteAddress}:${remotePort}`;
    const headers = [...without(rawHeaders, "expect"), this.peerHeader, JSON.stringify({ clientIp })];
    const hasBody = rawHeaders.some(
      (text, index) => index % 2 === 0 && /^(?:content-length|transfer-encoding)$/i.test(text),
    );
    // Node would send these with an empty chunked body.
    if (!hasBody && /^P/.test(method ?? "")) headers.push("Content-Length", "0");
    return request({
      host: "127.0.0.1",
      port,
      method,
      path: url,
      headers,
      agent: false,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }
}

/** Only a reset tells a Worker at once that its client has gone. */
function reset(call: ClientRequest): void {
  if (call.socket && !call.socket.connecting && !call.socket.destroyed) call.socket.resetAndDestroy();
  else call.destroy();
}

function without(raw: readonly string[], ...names: string[]): string[] {
  return raw.filter((_, index) => !names.includes(raw[index - (index % 2)]?.toLowerCase() ?? ""));
}

function statusLine({ statusCode, statusMessage }: IncomingMessage): string {
  return `HTTP/1.1 ${statusCode} ${statusMessage}`;
}

function head(firstLine: string, raw: readonly string[]): Buffer {
  const lines = raw.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return Buffer.from(`${firstLine}\r\n${lines.join("")}\r\n`, "latin1");
}
