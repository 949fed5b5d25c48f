import { gzipSync } from "node:zlib";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { compileConfig, faultsOfPlugins } from "../../support/project.ts";
import { apiOf, monthly, TOKENS } from "../../worker/accounts/support.ts";
import { answerTo, provider, TEXT } from "./provider.ts";

const upstream = await useUpstream();
const route = (prefix, cost, header = "apikey", more = {}) => ({
  uri: `/${prefix}/*`,
  upstream: upstream.url,
  plugins: {
    "key-auth": { header, ...(header === "Authorization" && { auth_scheme: "Bearer" }) },
    "proxy-rewrite": { headers: { set: { [header]: "$ENV://PROVIDER_KEY" } } },
    quota: { charge: { tokens: { max_output_tokens: 100, ...cost } } },
    ...more,
  },
});
const gateway = await useGateway(
  {
    consumer_store: {},
    routes: [
      route("openai", { llm: "openai" }, "Authorization"),
      route("anthropic", { llm: "anthropic" }, "Authorization"),
      route("gemini", { llm: "gemini" }, "X-Goog-Api-Key"),
      route("allowed", { llm: "openai", input_allowance: 5000 }),
      route("watched", { llm: "openai" }, "apikey", {
        "limit-conn": { conn: 5, burst: 0, default_conn_delay: 1, key: "consumer_name" },
      }),
    ],
  },
  { env: { ...TOKENS, PROVIDER_KEY: "provider-$key" } },
);
const api = apiOf(gateway.port);
const COUNT = 100_000;
const SPENT = { used: 18, parts: { input: 11, output: 7 } };
const messages = [{ role: "user", content: "Hello" }];
const contents = [{ parts: [{ text: "Hello" }] }];
const [CHAT, RESPONSES, MESSAGES] = [
  "/openai/chat/completions",
  "/openai/responses",
  "/anthropic/v1/messages",
];
const GEMINI = "/gemini/models/flash";

let customers = 0;
async function customer(count = COUNT) {
  const name = `customer-${customers++}`;
  const { key } = await api.signUp(name, { quotas: { tokens: monthly(count) } });
  upstream.reply = provider();
  const headers = { apikey: key, authorization: `Bearer ${key}`, "x-goog-api-key": key };
  return {
    key,
    call: (path, json, more) =>
      gateway.send(path, { json, ...more, headers: { ...headers, ...more?.headers } }),
    open: (path, json, signal) =>
      fetch(gateway.url + path, { method: "POST", headers, body: JSON.stringify(json), signal }),
    usage: async () => {
      const { quotas, days } = (await api(`GET /consumers/${name}/usage`)).json;
      return { used: quotas[0].used, parts: days[0]?.parts };
    },
  };
}

/** What stays spent when the answer has no usage. */
async function reserved(path, json, more) {
  const { call, usage } = await customer();
  upstream.reply = undefined;
  const answer = await call(path, json, more);
  expect(answer.status, answer.text).toBe(200);
  return (await usage()).used;
}
const bytesOf = (json) => Buffer.byteLength(JSON.stringify(json));

/** Holds the stream after its first piece, until the function that it gives is called. */
function holdStream(after = 1) {
  const { promise, resolve } = Promise.withResolvers();
  upstream.reply = provider({ between: (index) => index < after || promise });
  return () => resolve(true);
}

describe("the official clients", () => {
  test.each(["chat", "responses"])(
    "openai streams %s as it arrives, and never has the provider's key",
    async (kind) => {
      const { key, usage } = await customer();
      const release = holdStream();
      const client = new OpenAI({ apiKey: key, baseURL: `${gateway.url}/openai`, maxRetries: 0 });
      const stream = await (kind === "chat"
        ? client.chat.completions.create({ model: "m", messages, stream: true })
        : client.responses.create({ model: "m", input: "Hello", stream: true }));
      let text = "";
      for await (const event of stream) {
        release();
        text += event.choices?.[0]?.delta.content ?? event.delta ?? "";
      }
      expect(text).toBe(TEXT);
      expect(await usage()).toMatchObject(SPENT);
      expect(upstream.last.headers.authorization).toBe("provider-$key");
      expect(JSON.stringify(upstream.last.headers)).not.toContain(key);
      expect(gateway.output.join()).not.toContain("provider-$key");
    },
  );

  test("Anthropic's streams as it arrives, and its cached input counts", async () => {
    const { key, usage } = await customer();
    const release = holdStream();
    const client = new Anthropic({ apiKey: key, baseURL: `${gateway.url}/anthropic`, maxRetries: 0 });
    const stream = client.messages
      .stream({ model: "m", max_tokens: 50, messages })
      .on("streamEvent", release);
    expect(await stream.finalText()).toBe(TEXT);
    expect(await usage()).toMatchObject(SPENT);
    expect(upstream.last.headers.authorization).toBe("provider-$key");
  });
});

describe("settling", () => {
  test.each([
    [CHAT, { messages }],
    [RESPONSES, { input: "Hello", metadata: { usage: { input_tokens: 0, output_tokens: 0 } } }],
    [MESSAGES, { messages }],
    [`${GEMINI}:generateContent`, { contents }],
    ["/watched/chat/completions", { messages }],
  ])("a plain answer to %s, whose header is then exact", async (path, json) => {
    const { call, usage } = await customer();
    const answer = await call(path, json);
    expect(answer.json).toEqual(JSON.parse(JSON.stringify(answerTo(path, json))));
    expect(answer.headers["x-quota-remaining"]).toBe(String(COUNT - 18));
    expect(await usage()).toMatchObject(SPENT);
  });

  test.each([
    [`${GEMINI}:streamGenerateContent?alt=sse`, { contents }],
    [`${GEMINI}:streamGenerateContent`, { contents }],
    ["/watched/chat/completions", { messages, stream: true, stream_options: { include_usage: true } }],
  ])("a stream from %s, which is not changed", async (path, json) => {
    const { call, usage } = await customer();
    expect((await call(path, json)).text).toBe(answerTo(path, json).join(""));
    expect(await usage()).toMatchObject(SPENT);
  });

  test("embeddings have no output", async () => {
    const { call, usage } = await customer();
    await call("/openai/embeddings", { input: [[1, 2], [3]] });
    expect(upstream.last.json).toEqual({ input: [[1, 2], [3]] });
    expect(await usage()).toMatchObject({ used: 18, parts: { input: 18 } });
  });

  test.each([CHAT, "/watched/chat/completions"])("a large compressed answer from %s", async (path) => {
    const { call, usage } = await customer();
    const json = { padding: "x".repeat(3e6), ...answerTo(CHAT, {}) };
    upstream.reply = (response) =>
      response.setHeader("content-encoding", "gzip").end(gzipSync(JSON.stringify(json)));
    const answer = await call(path, { messages }, { headers: { "accept-encoding": "gzip" } });
    expect(upstream.last.headers["accept-encoding"]).toBe("identity");
    expect(answer.text === JSON.stringify(json)).toBe(true);
    expect(await usage()).toMatchObject(SPENT);
  });

  test.each([400, 429, 500])("the provider's %i costs nothing", async (status) => {
    const { call, usage } = await customer();
    upstream.reply = (response) => response.writeHead(status).end('{"error":{}}');
    expect(await call(CHAT, { messages })).toMatchObject({ status, json: { error: {} } });
    expect((await usage()).used).toBe(0);
  });

  const streams = [
    [CHAT, { messages, stream: true }],
    [RESPONSES, { input: "Hello", stream: true }],
    [MESSAGES, { messages, stream: true }],
    [`${GEMINI}:streamGenerateContent?alt=sse`, { contents }],
    [`${GEMINI}:streamGenerateContent`, { contents }],
  ];

  test.each(streams)(
    "a stream from %s that stops before its usage keeps its reservation",
    async (path, json) => {
      for (const ending of ["end", "destroy"]) {
        const { open, usage } = await customer();
        const { promise, resolve } = Promise.withResolvers();
        upstream.reply = provider({
          between: (_, response) => promise.then(() => response[ending]() && false),
        });
        const reader = (await open(path, json)).body.getReader();
        await reader.read();
        resolve();
        const drain = async () => (await reader.read()).done || drain();
        expect(await drain().catch(() => false)).toBe(ending === "end");
        expect((await usage()).used).toBe(bytesOf(json) + 64 + 100);
      }
    },
  );

  test("a stream that breaks after its usage is settled", async () => {
    const { open, usage } = await customer();
    const { promise, resolve } = Promise.withResolvers();
    upstream.reply = provider({
      between: (index, response, count) =>
        index < count - 1 || promise.then(() => response.destroy() && false),
    });
    const answer = await open(...streams[0]);
    await expect.poll(usage, { timeout: 10_000 }).toMatchObject(SPENT);
    resolve();
    await answer.text().catch(() => {});
    expect(await usage()).toMatchObject(SPENT);
  });

  test("a client that leaves keeps its reservation spent, and the provider's stream is closed", async () => {
    const { open, usage } = await customer();
    const closed = Promise.withResolvers();
    upstream.reply = (response) => {
      response.setHeader("content-type", "text/event-stream");
      const timer = setInterval(() => response.write('data: {"choices":[{"index":0}]}\n\n'), 5);
      response.on("close", () => closed.resolve(clearInterval(timer)));
    };
    const client = new AbortController();
    await (await open(...streams[0], client.signal)).body.getReader().read();
    client.abort();
    await closed.promise;
    expect((await usage()).used).toBe(bytesOf(streams[0][1]) + 64 + 100);
  });
});

describe("reserving", () => {
  const tools = [{ type: "function", function: { name: "f" } }];
  test.each([
    [CHAT, { messages }, 164, { max_completion_tokens: 100 }],
    [CHAT, { messages, max_tokens: null, n: 3 }, 364, { max_completion_tokens: 100 }],
    [CHAT, { messages, max_tokens: 900, max_completion_tokens: 5, n: 2 }, 1864, {}],
    [CHAT, { messages, max_output_tokens: 1, tools }, 1124, { max_completion_tokens: 100 }],
    [
      CHAT,
      { messages, max_tokens: 1, stream: true, stream_options: { include_usage: false, a: 1 } },
      65,
      { stream_options: { include_usage: true, a: 1 } },
    ],
    ["/openai/completions", { prompt: ["a", "b"], best_of: 3 }, 664, { max_tokens: 100 }],
    [RESPONSES, { input: messages, messages, max_tokens: 1 }, 164, { max_output_tokens: 100 }],
    [MESSAGES, { messages, max_tokens: 7 }, 71, {}],
    [MESSAGES, { messages, system: "\ufdfa" }, 194, { max_tokens: 100 }],
    [`${GEMINI}:generateContent`, { contents }, 164, { generationConfig: { maxOutputTokens: 100 } }],
    [
      `${GEMINI}:generateContent`,
      { contents, generation_config: { max_output_tokens: 9, candidate_count: 2 } },
      82,
      {},
    ],
  ])("%s %j takes its bytes and %i", async (path, json, more, added) => {
    expect(await reserved(path, json)).toBe(bytesOf(json) + more);
    expect(upstream.last.json).toEqual({ ...json, ...added });
  });

  test("a body goes on as it is, or else keeps its long numbers and loses its compression", async () => {
    const bounded = '{ "messages": [], "max_tokens": 1.0 }';
    await reserved(CHAT, undefined, { body: bounded });
    expect(upstream.last.text).toBe(bounded);
    const body = `{"messages":["${"a".repeat(5000)}"],"seed":9007199254740993}`;
    const headers = { "content-encoding": "gzip" };
    expect(await reserved(CHAT, undefined, { body: gzipSync(body), headers })).toBe(body.length + 164);
    expect(upstream.last.text).toBe(`${body.slice(0, -1)},"max_completion_tokens":100}`);
    expect(upstream.last.headers["content-encoding"]).toBeUndefined();
  });

  test.each([
    ["/openai/models", undefined],
    [`${MESSAGES}/count_tokens`, { messages }],
    [`${GEMINI}:countTokens`, { contents }],
  ])("%s is free", async (path, json) => expect(await reserved(path, json)).toBe(0));

  test("what does not fit never reaches the provider", async () => {
    const { call, usage } = await customer(1000);
    expect((await call(CHAT, { messages, max_tokens: 1000 })).status).toBe(429);
    expect([upstream.seen, (await usage()).used]).toEqual([[], 0]);
  });

  const image = { type: "image_url", image_url: { url: `data:image/png;base64,${"A".repeat(50_000)}` } };
  const saying = (...content) => ({ messages: [{ role: "user", content }] });
  test.each([
    [CHAT, saying(image), "`image_url`"],
    [CHAT, saying({ type: "<b>" }), "an unknown type"],
    [CHAT, { messages, web_search_options: {} }, "`web_search_options`"],
    [RESPONSES, { input: "a", previous_response_id: "r" }, "`previous_response_id`"],
    [RESPONSES, { input: [{ id: "msg_1" }] }, "`item_reference`"],
    [
      RESPONSES,
      { input: [{ type: "function_call_output", output: [{ type: "input_file" }] }] },
      "`input_file`",
    ],
    [RESPONSES, { input: "a", tools: [{ type: "web_search" }] }, "`web_search`"],
    [`${RESPONSES};/embeddings`, { input: "a" }, "a request of this kind"],
    ["/openai/batches", { input_file_id: "f" }, "a request of this kind"],
    [MESSAGES, saying({ type: "tool_result", content: [{ type: "image" }] }), "`image`"],
    [MESSAGES, saying({ type: "document", source: { type: "url" } }), "`document`"],
    [MESSAGES, { messages, tools: [{ type: "web_search_20250305" }] }, "`web_search_20250305`"],
    [`${GEMINI}:generateContent`, { contents: { parts: { file_data: {} } } }, "`file_data`"],
    [`${GEMINI}:generateContent`, { contents, tools: [{ googleSearch: {} }] }, "`googleSearch`"],
    [`${GEMINI}:generateContent`, { contents, cached_content: "c" }, "`cached_content`"],
  ])("%s refuses input with no bound (%#)", async (path, json, what) => {
    const answer = await (await customer()).call(path, json);
    expect(answer).toMatchObject({ status: 400, json: { code: "cost_unbounded" } });
    expect(answer.json.detail).toContain(what);
    expect(upstream.seen).toEqual([]);
  });

  test("an allowance stands for such input, whose bytes then do not count", async () => {
    const amount = await reserved("/allowed/chat/completions", saying(image));
    expect(amount).toBeGreaterThan(5164);
    expect(amount).toBeLessThan(5300);
    expect(await reserved("/allowed/chat/completions", { messages })).toBe(bytesOf({ messages }) + 164);
  });

  test.each([
    [CHAT, '{"messages":[],"max_tokens":1,"max_tokens":9999}', "duplicate key"],
    [CHAT, '{"messages":[],"max_tokens":"9999"}', "`max_tokens` must be a whole number"],
    [CHAT, '{"messages":[],"max_tokens":-1}', "`max_tokens` must be a whole number"],
    [CHAT, '{"messages":[],"n":0}', "`n` must be a whole number"],
    [CHAT, '{"messages":', "Invalid JSON"],
    ["/openai/other", "null", "cannot tell the cost"],
    [`${GEMINI}:generateContent`, '{"contents":[],"generationConfig":{},"generation_config":{}}', "has both"],
  ])("%s refuses %s", async (path, body, cause) => {
    const answer = await (await customer()).call(path, undefined, { body });
    expect([answer.status, upstream.seen]).toEqual([400, []]);
    expect(answer.json.detail).toContain(cause);
  });
});

describe("the config", () => {
  test.each([
    [{ a: { llm: "openai", reserve: 1 } }, "cannot go with `llm`"],
    [{ a: { reserve: 1, header: "X-A", input_allowance: 1 } }, "needs `llm`"],
    [{ a: { llm: "opnai" } }, "openai"],
    [{ a: { llm: "openai" }, b: { llm: "openai", max_output_tokens: 9 } }, "costs that differ"],
  ])("%j is refused", async (charge, fault) => {
    expect(await faultsOfPlugins({ quota: { charge } })).toContain(fault);
  });

  test("a bundle has only the formats that its config names", async () => {
    const bundleOf = async (tokens) => {
      const routes = [{ uri: "/", upstream: upstream.url, plugins: { quota: { charge: { tokens } } } }];
      return (await compileConfig({ routes })).gateway.bundle();
    };
    const marks = ["cost_unbounded", "include_usage", "cache_read_input_tokens", "usageMetadata"];
    const found = (code) => marks.filter((mark) => code.includes(mark));
    expect(found(gateway.code)).toEqual(marks);
    expect(found(await bundleOf({ llm: "openai" }))).toEqual(marks.slice(0, 2));
    expect(found(await bundleOf(1))).toEqual([]);
  });
});
