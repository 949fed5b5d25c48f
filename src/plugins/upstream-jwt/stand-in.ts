// A test has no signing key, so it gets one that lasts for the run.
import { generateKeyPairSync } from "node:crypto";
import { isSecretReference, type StandIn } from "../../sdk/index.ts";

const { privateKey } = generateKeyPairSync("ec", {
  namedCurve: "P-256",
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
  publicKeyEncoding: { type: "spki", format: "pem" },
});

export default {
  settings: (settings) => ({ ...settings, privateKey }),
  metadata(metadata) {
    const listed = (metadata.public_keys ?? []) as string[];
    return {
      ...metadata,
      private_key: privateKey,
      public_keys: listed.filter((pem) => !isSecretReference(pem)),
    };
  },
} satisfies StandIn<object>;
