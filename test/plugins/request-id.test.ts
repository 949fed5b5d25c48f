import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";

const upstream = await useUpstream();
const ID_FORMS = {
  uuid: /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
  uuidv7: /^01[\da-f]{6}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
  nanoid: /^[\w-]{21}$/,
  ksuid: /^[3-9][\dA-Za-z]{26}$/,
  range_id: /^[a-f]{8}$/,
};
const routes = {
  ...Object.fromEntries(
    Object.keys(ID_FORMS).map((algorithm) => [
      `/id/${algorithm}`,
      { "request-id": { algorithm, range_id: { length: 8, char_set: "abcdef" } } },
    ]),
  ),
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });

test.each(Object.entries(ID_FORMS))("makes a %s", async (algorithm, form) => {
  const { headers } = await gateway.send(`/id/${algorithm}`, { headers: { "x-request-id": "" } });
  expect(headers["x-request-id"]).toMatch(form);
  expect(upstream.last.headers["x-request-id"]).toBe(headers["x-request-id"]);
});

test("keeps the client's id, and the upstream's", async () => {
  upstream.reply = (response) => response.setHeader("x-request-id", "theirs").end();
  const { headers } = await gateway.send("/id/uuid", { headers: { "x-request-id": "mine" } });
  expect([upstream.last.headers["x-request-id"], headers["x-request-id"]]).toEqual(["mine", "theirs"]);
});
