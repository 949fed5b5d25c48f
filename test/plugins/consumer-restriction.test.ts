import { expect, test } from "vitest";
import { keyedRoutesTo, member } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const route = keyedRoutesTo(upstream);
const restricted = (uri, options, rest) => route(uri, { "consumer-restriction": options }, rest);
const gateway = await useGateway({
  consumer_groups: [{ name: "gold", consumers: [member("inside")] }],
  consumers: [
    ...["plain", "barred", "other"].map((name) => member(name)),
    member("bound", { "consumer-restriction": { type: "route_id", whitelist: [1] } }),
  ],
  routes: [
    route("/first", {}, { id: 1 }),
    route("/bare"),
    restricted("/lists", {
      blacklist: ["barred"],
      whitelist: ["barred", "plain"],
      allowed_by_methods: [{ user: "plain", methods: ["PUT"] }],
    }),
    restricted("/methods", {
      allowed_by_methods: [{ user: "plain", methods: ["PUT"] }],
      rejected_code: 404,
      rejected_msg: 'a "b"',
    }),
    restricted("/group", { type: "consumer_group_id", whitelist: ["gold"] }),
  ],
});
const as = (apikey, path, request) =>
  gateway.send(path, { ...request, headers: { apikey, ...request?.headers } });

test.each([
  ["barred", "GET /lists", 403, "The consumer_name is forbidden."],
  ["plain", "GET /lists", 200],
  ["other", "GET /lists", 403, "The consumer_name is forbidden."],
  ["plain", "PUT /methods", 200],
  ["plain", "GET /methods", 404, 'a "b"'],
  ["other", "GET /methods", 200],
  ["inside", "GET /group", 200],
  [
    "plain",
    "GET /group",
    401,
    "The request is rejected, please check the consumer_group_id for this request",
  ],
  ["bound", "GET /first", 200],
  ["bound", "GET /bare", 403, "The route_id is forbidden."],
])("%s, %s is %i", async (username, line, status, message) => {
  const [method, path] = line.split(" ");
  const response = await as(username, path, { method });
  expect([response.status, response.json.message]).toEqual([status, message]);
});

test.each([
  [{}, "needs `blacklist`, `whitelist` or `allowed_by_methods`"],
  [{ whitelist: [] }, "`whitelist` must not be empty"],
])("check refuses %j", async (options, message) => {
  expect(await faultsOfPlugins({ "consumer-restriction": options })).toContain(message);
});
