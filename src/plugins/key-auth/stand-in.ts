import type { DraftRequest, StandIn } from "../../sdk/index.ts";
import { type Places, sendIn } from "../shared/credential-places.ts";

type Settings = Places & { readonly auth_scheme?: string };

const sendKey = (request: DraftRequest, key: string | undefined, settings: Settings): unknown =>
  key !== undefined && sendIn(request, settings, key, settings.auth_scheme);

export default {
  withSecret: (credential, key) => ({ ...credential, key, key_sha256: undefined }),
  sendCredential: (request, { key }, settings) => sendKey(request, key, settings),
  sendStoredKey: sendKey,
} satisfies StandIn<Settings, { key?: string; key_sha256?: string }>;
