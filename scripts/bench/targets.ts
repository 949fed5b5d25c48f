// The five ratios that the design is held to.
import { SignJWT } from "jose";
import { JWT_SECRET, type Server, startGatehouse, startPeerWorker } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";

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
  const bare = await startPeerWorker("bare", upstream);
  const handWritten = await startPeerWorker("hand-written", upstream);
  const token = await new SignJWT({ key: "app" })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(new TextEncoder().encode(JWT_SECRET));
  const signed = { authorization: `Bearer ${token}` };

  printHead("Targets", "Route", "Peer", ...RATIO_COLUMNS, "Floor", "Goal");
  for (const [title, path, size, peer, peerPath, floor, goal, headers] of [
    ["Plain proxy, 1 KB", "/plain", "1 KB", bare, "/plain", 0.7, 0.9],
    ["The same with a request id and security headers", "/plain-path", "1 KB", bare, "/plain", 0.7, 0.9],
    ["Validated, 1 KB", "/orders", "1 KB", bare, "/orders", 0.55, 0.8],
    ["Validated, 100 KB", "/orders", "100 KB", handWritten, "/orders", 6, 10],
    ["JWT, exact limit, validated, 1 KB", "/limited", "1 KB", handWritten, "/limited", 1.2, 2, signed],
    ["JWT, leased limit, validated, 1 KB", "/leased", "1 KB", handWritten, "/limited", 2, 3, signed],
  ] as const) {
    const load = { body: order(SIZES[size]), headers };
    const cells = await ratioCells(
      { ...load, server: gatehouse, path },
      { ...load, server: peer, path: peerPath },
    );
    printRow(title, peer === bare ? "bare Worker" : "hand-written", ...cells, floor, goal);
  }
}
