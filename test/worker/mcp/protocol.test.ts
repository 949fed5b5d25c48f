import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, ref, taking } from "../../support/openapi.ts";
import { writeProject } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";
import { parameter, rpcOf } from "./support.ts";

const FIXTURES = {
  test_simple_text: [200, "text/plain"],
  test_image_content: [200, "image/png"],
  test_audio_content: [200, "audio/wav"],
  test_embedded_resource: [200, "application/pdf"],
  test_error_handling: [500, "text/plain"],
};
const list = { type: "array", items: { type: "string" } };
const point = { type: "object", properties: { x: { type: "integer" }, y: { type: "string" } } };
const binary = { type: "string", format: "binary" };
const sending = (operationId, type, schema, encoding) => ({
  post: { operationId, requestBody: { content: { [type]: { schema, encoding } } } },
});
const api = document(
  {
    ...Object.fromEntries(
      Object.keys(FIXTURES).map((operationId) => [`/${operationId}`, { get: { operationId } }]),
    ),
    "/address": { post: { operationId: "json_schema_2020_12_tool", ...taking(ref("address")) } },
    "/{any}": { post: { operationId: "any", "x-gatehouse": { plugins: { "key-auth": {} } } } },
    "/answer": { get: { operationId: "answer" } },
    "/guarded": {
      get: {
        operationId: "guarded",
        parameters: [parameter("X-Role", "header")],
        "x-gatehouse": {
          plugins: {
            "fault-injection": { abort: { http_status: 403, vars: [[["http_x_role", "==", "admin"]]] } },
          },
        },
      },
    },
    "/sized": {
      get: { operationId: "sized", parameters: [parameter("X-Name", "header", { minLength: 2 })] },
    },
    "/watched": {
      get: {
        operationId: "watched",
        "x-gatehouse": {
          plugins: {
            gzip: { min_length: 1, types: "*" },
            "limit-conn": { conn: 1, burst: 0, default_conn_delay: 1, key: "remote_addr" },
          },
        },
      },
    },
    "/things/{id}/{label}/{matrix}.json": {
      post: {
        operationId: "styles",
        parameters: [
          parameter("id", "path", { type: "integer" }),
          parameter("label", "path", list, { style: "label", explode: true }),
          parameter("matrix", "path", point, { style: "matrix" }),
          parameter("id", "query"),
          parameter("body", "query"),
          parameter("tag[]", "query", list),
          parameter("csv", "query", list, { explode: false }),
          parameter("piped", "query", list, { style: "pipeDelimited" }),
          parameter("deep", "query", { type: "object" }, { style: "deepObject" }),
          { name: "where", in: "query", content: { "application/json": { schema: point } } },
          parameter("X-List", "header", list),
          parameter("X-Forwarded-For", "header"),
          parameter("X-HTTP-Method-Override", "header"),
          parameter("theme", "cookie"),
        ],
        ...taking({}),
      },
    },
    "/form": sending(
      "form",
      "application/x-www-form-urlencoded",
      { type: "object", properties: { tags: list, at: point, deep: point } },
      { deep: { style: "deepObject" } },
    ),
    "/upload": sending(
      "upload",
      "multipart/form-data",
      { type: "object", properties: { file: binary, at: point } },
      { file: { contentType: "image/png" } },
    ),
    "/raw": sending("raw", "image/*", binary),
    "/csv": sending("csv", "text/csv", { type: "string" }),
  },
  { components: { schemas: { address: point } } },
);

const upstream = await useUpstream();
const gateway = await useGateway(
  {
    global: { forward_on_error: false, error_format: "problem", max_body_bytes: 1_000_000 },
    routes: [
      {
        openapi: "api.json",
        upstream: upstream.url,
        timeout: { read: 2 },
        mcp: { tools: "all", max_text_bytes: 1000 },
      },
    ],
  },
  { files: { "api.json": api } },
);
const rpc = rpcOf(gateway, "/mcp");
const JSON_TYPE = { "content-type": "application/json" };
const post = (body, headers) => gateway.send("/mcp", { body, headers: { ...JSON_TYPE, ...headers } });

test("the conformance scenarios pass", async () => {
  upstream.reply = (response, { url }) => {
    const [status, type] = FIXTURES[url.slice(1)];
    response.writeHead(status, { "content-type": type }).end("content");
  };
  const calls = ["simple-text", "image", "audio", "embedded-resource", "error"].map(
    (name) => `tools-call-${name}`,
  );
  const wanted = [
    "server-initialize",
    "ping",
    "tools-list",
    "json-schema-2020-12",
    "dns-rebinding-protection",
    ...calls,
  ];
  const program = resolve("node_modules/@modelcontextprotocol/conformance/dist/index.js");
  const args = [program, "server", "--url", `${gateway.url}/mcp`, "--suite", "all"];
  // It fails for the scenarios of prompts and resources, which are not served.
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    cwd: writeProject({}).folder,
  }).catch((error) => error);
  const passed = Array.from(stdout.matchAll(/([\w-]+): [1-9]\d* passed, 0 failed/g), ([, name]) => name);
  expect(
    wanted.filter((name) => !passed.includes(name)),
    stdout,
  ).toEqual([]);
});

describe("messages", () => {
  test.each([
    ["2025-06-18", "2025-06-18"],
    ["2025-11-25", "2025-11-25"],
    ["2025-03-26", "2025-11-25"],
    ["2026-07-28", "2025-11-25"],
  ])("a handshake for %s agrees on %s, with no session", async (protocolVersion, agreed) => {
    const { json, headers } = await rpc("initialize", { protocolVersion });
    expect(json.result).toEqual({
      protocolVersion: agreed,
      capabilities: { tools: {} },
      serverInfo: { name: "Test", version: "1" },
    });
    expect(headers["mcp-session-id"]).toBeUndefined();
  });

  test.each([
    ["{", 400, -32700, null],
    ["", 400, -32700, null],
    ['{"jsonrpc":"2.0","id":1,"method":"ping","method":"tools/list"}', 400, -32700, null],
    ["[".repeat(100_000), 400, -32700, null],
    [" ".repeat(1_000_001), 413, -32600, null],
    ['[{"jsonrpc":"2.0","id":1,"method":"ping"}]', 400, -32600, null],
    [`[${"0,".repeat(100_001)}9007199254740993]`, 413, -32600, null],
    ["null", 400, -32600, null],
    ['{"id":1,"method":"ping"}', 400, -32600, 1],
    ['{"jsonrpc":"2.0","id":null,"method":"ping"}', 400, -32600, null],
    ['{"jsonrpc":"2.0","id":"a","method":7}', 400, -32600, "a"],
    ['{"jsonrpc":"2.0","id":1,"method":"ping","params":[]}', 400, -32602, 1],
    ['{"jsonrpc":"2.0","id":0,"method":"prompts/list"}', 200, -32601, 0],
    ['{"jsonrpc":"2.0","id":1,"method":"tools/list","params":{"cursor":"2"}}', 200, -32602, 1],
    ['{"jsonrpc":"2.0","id":1,"method":"tools/call"}', 200, -32602, 1],
    ['{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"constructor"}}', 200, -32602, 1],
    [
      '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"answer","arguments":[]}}',
      200,
      -32602,
      1,
    ],
  ])("malformed JSON-RPC (%#) gets its error", async (body, status, code, id) => {
    expect(await post(body)).toMatchObject({ status, json: { jsonrpc: "2.0", id, error: { code } } });
    expect(upstream.seen).toEqual([]);
  });

  test("a notification gets 202 and calls nothing, and only JSON may be posted", async () => {
    const notification = '{"jsonrpc":"2.0","method":"tools/call","params":{"name":"answer"}}';
    expect(await post(notification)).toMatchObject({ status: 202, text: "" });
    expect((await post('{"jsonrpc":"2.0","id":1,"result":{}}')).status).toBe(202);
    expect((await post(notification, { "content-type": "text/plain" })).status).toBe(415);
    expect((await rpc("ping", {}, { "mcp-protocol-version": "2025-03-26" })).status).toBe(400);
    for (const method of ["GET", "DELETE"])
      expect(await gateway.send("/mcp", { method })).toMatchObject({
        status: 405,
        headers: { allow: "POST" },
      });
    expect(upstream.seen).toEqual([]);
  });

  test("a stateless request must agree with its headers", async () => {
    const ask = (method, params, headers, version = "2026-07-28") => {
      const _meta = {
        "io.modelcontextprotocol/protocolVersion": version,
        "io.modelcontextprotocol/clientCapabilities": {},
      };
      return rpc(
        method,
        { _meta, ...params },
        { "mcp-protocol-version": version, "mcp-method": method, ...headers },
      );
    };
    const faultOf = ({ status, json }) => [status, json.error?.code];
    const call = (headers) => ask("tools/call", { name: "answer" }, headers);
    expect(faultOf(await ask("tools/list", { _meta: {} }))).toEqual([400, -32602]);
    expect(faultOf(await ask("tools/list", {}, { "mcp-method": "ping" }))).toEqual([400, -32020]);
    expect(faultOf(await ask("tools/list", {}, { "mcp-protocol-version": "2025-11-25" }))).toEqual([
      400, -32020,
    ]);
    expect(faultOf(await call({}))).toEqual([400, -32020]);
    expect(faultOf(await call({ "mcp-name": "csv" }))).toEqual([400, -32020]);
    expect(faultOf(await ask("ping"))).toEqual([404, -32601]);
    expect(await ask("tools/list", {}, {}, "2099-01-01")).toMatchObject({
      status: 400,
      json: {
        error: {
          code: -32022,
          data: { supported: ["2026-07-28", "2025-11-25", "2025-06-18"], requested: "2099-01-01" },
        },
      },
    });
    expect(upstream.seen).toEqual([]);
    expect((await call({ "mcp-name": `=?base64?${btoa("answer")}?=` })).json.result.resultType).toBe(
      "complete",
    );
    for (const method of ["tools/list", "server/discover"])
      expect((await ask(method)).json.result).toMatchObject({
        resultType: "complete",
        ttlMs: 60_000,
        cacheScope: "private",
      });
  });
});

describe("arguments", () => {
  const path = { id_path: 7, label: ["a", "b"], matrix: { x: 1, y: "é" } };

  test("each is written in its parameter's style, and passes the operation's own validation", async () => {
    const given = {
      ...path,
      id_query: "a&b=c",
      body_query: null,
      tag: ["1", "2"],
      csv: ["a,b", "c"],
      piped: ["a", "b"],
      deep: { a: { b: [1] }, c: [{ d: 2 }] },
      where: { x: 1 },
      "X-List": ["a", "b"],
      theme: "a; admin=1",
      body: [{ id: 1 }],
    };
    expect((await rpc.result("styles", given, { cookie: "own=1" })).text).toBe('{"ok":true}');
    const [sentPath, query] = upstream.last.url.split("?");
    expect(sentPath).toBe("/things/7/.a.b/;matrix=x,1,y,%C3%A9.json");
    expect(query.split("&").map(decodeURIComponent)).toEqual([
      "id=a&b=c",
      "tag[]=1",
      "tag[]=2",
      "csv=a,b,c",
      "piped=a|b",
      "deep[a][b][]=1",
      "deep[c][0][d]=2",
      'where={"x":1}',
    ]);
    expect(query).toContain("csv=a%2Cb,c");
    expect(upstream.last).toMatchObject({
      headers: { "x-list": "a,b", cookie: "own=1; theme=a%3B%20admin%3D1", ...JSON_TYPE },
      json: [{ id: 1 }],
    });
  });

  test("a header is judged as the upstream will get it, without the space around it", async () => {
    expect((await rpc.result("guarded", { "X-Role": " admin\t" })).text).toContain("HTTP 403");
    expect((await rpc.result("sized", { "X-Name": " a " })).text).toContain("HTTP 400");
    expect(upstream.seen).toEqual([]);
    await rpc.result("sized", { "X-Name": " a b " });
    expect(upstream.last.headers["x-name"]).toBe("a b");
  });

  test("the client's headers go on, less those of the message and those that no client may send", async () => {
    const dropped = { "mcp-session-id": "1", "if-match": "*", "x-consumer-username": "root", "x-hop": "1" };
    await rpc.call("answer", {}, { ...dropped, connection: "x-hop", "x-own": "kept" });
    const { headers } = upstream.last;
    expect(headers["x-own"]).toBe("kept");
    for (const name of [...Object.keys(dropped), "content-type", "content-length"])
      expect(headers).not.toHaveProperty(name);
  });

  test("a 64-bit number keeps its digits", async () => {
    const id = "9007199254740993";
    const given = `{"id_path":${id},"label":["a"],"matrix":{"x":1},"body":{"id":${id}}}`;
    const answer = await post(
      `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"styles","arguments":${given}}}`,
    );
    expect(answer.text).toContain(`"id":${id},`);
    expect(upstream.last).toMatchObject({ url: `/things/${id}/.a/;matrix=x,1.json`, text: `{"id":${id}}` });
  });

  test("forms, files and text", async () => {
    await rpc.result("form", { body: { tags: ["a b", "&"], at: { x: 1 }, deep: { y: "z" } } });
    expect([...new URLSearchParams(upstream.last.text)]).toEqual([
      ["tags", "a b"],
      ["tags", "&"],
      ["at", '{"x":1}'],
      ["deep[y]", "z"],
    ]);
    await rpc.result("upload", { body: { file: "AP8=", at: { x: 1 } } });
    const form = await new Response(upstream.last.bytes, { headers: upstream.last.headers }).formData();
    const file = form.get("file");
    expect([file.type, [...(await file.bytes())], form.get("at")]).toEqual([
      "image/png",
      [0, 255],
      '{"x":1}',
    ]);
    await rpc.result("csv", { body: "a,é" });
    expect(upstream.last).toMatchObject({ text: "a,é", headers: { "content-type": "text/csv" } });
    await rpc.result("csv", { body: "a".repeat(900_000) });
    expect(upstream.last.bytes).toHaveLength(900_000);
    expect((await rpc.result("raw", { body: "data:image/gif;base64,AP8=" })).text).toBe('{"ok":true}');
    expect([...upstream.last.bytes]).toEqual([0, 255]);
  });

  test.each([
    ["styles", {}, "id_path is required"],
    ["styles", { ...path, id_path: "x" }, "HTTP 400"],
    ["styles", { ...path, "X-Forwarded-For": "192.0.2.1" }, "There is no argument"],
    ["styles", { ...path, "X-HTTP-Method-Override": "DELETE" }, "There is no argument"],
    ["styles", { ...path, "X-List": ["a\r\nX-Admin: 1"] }, "control character"],
    ["styles", { ...path, id_query: "é".repeat(9000) }, "longer than"],
    ["form", { body: "a=1" }, "must be an object"],
    ["form", { body: { deep: { ["k".repeat(100_000)]: Array(100_000).fill(0) } } }, "too long"],
    ["upload", { body: { file: "<png>" } }, "body.file must be Base64"],
  ])("bad ones (%#) are a result that the model can read", async (name, given, cause) => {
    expect(await rpc.result(name, given)).toMatchObject({
      isError: true,
      text: expect.stringContaining(cause),
    });
    expect(upstream.seen).toEqual([]);
  });

  test("whatever they are, a call reaches its own operation or none", async () => {
    const random = seeded(22);
    const pieces = ["/", "\\", "..", ".", "?", "#", "%", "%2f", ";", "=", "a", "\ud800", "\n", " ", "answer"];
    const word = () => random.list(0, 3, () => random.pick(pieces)).join("");
    for (let round = 0; round < 100; round++) {
      const given = {
        id_path: 1,
        label: random.list(0, 2, word),
        matrix: { y: word() },
        theme: word(),
        "X-List": [word()],
      };
      expect((await rpc.call("styles", given)).status, JSON.stringify(given)).toBe(200);
    }
    expect(upstream.seen.length).toBeGreaterThan(10);
    for (const { url } of upstream.seen) expect(url).toMatch(/^\/things\/1\/\.[^/?]+\/;matrix=[^/?]*\.json$/);
  });
});

describe("results", () => {
  const resultOf = (status, headers, body, tool = "answer") => {
    upstream.reply = (response) => response.writeHead(status, headers).end(body);
    return rpc.result(tool);
  };
  const typed = (type) => ({ "content-type": type });
  const bytes = Buffer.from([0, 255, 128]);

  test("binary answers come as Base64", async () => {
    expect((await resultOf(200, typed("image/png"), bytes)).content).toEqual([
      { type: "image", data: "AP+A", mimeType: "image/png" },
    ]);
    expect((await resultOf(200, {}, bytes)).content).toEqual([
      {
        type: "resource",
        resource: { uri: `${gateway.url}/answer`, mimeType: "application/octet-stream", blob: "AP+A" },
      },
    ]);
    const large = Buffer.alloc(900_000, 200);
    expect(
      (await resultOf(200, typed("audio/wav"), large)).content[0].data === large.toString("base64"),
    ).toBe(true);
    expect(await resultOf(200, typed("image/png"), Buffer.alloc(2_000_000))).toMatchObject({
      isError: false,
      text: "The operation succeeded with HTTP 200.\nIts answer is larger than 1048576 bytes, so it is left out here.",
    });
  });

  test("an endless answer is cut between characters, and its connection closed", async () => {
    const closed = Promise.withResolvers();
    upstream.reply = (response) => {
      response.writeHead(200, JSON_TYPE);
      const timer = setInterval(() => response.write("€".repeat(200)), 1);
      response.on("close", () => closed.resolve(clearInterval(timer)));
    };
    const { isError, content } = await rpc.result("answer");
    expect([isError, content[1].text]).toEqual([false, "€".repeat(333)]);
    expect(content[0].text).toMatch(/succeeded.*larger than 1000 bytes, so it is cut short/s);
    await closed.promise;
  });

  test("a client that leaves ends its operation's request", async () => {
    const [client, closed] = [new AbortController(), Promise.withResolvers()];
    upstream.reply = (response) => {
      response.on("close", closed.resolve);
      client.abort();
    };
    const body = '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"watched"}}';
    await expect(
      fetch(`${gateway.url}/mcp`, { method: "POST", headers: JSON_TYPE, body, signal: client.signal }),
    ).rejects.toThrow();
    await closed.promise;
    await expect
      .poll(async () => (await resultOf(200, JSON_TYPE, "1", "watched")).text, { timeout: 10_000 })
      .toBe("1");
  });

  test("one that breaks off says so", async () => {
    upstream.reply = (response) =>
      response.writeHead(201, { "content-length": 99 }).write("a", () => response.socket.end());
    expect((await rpc.result("answer")).text).toMatch(/succeeded with HTTP 201.*broke off/s);
  });

  test("a status, a charset and the headers that say what to do next", async () => {
    expect((await resultOf(204, {})).text).toBe("The operation succeeded with HTTP 204.");
    expect((await resultOf(303, { location: "/next" })).text).toContain("Location: /next");
    expect((await resultOf(200, typed("text/plain; charset=latin1"), Buffer.from([233]))).text).toBe("é");
    expect(await resultOf(429, { "retry-after": 9, ...typed("text/plain") }, "Slow down")).toMatchObject({
      isError: true,
      content: [{ type: "text", text: "The operation failed with HTTP 429.\nRetry-After: 9\nSlow down" }],
    });
  });

  test.each(["answer", "watched"])("%s reads any encoding, and its request ends", async (tool) => {
    const encoders = { identity: Buffer.from, gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync };
    for (const [name, encode] of Object.entries(encoders)) {
      const headers = { ...JSON_TYPE, ...(name !== "identity" && { "content-encoding": name }) };
      await expect
        .poll(async () => (await resultOf(200, headers, encode('{"a":1}'), tool)).text)
        .toBe('{"a":1}');
      await expect
        .poll(async () => (await resultOf(200, headers, encode("a".repeat(5e6)), tool)).text)
        .toContain("larger than");
    }
  });
});
