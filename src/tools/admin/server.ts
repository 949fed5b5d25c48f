import { createServer, type IncomingMessage, type Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { workerVariables } from "../dev-vars.ts";
import { InputError } from "../input-error.ts";
import type { Project } from "../project.ts";
import { listen, urlOf } from "../serve/listen.ts";
import type { LocalGateway } from "../serve/local-gateway.ts";
import { PREFIX } from "./address.ts";
import { adminApp } from "./app.ts";
import { Front, MAX_HEADER_BYTES } from "./front.ts";
import { Store } from "./store.ts";

interface Endpoint {
  readonly host: string;
  readonly port: number;
}

const LOOPBACK = /^(?:localhost$|::1$|(?:::ffff:)?127\.)/;
const EVERY_ADDRESS = /^(?:0\.0\.0\.0|::)$/;
/** How long the last answers have to leave, once workerd has drained. */
const LINGER_MS = 1000;

/** The Admin API's listener. Where that is the gateway's address too, it passes all other requests to workerd. */
export class AdminServer {
  /** Set when the address is shared. */
  readonly front: Front | undefined;
  readonly #project: Project;
  readonly #token: string;
  readonly #endpoint: Endpoint;
  readonly #server: Server = createServer({
    maxHeaderSize: MAX_HEADER_BYTES,
    requestTimeout: 0,
    keepAliveTimeout: 60_000,
  });

  constructor(project: Project, port: number, gateway: Endpoint) {
    const token = workerVariables(project, []).GATEHOUSE_ADMIN_TOKEN;
    if (!token)
      throw new InputError("--admin-port needs GATEHOUSE_ADMIN_TOKEN, in the environment or in .dev.vars");
    const isShared =
      port !== 0 &&
      port === gateway.port &&
      (LOOPBACK.test(gateway.host) || EVERY_ADDRESS.test(gateway.host));
    this.front = isShared ? new Front() : undefined;
    this.#project = project;
    this.#token = token;
    this.#endpoint = isShared ? gateway : { host: "127.0.0.1", port };
  }

  /** Returns its URL. `workerdPort` is where the front sends requests. */
  async listen(gateway: LocalGateway, workerdPort: number): Promise<string> {
    const { front } = this;
    const app = adminApp(new Store(this.#project, gateway), this.#token);
    const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false });
    this.#server.on("request", (request, response) =>
      front && !isForAdmin(request)
        ? front.forward(request, response, workerdPort)
        : answer(request, response),
    );
    if (front)
      this.#server.on("upgrade", (...upgrade) => front.upgrade(this.#server, workerdPort, ...upgrade));
    return urlOf(await listen(this.#server, this.#endpoint.host, this.#endpoint.port));
  }

  /** Takes no more connections. */
  close(): void {
    if (this.#server.listening) this.#server.close();
  }

  end(): void {
    this.close();
    this.#server.closeIdleConnections();
    setTimeout(() => this.#server.closeAllConnections(), LINGER_MS).unref();
  }
}

function isForAdmin({ url = "", socket }: IncomingMessage): boolean {
  return url.startsWith(`${PREFIX}/`) && LOOPBACK.test(socket.remoteAddress ?? "");
}
