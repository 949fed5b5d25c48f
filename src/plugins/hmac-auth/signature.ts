import { fromBase64 } from "../../sdk/body.ts";
import type { Exchange } from "../../sdk/index.ts";

export interface Signature {
  readonly keyId: string;
  readonly algorithm: string;
  /** The names of what is signed, as the client spelt them. */
  readonly headers: readonly string[];
  readonly bytes: Uint8Array;
}

const PARAMETER = /[ \t]*(\w+)="([^"]*)"[ \t]*(?:,|$)/gy;

/** Reads what follows `Signature`. Undefined if it is malformed or says anything twice. */
export function parseSignature(text: string): Signature | undefined {
  const matches = [...text.matchAll(PARAMETER)];
  const parameters = new Map(matches.map(([, name, value]) => [name, value]));
  const length = matches.reduce((sum, [whole]) => sum + whole.length, 0);
  if (length < text.length || parameters.size < matches.length || text.endsWith(",")) return undefined;
  const { keyId, algorithm, headers = "", signature } = Object.fromEntries(parameters);
  if (!keyId || !algorithm || !signature) return undefined;
  const names = headers.split(" ").filter((name: string) => name !== "");
  // One long header, named thousands of times, would be megabytes to sign.
  if (new Set(names.map((name: string) => name.toLowerCase())).size < names.length) return undefined;
  try {
    return { keyId, algorithm, headers: names, bytes: fromBase64(signature) };
  } catch {
    return undefined;
  }
}

/** The text that the client signed, or undefined if a header that it names is absent. */
export function signedText({ keyId, headers }: Signature, exchange: Exchange): string | undefined {
  const { method, url } = exchange.request;
  let text = `${keyId}\n`;
  for (const name of headers) {
    if (name === "@request-target") {
      text += `${method} ${url.slice(url.indexOf("/", url.indexOf("://") + 3))}\n`;
      continue;
    }
    const value = exchange.sentHeader(name);
    if (value === null) return undefined;
    text += `${name}: ${value}\n`;
  }
  return text;
}
