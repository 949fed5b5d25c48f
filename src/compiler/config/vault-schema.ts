import { INERT, list, TEXT } from "./schema-parts.ts";

const ADDRESS = {
  type: "string",
  pattern: "^https?://[^\\s/?#@]+(/[^\\s?#]*)?$",
  expected: "an http or https URL",
  description: "The server, such as https://vault.example.com:8200.",
} as const;

const SERVER = {
  prefix: {
    ...TEXT,
    description: "Where the KV engine is mounted, then /data for version 2, and any folder below that.",
  },
  token: { ...TEXT, writeOnly: true, description: "Sent as X-Vault-Token. Best written $ENV://NAME." },
  namespace: { ...TEXT, description: "Sent as X-Vault-Namespace." },
  timeout: {
    type: "number",
    exclusiveMinimum: 0,
    maximum: 30,
    description: "Seconds to wait for a read. 5 by default.",
  },
} as const;

export const VAULT = {
  type: "object",
  description: "The Vault server for credentials that say `vault: {}`. Its prefix is kv/apisix by default.",
  required: ["host", "token"],
  properties: { host: ADDRESS, ...SERVER },
} as const;

export const SECRETS = {
  ...list({
    type: "object",
    required: ["id", "uri", "prefix", "token"],
    properties: {
      id: {
        type: "string",
        pattern: "^vault/[^/]+$",
        expected: "vault/NAME: Vault is the only secret manager",
        description: "vault/NAME, as references spell it.",
      },
      uri: ADDRESS,
      ...SERVER,
      ...INERT,
    },
  }),
  description: "The Vault servers that $secret://vault/NAME/PATH/FIELD reads from.",
} as const;
