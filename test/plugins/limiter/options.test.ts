import { expect, test } from "vitest";
import { compileConfig, faultsOfPlugins } from "../../support/project.ts";
import { conn, count, rules } from "./support/plugins.ts";

const ONE = [{ key: "$http_a", count: 1 }];
const redis = { policy: "redis", redis_host: "redis.test" };
const cluster = { policy: "redis-cluster", redis_cluster_name: "c" };

test.for([
  [count({ count: 0 }), /error: .*count.* must be a whole number from 1/],
  [count({ time_window: "soon" }), /error: .*time_window.* must be a whole number/],
  [count({ count: "${http_a ?? none}" }), /warning: .*count.* has a default/],
  [{ "limit-count": { count: 1 } }, /error: .*needs `time_window`/],
  [rules(ONE, { count: 1 }), /error: .*count.* cannot be used with `rules`/],
  [rules(ONE, { group: "g" }), /error: .*group.* cannot be used with `rules`/],
  [rules([{ key: "http_a", count: 1 }]), /error: .*key.* has no variable/],
  [rules([{ key: "$http_a", count: 1, header_prefix: "a b" }]), /error: .*header_prefix/],
  [count({ key_type: "var_combination", key: "http_a" }), /warning: .*has no variable/],
  [count({ rejected_msg: "" }), /error: .*rejected_msg/],
  [count({ policy: "redis-sentinel" }), /error: .*policy/],
  [count({ policy: "redis" }), /error: .*needs `redis_host`/],
  [count({ redis_host: "redis.test" }), /warning: .*no effect under `policy: local`/],
  [count({ ...redis, redis_ssl: true }), /warning: .*always checks the certificate/],
  [count({ ...redis, redis_ssl: true, redis_ssl_verify: true, redis_keepalive_pool: 9 }), /^$/],
  [count({ ...cluster, redis_cluster_nodes: ["a.test:99999"] }), /error: .*must be HOST:PORT/],
  [count({ ...cluster, redis_cluster_nodes: ["a.test:7000", "[::1]:7000"] }), /^$/],
  [conn({ conn: 1, burst: 0 }), /error: .*needs `key`/],
  [conn({ conn: 1, burst: -1, key: "uri" }), /error: .*burst.* from 0/],
  [{ "limit-req": { rate: 1, burst: 0, key: "a", key_type: "constant" } }, /error: .*key_type/],
])("the compiler judges %j", async ([plugins, said]) => {
  expect(await faultsOfPlugins(plugins)).toMatch(said);
});

test("the compiler names what differs within a group, but no value", async () => {
  const member = (uri, password) => ({
    uri,
    upstream: "http://a.test",
    plugins: count({ ...redis, group: "g", redis_password: password }),
  });
  const { messages } = await compileConfig({
    routes: [member("/a", "first-secret"), member("/b", "second-secret")],
  });
  expect(messages).toEqual([expect.stringMatching(/error: .*group.* a different redis_password \(/)]);
  expect(messages[0]).not.toContain("-secret");
});
