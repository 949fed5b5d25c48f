import type { MadeHeaders } from "../request/headers.ts";

/** They are about the message, and not about the request that it stands for. */
const OF_THE_MESSAGE =
  /^(?:content-|mcp-|if-|accept$|accept-encoding$|transfer-encoding$|expect$|range$|upgrade$|digest$|last-event-id$)/;

/** The headers of a request that came in an MCP message: the message's own, with a few changes. */
export class InnerHeaders implements MadeHeaders {
  readonly #ofMessage: Headers;
  readonly #values = new Map<string, string>();
  /** Null removes a header. */
  readonly #changes = new Map<string, string | null>();

  constructor(ofMessage: Headers) {
    this.#ofMessage = ofMessage;
    ofMessage.forEach((value, name) => {
      if (OF_THE_MESSAGE.test(name)) this.#changes.set(name, null);
      else this.#values.set(name, value);
    });
  }

  /** Takes a name in lower case, and a value with no space at either end. */
  set(name: string, value: string): void {
    this.#values.set(name, value);
    this.#changes.set(name, value);
  }

  forEach(visit: (value: string, name: string) => void): void {
    this.#values.forEach(visit);
  }

  copy(): Headers {
    const headers = new Headers(this.#ofMessage);
    for (const [name, value] of this.#changes) {
      if (value === null) headers.delete(name);
      else headers.set(name, value);
    }
    return headers;
  }
}
