import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const match = [[["arg_keep", "==", "1"]], [["status", ">=", 500]]];
const gateway = await useGateway({
  plugin_metadata: {
    "file-logger": { path: "/dev/stdout", log_format: { kind: "entry", note: "$http_x_note" } },
  },
  routes: [{ id: "a", uri: "/a", upstream: upstream.url, plugins: { "file-logger": { match } } }],
});

test("an entry is one line, written if any list of conditions holds", async () => {
  await gateway.send("/a", { headers: { "x-note": "left out" } });
  await gateway.send("/a?keep=1", { headers: { "x-note": Buffer.from("a\u2028b").toString("latin1") } });
  upstream.reply = (response) => response.writeHead(500).end();
  await gateway.send("/a");
  await expect
    .poll(() => gateway.output.filter((line) => line.includes('"entry"')))
    .toEqual(['{"route_id":"a","kind":"entry","note":"a\\u2028b"}', '{"route_id":"a","kind":"entry"}']);
});

test.each([
  [{}, "error: file-logger needs a `path`"],
  [{ path: "logs/file.log" }, "warning: file-logger: `path` cannot be written"],
])("check finds %j", async (options, message) =>
  expect(await faultsOfPlugins({ "file-logger": options })).toContain(message),
);
