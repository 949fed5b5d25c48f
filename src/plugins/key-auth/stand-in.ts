import type { DraftRequest, StandIn } from "../../sdk/index.ts";

type Settings = { readonly header: string };

const sendKey = (request: DraftRequest, key: string | undefined, { header }: Settings): unknown =>
  key !== undefined && request.headers.set(header, key);

export default {
  withSecret: (credential, key) => ({ ...credential, key, key_sha256: undefined }),
  sendCredential: (request, { key }, settings) => sendKey(request, key, settings),
  sendStoredKey: sendKey,
} satisfies StandIn<Settings, { key?: string; key_sha256?: string }>;
