import { generateKeyPairSync, type KeyPairKeyObjectResult } from "node:crypto";
import { CompactSign, jwtVerify } from "jose";
import type { StandInProvider } from "../../model/stand-in.ts";

const KEY_ID = "gatehouse-test";
const LIFETIME_SECONDS = 3600;

/** `now` reads the gateway's clock. */
export function standInProvider(now: () => number): StandInProvider {
  let pair: KeyPairKeyObjectResult | undefined;
  // Making one takes a tenth of a second, and most configs have no provider.
  const keys = (): KeyPairKeyObjectResult => (pair ??= generateKeyPairSync("rsa", { modulusLength: 2048 }));
  return {
    keySet: () => ({ keys: [{ ...keys().publicKey.export({ format: "jwk" }), kid: KEY_ID, use: "sig" }] }),
    publicKey: () => String(keys().publicKey.export({ format: "pem", type: "spki" })),
    sign(claims, alg = "RS256") {
      const iat = Math.floor(now() / 1000);
      const given = Object.entries({ iat, exp: iat + LIFETIME_SECONDS, ...claims }).filter(
        ([, value]) => value !== null,
      );
      return new CompactSign(Buffer.from(JSON.stringify(Object.fromEntries(given))))
        .setProtectedHeader({ typ: "JWT", alg, kid: KEY_ID })
        .sign(keys().privateKey);
    },
    verify: (token) =>
      jwtVerify(token, keys().publicKey, { currentDate: new Date(now()) }).then(
        ({ payload }) => payload,
        () => undefined,
      ),
  };
}
