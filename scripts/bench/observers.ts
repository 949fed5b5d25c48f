// What watching and caching cost, beside a plain route of the same gateway.
import { type Server, startGatehouse, startTwins, startUpstream } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";
import type { Load } from "./wrk.ts";

export async function observers(upstream: Server): Promise<void> {
  const sink = await startUpstream();
  const route = (uri: string, plugins?: object): object => ({ uri, upstream: upstream.url, plugins });
  const opentelemetry = { sampler: { name: "trace_id_ratio", options: { fraction: 0.01 } } };
  const log_format = {
    at: "$msec",
    client: "$remote_addr",
    path: "$uri",
    status: "$status",
    why: "$error_code",
  };
  const [server, twin] = await startTwins({
    plugin_metadata: { opentelemetry: { collector: { address: sink.url } } },
    routes: [
      route("/plain"),
      route("/entry", { opentelemetry, "http-logger": { uri: sink.url } }),
      route("/format", { opentelemetry, "http-logger": { uri: sink.url, log_format } }),
      route("/cached", { "proxy-cache": {} }),
    ],
  });
  const without = await startGatehouse({ routes: [route("/plain")] });
  const post = (path: string): Load => ({ server, path, body: order(SIZES["1 KB"]) });
  const onTwin = (load: Load): Load => ({ ...load, server: twin });
  const get = (path: string): Load => ({ server, path, body: "" });

  printHead("Watching and caching", "Ours", "Peer", ...RATIO_COLUMNS);
  for (const [title, peerTitle, ours, peer] of [
    ["http-logger, and tracing at 1%", "a plain route", post("/entry"), onTwin(post("/plain"))],
    ["The same with a `log_format` of five fields", "a plain route", post("/format"), onTwin(post("/plain"))],
    [
      "A plain route beside those",
      "in a config without them",
      post("/plain"),
      { ...post("/plain"), server: without },
    ],
    ["A cache hit", "a proxied GET", get("/cached"), onTwin(get("/plain"))],
  ] as const)
    printRow(title, peerTitle, ...(await ratioCells(ours, peer)));
}
