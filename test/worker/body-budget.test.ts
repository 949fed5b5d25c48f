import { gzipSync } from "node:zlib";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { joinBytes, keepChunk } from "../../src/http/bytes.ts";
import { RequestBody } from "../../src/worker/request/body.ts";
import { Claim } from "../../src/worker/request/body-budget.ts";
import { protos, route } from "../plugins/grpc-transcode/routes.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { grpcMessage } from "../support/grpc/frames.ts";
import { seeded } from "../support/random.ts";

const MB = 2 ** 20;
const upstream = await useUpstream();
const filters = [{ regex: "x", replace: "y" }];
const gateway = await useGateway({
  protos,
  routes: [
    { uri: "/field", vars: [["post_arg.kept", "!", "==", "no"]], upstream: upstream.url },
    { uri: "/filtered", plugins: { "response-rewrite": { filters } }, upstream: upstream.url },
    route("/grpc", upstream.url, "Mirror"),
  ],
});

describe("accounting", () => {
  function useClock({ onTestFinished }) {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
  }

  function claim({ onTestFinished }, bytes, signal = new AbortController().signal) {
    const made = new Claim(signal);
    onTestFinished(() => made.release());
    made.grow(bytes);
    return made;
  }

  /** A body of a stated length, of which nothing arrives. */
  function stalled({ onTestFinished }, length) {
    const request = new Request("http://a/", { method: "POST", body: new ReadableStream(), duplex: "half" });
    const body = new RequestBody(request, String(length), {});
    onTestFinished(() => void body.finish());
    const seen = { status: undefined };
    body.read(MB).catch(({ status }) => (seen.status = status));
    return seen;
  }

  test("large bodies leave room for small ones, and neither shuts out a large one that is alone", (context) => {
    claim(context, 100_000);
    claim(context, 50 * MB).release();
    claim(context, 20 * MB);
    expect(() => claim(context, 2 * MB)).toThrow("Too many large bodies");
    for (let count = 0; count < 30; count++) claim(context, MB / 8);
    expect(() => claim(context, MB / 4)).toThrow("Too many large bodies");
  });

  test("large bodies take turns in order, and one that is only announced holds others up for a second", async (context) => {
    useClock(context);
    const started = [];
    const claims = [15, 10, 10, 15].map((megabytes, index) => {
      const made = claim(context, 0);
      made.waitForTurn(megabytes * MB).then(() => started.push(index));
      return made;
    });
    await vi.advanceTimersByTimeAsync(500);
    expect(started).toEqual([0]);
    claims[0].release();
    await vi.advanceTimersByTimeAsync(400);
    expect(started).toEqual([0, 1, 2]);
    await vi.advanceTimersByTimeAsync(100);
    expect(started).toEqual([0, 1, 2, 3]);
  });

  test("a claim ends when its client leaves, or else in time", (context) => {
    useClock(context);
    const client = new AbortController();
    claim(context, 20 * MB, client.signal);
    client.abort();
    claim(context, 20 * MB);
    expect(() => claim(context, 20 * MB)).toThrow();
    vi.advanceTimersByTime(121_000);
    expect(() => claim(context, 20 * MB)).not.toThrow();
  });

  describe("when room is short", () => {
    const abandoned = [];
    function upload(context, client, megabytes) {
      const made = claim(context, 0);
      made.upload = { client, abandon: () => abandoned.push(`${client} ${megabytes}`) };
      made.grow(megabytes * MB);
    }
    beforeEach(() => void abandoned.splice(0));

    test("an upload keeps its room while it moves, and loses it once it stalls", (context) => {
      useClock(context);
      upload(context, "a", 10);
      upload(context, "b", 9);
      expect(() => upload(context, "c", 5)).toThrow("Too many large bodies");
      vi.advanceTimersByTime(1000);
      upload(context, "c", 5);
      expect(abandoned).toEqual(["a 10"]);
    });

    test("a client with many uploads yields to others, and not to itself", (context) => {
      useClock(context);
      for (const megabytes of [4, 6, 5, 5]) upload(context, "a", megabytes);
      expect(() => upload(context, "a", 3)).toThrow("Too many large bodies");
      upload(context, "b", 3);
      expect(abandoned).toEqual(["a 6"]);
    });

    test("a small body gets in, from however many addresses the room is filled", (context) => {
      useClock(context);
      for (let client = 0; client < 24 * 8; client++) upload(context, client, 1 / 8);
      upload(context, "b", 1 / 128);
      expect(abandoned).toHaveLength(1);
    });

    test("a body that has arrived is never put out", (context) => {
      useClock(context);
      claim(context, 20 * MB);
      vi.advanceTimersByTime(5000);
      expect(() => upload(context, "b", 3)).toThrow("Too many large bodies");
    });
  });

  test("a small body sets no timer, and a later request ends it once it is overdue", async (context) => {
    useClock(context);
    const first = stalled(context, 100);
    expect(vi.getTimerCount()).toBe(0);
    await vi.advanceTimersByTimeAsync(61_000);
    const second = stalled(context, 100);
    await vi.advanceTimersByTimeAsync(0);
    expect([first.status, second.status]).toEqual([408, undefined]);
  });

  test("small bodies beyond the allowance are timed one by one", async (context) => {
    useClock(context);
    const all = Array.from({ length: 40 }, () => stalled(context, MB / 8));
    await vi.advanceTimersByTimeAsync(61_000);
    expect(all.filter(({ status }) => status === 408)).toHaveLength(8);
  });

  test("kept chunks are few, and hold on to no larger buffer", () => {
    const random = seeded(1);
    const whole = Uint8Array.from({ length: 200_000 }, () => random.int(0, 255));
    const chunks = [];
    for (let at = 0; at < whole.length; ) {
      const chunk = whole.subarray(at, at + (random.chance(0.002) ? 5000 : random.int(1, 3)));
      keepChunk(chunks, chunk);
      at += chunk.length;
    }
    expect(Buffer.compare(joinBytes(chunks), whole)).toBe(0);
    expect(chunks.length).toBeLessThan(200);
    expect(chunks.every((chunk) => chunk.buffer.byteLength === chunk.length)).toBe(true);
  });
});

describe("in the Worker", () => {
  const headers = { "content-type": "application/json", "content-encoding": "gzip" };
  const packed = (value) => ({ headers, body: gzipSync(JSON.stringify(value)) });

  /** Three requests, of which the upstream holds those that reach it until one has been answered. */
  async function threeAtOnce(path, request, begin = () => {}) {
    const open = [];
    upstream.reply = (response) => open.push(response) && begin(response);
    const answers = [1, 2, 3].map(() => gateway.send(path, request));
    await Promise.race(answers);
    upstream.reply = (response) => response.end();
    for (const response of open) response.end();
    return (await Promise.all(answers)).map(({ status }) => status).sort();
  }

  test("only the fields that variables name are kept, and they are counted", async () => {
    const many = Array(200_000).fill({ a: 1 });
    expect((await gateway.send("/field", packed({ other: many }))).status).toBe(200);
    expect((await gateway.send("/field", packed({ kept: many }))).status).toBe(413);
    expect(await threeAtOnce("/field", packed({ kept: "x".repeat(7_500_000) }))).toEqual([200, 200, 503]);
  });

  test("responses that are filtered are counted, and given back", async () => {
    const body = Buffer.alloc(7_500_000, "é", "latin1");
    expect(await threeAtOnce("/filtered", {}, (response) => response.write(body))).toEqual([200, 200, 503]);
    upstream.reply = (response) => response.end(body);
    expect((await gateway.send("/filtered")).bytes.equals(body)).toBe(true);
  });

  test("gRPC answers are counted from their prefix, and have a limit on values", async () => {
    const head = { "content-type": "application/grpc-web", "grpc-status": "0" };
    // Field 99 is unknown, and has 4 MB.
    const large = grpcMessage(
      Buffer.concat([Uint8Array.of(0x9a, 6, 0x80, 0x80, 0x80, 2), Buffer.alloc(4 * MB)]),
    );
    expect(await threeAtOnce("/grpc", {}, (response) => response.writeHead(200, head).write(large))).toEqual([
      200, 200, 503,
    ]);

    const answerTo = (message) => {
      upstream.reply = (response) => response.writeHead(200, head).end(grpcMessage(message));
      return gateway.send("/grpc");
    };
    const items = (count) => Buffer.alloc(3 * count, Uint8Array.of(0x92, 1, 0));
    const packedNumbers = Buffer.concat([Uint8Array.of(0x9a, 1, 0x80, 0x80, 0x20), Buffer.alloc(2 ** 19)]);
    expect((await answerTo(items(5000))).json.items).toHaveLength(5000);
    for (const message of [items(130_000), packedNumbers]) {
      expect(await answerTo(message)).toMatchObject({
        status: 502,
        text: expect.stringContaining("more than 500000 values"),
      });
    }
  });
});
