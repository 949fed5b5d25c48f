// A client and a server on node:http, which leaves paths, headers and bodies as they are.
import { once } from "node:events";
import http from "node:http";
import { buffer } from "node:stream/consumers";

async function receive(message) {
  const bytes = await buffer(message);
  const received = { headers: message.headers, bytes, text: bytes.toString() };
  return Object.defineProperty(received, "json", { get: () => JSON.parse(received.text) });
}

/** Sends one request on a new connection: a POST if it has `json` or `body`, else a GET. */
export async function send(port, path, { method, headers = {}, json, body, agent = false } = {}) {
  const payload = json === undefined ? body : JSON.stringify(json);
  const given = Object.keys(headers).map((name) => name.toLowerCase());
  const implied = {
    ...(json !== undefined && !given.includes("content-type") && { "content-type": "application/json" }),
    ...(payload !== undefined &&
      !given.includes("transfer-encoding") && { "content-length": Buffer.byteLength(payload) }),
  };
  const request = http.request({
    host: "127.0.0.1",
    port,
    path,
    agent,
    method: method ?? (payload === undefined ? "GET" : "POST"),
    headers: { ...implied, ...headers },
  });
  request.on("error", () => {}).end(payload);
  const [response] = await once(request, "response");
  return Object.assign(await receive(response), { status: response.statusCode });
}

/** Listens on a free loopback port. */
export async function listen(handler) {
  const server = http.createServer({ maxHeaderSize: 1 << 17, keepAliveTimeout: 120_000 }, handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const stop = () => void server.close().closeAllConnections();
  return { server, port, address: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}`, stop };
}

/** An upstream that notes each request in `seen`. It answers `{"ok":true}` unless `reply` is set. */
export async function startUpstream() {
  const upstream = Object.assign(
    await listen(async (request, response) => {
      const received = await receive(request).catch(() => undefined);
      if (!received) return;
      upstream.last = Object.assign(received, { method: request.method, url: request.url });
      upstream.seen.push(upstream.last);
      if (upstream.reply) upstream.reply(response, upstream.last);
      else response.setHeader("content-type", "application/json").end('{"ok":true}');
    }),
    { seen: [], last: undefined, reply: undefined },
  );
  upstream.reset = () => void Object.assign(upstream, { seen: [], last: undefined, reply: undefined });
  return upstream;
}

/** A loopback port on which nothing listens. */
export async function closedPort() {
  const { port, stop } = await listen();
  stop();
  return port;
}
