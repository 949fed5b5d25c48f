// What a policy sees as `input`.
import type { Exchange } from "../../sdk/index.ts";

interface Extras {
  readonly with_route: boolean;
  readonly with_service: boolean;
  readonly with_consumer: boolean;
}

export function inputOf(exchange: Exchange, extras: Extras): object {
  const { consumer, route } = exchange;
  const port = String(exchange.variable({ kind: "server_port" }));
  return {
    type: "http",
    request: {
      scheme: exchange.scheme,
      method: exchange.request.method,
      host: exchange.host,
      port: Number(port),
      path: exchange.path,
      headers: { ...grouped(exchange.headers), host: exchange.request.headers.get("host") ?? exchange.host },
      query: grouped(new URLSearchParams(`?${exchange.query}`)),
    },
    var: {
      server_addr: exchange.variable({ kind: "server_addr" }),
      server_port: port,
      remote_addr: exchange.clientAddress,
      // A Worker is not told the client's port.
      remote_port: "0",
      timestamp: Math.floor(Date.now() / 1000),
    },
    route: extras.with_route ? route?.written?.route : undefined,
    service: extras.with_service ? route?.written?.service : undefined,
    consumer:
      extras.with_consumer && consumer
        ? {
            username: consumer.username,
            group_id: consumer.groupId,
            labels: consumer.labels,
            scopes: consumer.scopes,
          }
        : undefined,
  };
}

/** A name that is repeated gets a list. */
function grouped(pairs: Iterable<[string, string]>): Record<string, unknown> {
  const lists = new Map<string, string[]>();
  for (const [name, value] of pairs) {
    if (lists.get(name)?.push(value) === undefined) lists.set(name, [value]);
  }
  return Object.fromEntries([...lists].map(([name, list]) => [name, list.length > 1 ? list : list[0]]));
}
