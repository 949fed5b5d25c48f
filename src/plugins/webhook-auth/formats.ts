// How each sender writes its signature. All are HMAC-SHA256 over some text and the raw body.

import { fromBase64 } from "../../sdk/body.ts";
import type { Exchange } from "../../sdk/index.ts";
import { nodeCrypto } from "../shared/node-crypto.ts";

interface Delivery {
  /** Several while the sender rotates its secret. */
  readonly signatures: readonly string[];
  /** What is signed before the body. */
  readonly prefix: string;
  /** In seconds, as it was signed. Empty if the format has a timestamp and the sender gave none. */
  readonly timestamp?: string;
}

interface Format {
  /** The header that holds the signatures. */
  readonly header: string;
  readonly encoding: "hex" | "base64";
  read(header: string, exchange: Exchange): Delivery;
  /** The headers of a delivery, as its sender would write them. */
  write(timestamp: string, sign: (prefix: string) => string): Record<string, string>;
  /** Throws if the text is not such a secret. */
  keyOf(secret: string): Uint8Array;
}

const asText = (secret: string): Uint8Array => new TextEncoder().encode(secret);

function valuesAfter(label: string, items: readonly string[]): string[] {
  return items.filter((item) => item.startsWith(label)).map((item) => item.slice(label.length));
}

const FORMATS = {
  github: {
    header: "x-hub-signature-256",
    encoding: "hex",
    keyOf: asText,
    read: (header) => ({ signatures: valuesAfter("sha256=", [header]), prefix: "" }),
    write: (_, sign) => ({ "x-hub-signature-256": `sha256=${sign("")}` }),
  },
  stripe: {
    header: "stripe-signature",
    encoding: "hex",
    keyOf: asText,
    read(header) {
      const items = header.split(",").map((item) => item.trim());
      // Several timestamps are joined, which fails the check: the upstream might believe one that was not
      // signed.
      const timestamp = valuesAfter("t=", items).join();
      return { signatures: valuesAfter("v1=", items), prefix: `${timestamp}.`, timestamp };
    },
    write: (time, sign) => ({ "stripe-signature": `t=${time},v1=${sign(`${time}.`)}` }),
  },
  standard: {
    header: "webhook-signature",
    encoding: "base64",
    keyOf: (secret) => fromBase64(secret.replace(/^whsec_/, "")),
    read(header, exchange) {
      const id = exchange.sentHeader("webhook-id");
      const timestamp = exchange.sentHeader("webhook-timestamp") ?? "";
      const signatures = id ? valuesAfter("v1,", header.split(" ")) : [];
      return { signatures, prefix: `${id}.${timestamp}.`, timestamp };
    },
    write: (time, sign) => ({
      "webhook-id": "test",
      "webhook-timestamp": time,
      "webhook-signature": `v1,${sign(`test.${time}.`)}`,
    }),
  },
} as const satisfies Record<string, Format>;

export type FormatName = keyof typeof FORMATS;

export function formatOf(name: FormatName): Format {
  return FORMATS[name];
}

export function signatureOf({ encoding }: Format, key: Uint8Array, prefix: string, body: Uint8Array): string {
  return nodeCrypto().createHmac("sha256", key).update(prefix).update(body).digest(encoding);
}
