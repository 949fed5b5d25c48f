import { gzipSync } from "node:zlib";
import { sign as signAsGitHub } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const [OLD, NEW, OTHER] = ["old", "new", "other"].map((word) => `whsec_${btoa(word.repeat(9))}`);
const BODY = '{ "event": "paid",\r\n "name": "Zoë" }';
const secondsFrom = (offset) => Math.floor(Date.now() / 1000) + offset;

/** Each vendor's own library makes the headers. */
const SENDERS = {
  github: async (secret, payload) => ({ "x-hub-signature-256": await signAsGitHub(secret, payload) }),
  stripe: (secret, payload, timestamp) => ({
    "stripe-signature": Stripe.webhooks.generateTestHeaderString({ secret, payload, timestamp }),
  }),
  standard: (secret, payload, timestamp) => ({
    "webhook-id": "msg_1",
    "webhook-timestamp": String(timestamp),
    "webhook-signature": new Webhook(secret).sign("msg_1", new Date(timestamp * 1000), payload),
  }),
};

const upstream = await useUpstream();
const gateway = await useGateway(
  {
    consumers: [{ username: "sender" }],
    routes: Object.keys(SENDERS).map((format) => ({
      uri: `/${format}`,
      upstream: upstream.url,
      schema: "event.json",
      config: { forward_on_error: false, max_body_bytes: 1000 },
      plugins: { "webhook-auth": { format, secret: [OLD, "$ENV://NEXT"], consumer: "sender" } },
    })),
  },
  { env: { NEXT: NEW }, files: { "event.json": { required: ["event"] } } },
);

const post = async (format, headers, body = BODY) =>
  (await gateway.send(`/${format}`, { headers, body })).status;

describe.each(Object.entries(SENDERS))("%s", (format, headersOf) => {
  const deliver = async (secret, signed = BODY, sent = signed) =>
    post(format, await headersOf(secret, signed, secondsFrom(0)), sent);

  test("passes with either secret, and the upstream gets the very bytes", async () => {
    expect([await deliver(OLD), await deliver(NEW)]).toEqual([200, 200]);
    expect(upstream.last).toMatchObject({ text: BODY, headers: { "x-consumer-username": "sender" } });
  });

  test("is refused with another secret, another body or no signature", async () => {
    const respelt = JSON.stringify(JSON.parse(BODY));
    expect([await deliver(OTHER), await deliver(OLD, BODY, respelt), await post(format, {})]).toEqual([
      401, 401, 401,
    ]);
    const headers = { ...(await headersOf(OLD, BODY, secondsFrom(0))), "content-encoding": "gzip" };
    expect(await post(format, headers, gzipSync(BODY))).toBe(401);
    expect(upstream.seen).toEqual([]);
  });

  test("is then validated, within the route's limit", async () => {
    expect([await deliver(OLD, "{}"), await deliver(OLD, " ".repeat(1001))]).toEqual([400, 413]);
  });

  test.skipIf(format === "github")("must be recent", async () => {
    const at = async (offset) => post(format, await headersOf(OLD, BODY, secondsFrom(offset)));
    expect([await at(-200), await at(200), await at(-400), await at(400)]).toEqual([200, 200, 401, 401]);
    await expect.poll(() => gateway.output.join()).toContain("the timestamp is outside the tolerance");
  });
});

test("one good signature among several is enough, and what was signed cannot be changed", async () => {
  const now = secondsFrom(0);
  const stripe = SENDERS.stripe(NEW, BODY, now)["stripe-signature"];
  const asStripe = (header) => post("stripe", { "stripe-signature": header });
  expect(await asStripe(`v1=00,v0=11,${stripe}`)).toBe(200);
  for (const header of [
    stripe.replace("v1=", "v0="),
    stripe.replace(now, now + 1),
    `${stripe},t=${now + 1}`,
    `t=${now},v1=`,
  ])
    expect(await asStripe(header)).toBe(401);

  const standard = SENDERS.standard(NEW, BODY, now);
  expect(
    await post("standard", {
      ...standard,
      "webhook-signature": `v1a,AA v1,AA ${standard["webhook-signature"]}`,
    }),
  ).toBe(200);
  expect(await post("standard", { ...standard, "webhook-id": "msg_2" })).toBe(401);
});

test("check finds a secret that cannot work, without showing it", async () => {
  const faults = await faultsOfPlugins({
    "webhook-auth": { format: "standard", secret: "not Base64!", consumer: "x" },
  });
  expect(faults).toMatch(/`secret` must be Base64.*`x`, who is not a consumer/s);
  expect(faults).not.toContain("not Base64!");
});
