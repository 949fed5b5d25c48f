import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const typed = (type, body) => ({ abort: { http_status: 200, headers: { "Content-Type": type }, body } });
const faults = {
  "/text": {
    abort: { http_status: 503, body: "no $arg_a", headers: { "Retry-After": 30, "X-A": "$arg_a" } },
  },
  "/json": typed("application/problem+json", '{"a":"$arg_a"}'),
  "/html": typed("text/html; charset=utf-8", '<p title="$arg_a">'),
  "/empty": { abort: { http_status: 204, body: "dropped" } },
  "/aimed": {
    abort: {
      http_status: 500,
      vars: [
        [
          ["arg_a", "==", 1],
          ["arg_b", "==", 1],
        ],
        [["arg_c", "==", 1]],
      ],
    },
  },
  "/half": { abort: { http_status: 500, percentage: 50 } },
  "/slow": { delay: { duration: 0.15 }, abort: { http_status: 500, percentage: 0 } },
};
const gateway = await useGateway({
  routes: Object.entries(faults).map(([uri, options]) => ({
    uri,
    upstream: upstream.url,
    plugins: { "fault-injection": options },
  })),
});
const statusOf = async (path) => (await gateway.send(path)).status;

test("text from the request stays text, in headers and in each kind of body", async () => {
  const text = '"<\\\n&';
  const send = (path) => gateway.send(`${path}?a=${encodeURIComponent(text)}`);
  expect(await send("/text")).toMatchObject({
    status: 503,
    text: `no ${text}`,
    headers: { "content-type": "text/plain; charset=utf-8", "retry-after": "30", "x-a": '"<\\%0A&' },
  });
  expect((await send("/json")).json).toEqual({ a: text });
  expect((await send("/html")).text).toBe('<p title="&quot;&lt;\\\n&amp;">');
  expect(await send("/empty")).toMatchObject({ status: 204, text: "" });
  expect(upstream.seen).toEqual([]);
});

test("an abort strikes by its conditions and its share", async () => {
  const aimed = await Promise.all(["a=1", "a=1&b=1", "c=1"].map((query) => statusOf(`/aimed?${query}`)));
  expect(aimed).toEqual([200, 500, 500]);
  const statuses = await Promise.all(Array.from({ length: 40 }, () => statusOf("/half")));
  expect(new Set(statuses)).toEqual(new Set([200, 500]));
});

test("a delay holds the request, and 0 percent never strikes", async () => {
  const start = performance.now();
  expect(await statusOf("/slow")).toBe(200);
  expect(performance.now() - start).toBeGreaterThan(140);
});

test.each([
  [{}, "needs `delay`, `abort` or both"],
  [{ abort: {} }, "needs `http_status`"],
  [{ delay: { duration: 1, percentage: 0.5 } }, "must be a whole number"],
  [{ abort: { http_status: 500, headers: { "a b": 1 } } }, "is not a header name"],
])("check speaks of %j", async (options, expected) => {
  expect(await faultsOfPlugins({ "fault-injection": options })).toContain(expected);
});
