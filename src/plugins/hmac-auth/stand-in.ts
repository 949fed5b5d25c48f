import { createHash, createHmac } from "node:crypto";
import type { StandIn } from "../../sdk/index.ts";

interface Settings {
  readonly allowed_algorithms: readonly string[];
  readonly signed_headers: readonly string[];
  readonly validate_request_body: boolean;
}

export default {
  withSecret: (credential, secret) => ({ ...credential, secret_key: secret }),

  sendCredential({ method, target, headers, body, now }, { key_id: id, secret_key: secret }, settings) {
    if (id === undefined || secret === undefined) return false;
    if (!headers.has("date")) headers.set("date", new Date(now).toUTCString());
    if (settings.validate_request_body && !headers.has("digest"))
      headers.set("digest", `SHA-256=${createHash("sha256").update(body).digest("base64")}`);
    const names = settings.signed_headers;
    const lines = names.map((name) =>
      name === "@request-target" ? `${method} ${target}` : `${name}: ${headers.get(name)}`,
    );
    const algorithm = settings.allowed_algorithms.at(-1) ?? "";
    const signature = createHmac(algorithm.replace("hmac-", ""), secret)
      .update(`${[id, ...lines].join("\n")}\n`)
      .digest("base64");
    return headers.set(
      "authorization",
      `Signature keyId="${id}",algorithm="${algorithm}",headers="${names.join(" ")}",signature="${signature}"`,
    );
  },
} satisfies StandIn<Settings, { key_id?: string; secret_key?: string }>;
