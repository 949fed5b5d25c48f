// The ratios that the design is held to.
import { SignJWT } from "jose";
import { JWT_SECRET, type Server, startGatehouse, startPeerWorker } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";

const ROWS = [
  ["Plain `uri` route", "/plain", "1 KB", "bare", 0.7],
  ["Plain `path` route", "/plain-path", "1 KB", "bare", ""],
  ["Validated", "/orders", "1 KB", "bare", 0.58],
  ["Validated", "/orders", "1 KB", "tuned", 0.9],
  ["Refused", "/orders", "1 KB", "hand-written", 1],
  ["Validated", "/orders", "100 KB", "bare", 0.45],
  ["Validated", "/orders", "100 KB", "hand-written", 11],
  ["Validated", "/orders", "1 MB", "bare", 0.33],
  ["JWT, exact limit, validated", "/limited", "1 KB", "hand-written", 1.4],
  ["JWT, leased limit, validated", "/leased", "1 KB", "hand-written", 2.2],
] as const;

export async function targets(upstream: Server): Promise<void> {
  const validated = (path: string, plugins?: object): object => ({
    path,
    method: "POST",
    schema: "order.json",
    upstream: upstream.url,
    plugins,
  });
  const limited = (more?: object): object => ({
    "jwt-auth": {},
    "limit-count": { count: 1e9, time_window: 3600, key: "consumer_name", ...more },
  });
  const gatehouse = await startGatehouse({
    consumers: [{ username: "app", plugins: { "jwt-auth": { key: "app", secret: "$ENV://JWT_SECRET" } } }],
    routes: [
      { uri: "/plain", upstream: upstream.url },
      { path: "/plain-path", method: "POST", upstream: upstream.url },
      validated("/orders"),
      validated("/limited", limited()),
      validated("/leased", limited({ sync_interval: 1 })),
    ],
  });
  const peers = {
    bare: await startPeerWorker("bare", upstream),
    tuned: await startPeerWorker("tuned", upstream),
    "hand-written": await startPeerWorker("hand-written", upstream),
  };
  const token = await new SignJWT({ key: "app" })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(new TextEncoder().encode(JWT_SECRET));
  const signed = { authorization: `Bearer ${token}` };

  printHead("Targets", "Route", "Peer", ...RATIO_COLUMNS, "Target");
  for (const [title, path, size, peer, target] of ROWS) {
    const isRefused = title.startsWith("Refused");
    const isLimited = title.startsWith("JWT");
    const load = { body: order(SIZES[size], !isRefused), headers: isLimited ? signed : undefined, isRefused };
    const cells = await ratioCells(
      { ...load, server: gatehouse, path },
      { ...load, server: peers[peer], path: isLimited ? "/limited" : path },
    );
    printRow(`${title}, ${size}`, peer, ...cells, target);
  }
}
