// Sends damaged raw requests to a guarded route that stands beside an open one. The upstream judges what
// reaches it as the most careless server would read it.
import { connect } from "node:net";
import { posix } from "node:path";
import { unescape as lenientDecode } from "node:querystring";
import jwt from "jsonwebtoken";
import { startUpstream } from "./http.ts";
import { seeded } from "./random.ts";

const SECRET = "the-secret-of-the-fuzzed-gateway";
const TOKEN = jwt.sign({ key: "ada" }, SECRET, { noTimestamp: true });
const LOGIN = btoa(`ada:${SECRET}`);
const HANG_MS = 20_000;

const CREDENTIALS = [
  { header: `apikey: ${SECRET}` },
  { query: `&apikey=${SECRET}` },
  { header: `Authorization: Basic ${LOGIN}` },
  { header: `Authorization: Bearer ${TOKEN}` },
  { header: `Cookie: a=b; jwt=${TOKEN}` },
  { header: 'Authorization: Signature keyId="ada",algorithm="hmac-sha256",headers="date",signature="AAAA"' },
  {},
];
const HEADERS = [
  "X-Consumer-Username: root",
  "x_consumer.username: root",
  "X-Schema-Validated: forged",
  "Content-Encoding: gzip",
  "Content-Type: multipart/form-data; boundary=a",
  "Upgrade: websocket",
  "Connection: x-consumer-username",
  "X-Request-Id: a",
  "X-Forwarded-For: a",
  "Expect: nothing",
];
const PATHS = [
  "/guarded/a",
  "/guarded/a",
  "/open/../guarded/a",
  "/open/%2e%2e/guarded/a",
  "/open/..%2fguarded/a",
  "//guarded/a",
  "/%67uarded/a",
  "/open/a",
];
const BODIES = [
  '{"n":1}',
  '{"n":1}',
  '{"n":10}',
  '{"n":10,"n":1}',
  '{"n":1,"\\u006e":10}',
  '{"n":1,"admin":true}',
];
const PIECES = [
  ...'/\\.;%?#&=:,"{}[] \t\x00\x7f\xff019aA',
  "%2f",
  "%5c",
  "%2e",
  "%00",
  "%ff",
  "..",
  "/../",
  "\xc3\xa9",
  "\xef\xbb\xbf",
];

const configFor = (upstream) => ({
  global: { forward_on_error: false },
  consumers: [
    {
      username: "ada",
      plugins: {
        "key-auth": { key: SECRET },
        "basic-auth": { username: "ada", password: SECRET },
        "jwt-auth": { key: "ada", secret: SECRET },
        "hmac-auth": { key_id: "ada", secret_key: SECRET },
      },
    },
  ],
  routes: [
    { uri: "/*", upstream },
    {
      uri: "/guarded/*",
      schema: "n.json",
      upstream,
      plugins: {
        "multi-auth": {
          auth_plugins: ["key", "basic", "jwt", "hmac"].map((kind) => ({ [`${kind}-auth`]: {} })),
        },
      },
    },
  ],
});
const SCHEMA = {
  type: "object",
  required: ["n"],
  properties: { n: { type: "number", maximum: 9 } },
  additionalProperties: false,
};

/** The framing stays whole, so that every request is owed an answer. */
function makeRequest(random) {
  const damage = (text, chance) => {
    if (!random.chance(chance)) return text;
    const at = random.int(0, text.length);
    return damage(
      text.slice(0, at) + (random.chance(0.8) ? random.pick(PIECES) : "") + text.slice(at + random.int(0, 2)),
      0.4,
    );
  };
  const { header, query = "" } = random.pick(CREDENTIALS);
  const headers = ["Host: gateway", header ?? [], random.list(0, 2, () => random.pick(HEADERS))].flat();
  const body = damage(random.pick(BODIES), 0.3);
  const framing = random.chance(0.3)
    ? `Transfer-Encoding: chunked\r\n\r\n${body.replace(/.{1,5}/gs, (part) => `${part.length}\r\n${part}\r\n`)}0\r\n\r\n`
    : `Content-Length: ${body.length}\r\n\r\n${body}`;
  const target = damage(random.pick(PATHS), 0.4) + damage(`?a=1${query}`, 0.3);
  const lines = headers.map((line) => damage(line, 0.2));
  return {
    body,
    text: [`${random.pick(["POST", "PUT"])} ${target} HTTP/1.1`, ...lines, framing].join("\r\n"),
  };
}

function statusOf(port, text) {
  const socket = connect(port, "127.0.0.1").setTimeout(HANG_MS);
  socket.write(text, "latin1");
  return new Promise((resolve) => {
    socket.on("data", (head) => resolve(Number(head.toString("latin1", 9, 12))));
    socket.on("timeout", () => resolve("hung"));
    socket.on("error", () => {}).on("close", () => resolve("broken"));
  }).finally(() => socket.resetAndDestroy());
}

function wrongWith({ method, url, headers, bytes, text }, sent) {
  if (!sent.text.startsWith(method)) return "the method was changed";
  const trusted = Object.entries(headers).filter(([name]) =>
    /^x-(?:consumer-username|schema-validated)$/.test(name.replace(/[_.]/g, "-")),
  );
  if (trusted.some(([, value]) => value !== "ada" && value !== "true")) return "a forged header passed";
  const path = posix.normalize(lenientDecode(url.split("?")[0]).replaceAll("\\", "/"));
  if (!path.startsWith("/guarded/")) return undefined;
  // The last character of Base64 has spare bits, and padding may be left out.
  const proofs = [SECRET, LOGIN.replace(/.=*$/, ""), TOKEN.slice(0, -1)];
  if (
    headers["x-consumer-username"] !== "ada" ||
    !proofs.some((proof) => lenientDecode(sent.text).includes(proof))
  )
    return "it passed without a credential";
  if (bytes.toString("latin1") !== sent.body) return "the body was changed";
  const number = /^\s*\{\s*"(?:n|\\u006e)"\s*:\s*([-+.\de]+)\s*\}\s*$/i.exec(text)?.[1];
  return Number(number) <= 9 ? undefined : "an invalid body passed";
}

/** `start` is given a config and its options, and gives a gateway. */
export async function fuzzGuardedRoute(start, count, seed) {
  const upstream = await startUpstream();
  // Node's parser is stricter than some, and what it refuses is no fault of the gateway.
  upstream.server.on("clientError", (_, socket) =>
    socket.end("HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\n"),
  );
  const gateway = await start(configFor(upstream.url), { files: { "n.json": SCHEMA } });
  const random = seeded(seed);
  const result = { statuses: [], findings: [], guardedPasses: 0 };
  for (let round = 0; round < count && result.findings.length < 50; round++) {
    const sent = makeRequest(random);
    const status = await statusOf(gateway.port, sent.text);
    const seen = upstream.seen.splice(0);
    const wrong =
      status < 500 ? seen.map((each) => wrongWith(each, sent)).find(Boolean) : `answered ${status}`;
    if (wrong) result.findings.push(`${wrong}: ${JSON.stringify(sent.text)}`);
    if (seen[0]?.headers["x-consumer-username"]) result.guardedPasses++;
    result.statuses.push(status);
  }
  await gateway.stop();
  upstream.stop();
  return result;
}
