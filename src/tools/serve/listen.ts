import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { InputError } from "../input-error.ts";

export async function listen(server: Server, host: string, port: number): Promise<AddressInfo> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
    return server.address() as AddressInfo;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new InputError(
      `cannot listen on ${host}:${port}: ${code === "EADDRINUSE" ? "the port is in use" : code}`,
    );
  }
}

export function urlOf({ address, port }: AddressInfo): string {
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}`;
}
