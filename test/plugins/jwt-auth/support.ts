import { createHmac, generateKeyPairSync } from "node:crypto";
import { holder } from "../../support/auth.ts";

export const pem = (key, type) => key.export({ format: "pem", type });
export const encode = (value) =>
  Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64url");
export const consumer = (name, options) => holder(name, "jwt-auth", { key: name, ...options });

export const SECRET = "a secret";
export const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const rsaPublic = pem(rsa.publicKey, "spki");
export const SIGN = "/apisix/plugin/jwt/sign";

/** Signs whatever it is given, which no library would. */
export function forge(claims, { header = { alg: "HS256" }, secret = SECRET } = {}) {
  const signed = `${encode(header)}.${encode(claims)}`;
  return `${signed}.${createHmac("sha256", secret).update(signed).digest("base64url")}`;
}
