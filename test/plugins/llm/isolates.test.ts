import { afterAll, expect, test } from "vitest";
import { useUpstream } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";
import { startFleet } from "../../worker/accounts/fleet.ts";
import { apiOf, monthly } from "../../worker/accounts/support.ts";
import { answerTo } from "./provider.ts";

const COUNT = 10_000;
const upstream = await useUpstream();
const fleet = await startFleet({
  consumers: [
    { username: "ada", quotas: { tokens: monthly(COUNT) }, plugins: { "key-auth": { key: "ada" } } },
  ],
  routes: [
    {
      uri: "/chat/completions",
      upstream: upstream.url,
      plugins: { "key-auth": {}, quota: { charge: { tokens: { llm: "openai", max_output_tokens: 400 } } } },
    },
  ],
});
afterAll(fleet.stop);

test("forty streams at once from eight isolates never overdraw a budget, and usage is what was reported", async () => {
  const reported = { input: 0, output: 0 };
  const admitted = [];
  for (let wave = 0; wave < 3; wave++) {
    // No stream ends before every request has been admitted or refused.
    const everyone = Promise.withResolvers();
    let undecided = 40;
    const decided = () => --undecided === 0 && everyone.resolve();
    upstream.reply = async (response, { url, json, bytes }) => {
      // The worst that a provider can do: a token for each byte, and all the output that it may.
      const usage = { input: bytes.length, output: json.max_completion_tokens };
      reported.input += usage.input;
      reported.output += usage.output;
      const [first, ...rest] = answerTo(url, json, usage);
      response.setHeader("content-type", "text/event-stream").write(first);
      decided();
      await everyone.promise;
      response.end(rest.join(""));
    };
    const statuses = await Promise.all(
      Array.from({ length: 40 }, async (_, index) => {
        const json = {
          messages: [{ role: "user", content: "a1".repeat(index) }],
          stream: true,
          stream_options: { include_usage: true },
          ...(wave > 0 && { max_completion_tokens: 1 + index }),
        };
        const { status } = await send(fleet.ports[index % 8], "/chat/completions", {
          json,
          headers: { apikey: "ada" },
        });
        if (status !== 200) decided();
        return status;
      }),
    );
    expect(statuses.filter((status) => status !== 200 && status !== 429)).toEqual([]);
    admitted.push(statuses.filter((status) => status === 200).length);

    const { quotas, days } = (await apiOf(fleet.ports[wave])("GET /consumers/ada/usage")).json;
    expect(quotas[0].used).toBe(reported.input + reported.output);
    expect(quotas[0].used).toBeLessThanOrEqual(COUNT);
    expect(days[0].parts).toEqual(reported);
  }
  expect(admitted[0]).toBeGreaterThan(10);
  expect(admitted[0]).toBeLessThan(40);
  expect(reported.input + reported.output).toBeGreaterThan(0.95 * COUNT);
});
