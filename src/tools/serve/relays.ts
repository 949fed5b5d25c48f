// workerd looks a fixed address up once, as it starts, and keeps a failure too. A container's name may not
// resolve yet and may move later, so a pinned node with a name is reached through a relay that asks each time.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, isIP } from "node:net";
import { pipeline } from "node:stream";
import type { PinnedNode } from "../sandbox/pinned-nodes.ts";

const OPTIONS = { allowHalfOpen: true, noDelay: true };

/** They last as long as the process, since a Worker that is draining may still use one. */
const ports = new Map<string, Promise<number>>();

export async function relayed(node: PinnedNode): Promise<PinnedNode> {
  const { host, port } = node;
  if (host.startsWith("[") || isIP(host)) return node;
  const key = `${host}:${port}`;
  if (!ports.has(key)) ports.set(key, openRelay(host, port));
  return { ...node, host: "127.0.0.1", port: await (ports.get(key) as Promise<number>) };
}

async function openRelay(host: string, port: number): Promise<number> {
  const server = createServer(OPTIONS, (worker) => {
    const node = connect({ ...OPTIONS, host, port }).unref();
    // A clean close would pass a response that was cut off for a whole one.
    node.once("error", () => worker.destroyed || worker.resetAndDestroy());
    pipeline(worker.unref(), node, worker, () => {});
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return (server.address() as AddressInfo).port;
}
