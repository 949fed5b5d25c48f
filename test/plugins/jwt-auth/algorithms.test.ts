import { createPublicKey, generateKeyPairSync, sign, verify } from "node:crypto";
import jwt from "jsonwebtoken";
import { afterEach, expect, test } from "vitest";
import { PROBE } from "../../support/auth.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { faultsOfPlugins } from "../../support/project.ts";
import { consumer, encode, pem, rsa, rsaPublic, SECRET, SIGN } from "./support.ts";

const PAIRS = {
  ...Object.fromEntries(["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map((name) => [name, rsa])),
  ES256: generateKeyPairSync("ec", { namedCurve: "P-256" }),
  ES384: generateKeyPairSync("ec", { namedCurve: "P-384" }),
  ES512: generateKeyPairSync("ec", { namedCurve: "P-521" }),
  EdDSA: generateKeyPairSync("ed25519"),
};
const PRIVATE_FORMS = { RS256: "pkcs1", PS384: "pkcs1", ES256: "sec1", ES512: "sec1" };

/** RFC 7515, appendices A.1 to A.3. All three have the same claims, which expire at 1300819380. */
const RFC_CLAIMS =
  "eyJpc3MiOiJqb2UiLA0KICJleHAiOjEzMDA4MTkzODAsDQogImh0dHA6Ly9leGFtcGxlLmNvbS9pc19yb290Ijp0cnVlfQ";
const fromJwk = (key) => pem(createPublicKey({ key, format: "jwk" }), "spki");
const RFC = [
  {
    algorithm: "HS256",
    header: "eyJ0eXAiOiJKV1QiLA0KICJhbGciOiJIUzI1NiJ9",
    signature: "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk",
    base64_secret: true,
    secret: "AyM1SysPpbyDfgZld3umj1qzKObwVMkoqQ-EstJQLr_T-1qS0gZH75aKtMN3Yj0iPS4hcgUuTwjAzZr1Z9CAow",
  },
  {
    algorithm: "RS256",
    header: "eyJhbGciOiJSUzI1NiJ9",
    signature:
      "cC4hiUPoj9Eetdgtv3hF80EGrhuB__dzERat0XF9g2VtQgr9PJbu3XOiZj5RZmh7AAuHIm4Bh-0Qc_lF5YKt_O8W2Fp5jujGbds9uJdbF9CUAr7t1dnZcAcQjbKBYNX4BAynRFdiuB--f_nZLgrnbyTyWzO75vRK5h6xBArLIARNPvkSjtQBMHlb1L07Qe7K0GarZRmB_eSN9383LcOLn6_dO--xi12jzDwusC-eOkHWEsqtFZESc6BfI7noOPqvhJ1phCnvWh6IeYI2w9QOYEUipUTI8np6LbgGY9Fs98rqVt5AXLIhWkWywlVmtVrBp0igcN_IoypGlUPQGe77Rw",
    public_key: fromJwk({
      kty: "RSA",
      e: "AQAB",
      n: "ofgWCuLjybRlzo0tZWJjNiuSfb4p4fAkd_wWJcyQoTbji9k0l8W26mPddxHmfHQp-Vaw-4qPCJrcS2mJPMEzP1Pt0Bm4d4QlL-yRT-SFd2lZS-pCgNMsD1W_YpRPEwOWvG6b32690r2jZ47soMZo9wGzjb_7OMg0LOL-bSf63kpaSHSXndS5z5rexMdbBYUsLA9e-KXBdQOS-UTo7WTBEMa2R2CapHg665xsmtdVMTBQY4uDZlxvb3qCo5ZwKh9kG4LT6_I5IhlJH7aGhyxXFvUK-DWNmoudF8NAco9_h9iaGNj8q2ethFkMLs91kzk2PAcDTW9gb54h4FRWyuXpoQ",
    }),
  },
  {
    algorithm: "ES256",
    header: "eyJhbGciOiJFUzI1NiJ9",
    signature: "DtEhU3ljbEg8L38VWAfUAqOyKAM6-Xx-F4GawxaepmXFCgfTjDxw5djxLa8ISlSApmWQxfKTUJqPP3-Kg6NU1Q",
    public_key: fromJwk({
      kty: "EC",
      crv: "P-256",
      x: "f83OJ3D2xF1Bg8vub9tLe1gHMzV76e8Tus9uPHvRVEU",
      y: "x_FEzRu9m36HLN_tue659LNpXW6pCyStikYjKIWI5a0",
    }),
  },
];

const upstream = await useUpstream();
const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts"],
    consumers: [
      ...["HS256", "HS384", "HS512"].map((algorithm) => consumer(algorithm, { algorithm, secret: SECRET })),
      ...Object.entries(PAIRS).map(([algorithm, { publicKey, privateKey }]) =>
        consumer(algorithm, {
          algorithm,
          public_key: pem(publicKey, algorithm === "RS384" ? "pkcs1" : "spki"),
          private_key: pem(privateKey, PRIVATE_FORMS[algorithm] ?? "pkcs8"),
        }),
      ),
      {
        username: "joe",
        credentials: RFC.map(({ header, signature, ...config }) => ({
          name: config.algorithm,
          type: "jwt-auth",
          config: { key: "joe", ...config },
        })),
      },
    ],
    routes: [
      PROBE.route,
      { uri: "/a", upstream: upstream.url, plugins: { "jwt-auth": {} } },
      { uri: "/by-issuer", upstream: upstream.url, plugins: { "jwt-auth": { key_claim_name: "iss" } } },
      { uri: SIGN, plugins: { "public-api": {} } },
    ],
  },
  { files: PROBE.files },
);
afterEach(() => gateway.send(`/probe?to=${Date.now() / 1000}`));

const present = (token, path = "/a") => gateway.send(path, { headers: { authorization: `Bearer ${token}` } });

test.each(RFC)(
  "RFC 7515's $algorithm example verifies in its day",
  async ({ algorithm, header, signature }) => {
    const token = `${header}.${RFC_CLAIMS}.${signature}`;
    await gateway.send("/probe?to=1300819000");
    expect((await present(token, "/by-issuer")).status).toBe(200);
    expect(upstream.last.headers["x-credential-identifier"]).toBe(algorithm);
    await gateway.send("/probe?to=1300819380");
    expect((await present(token, "/by-issuer")).status).toBe(401);
  },
);

test.each(["HS256", "HS384", "HS512", ...Object.keys(PAIRS).filter((name) => name !== "EdDSA")])(
  "%s: the gateway and jsonwebtoken take each other's tokens",
  async (algorithm) => {
    const { privateKey = SECRET, publicKey = SECRET } = PAIRS[algorithm] ?? {};
    expect((await present(jwt.sign({ key: algorithm }, privateKey, { algorithm }))).status).toBe(200);
    expect(upstream.last.headers["x-consumer-username"]).toBe(algorithm);
    const { text } = await gateway.send(`${SIGN}?key=${algorithm}`);
    expect(jwt.verify(text, publicKey, { algorithms: [algorithm] }).key).toBe(algorithm);
  },
);

test("EdDSA: the gateway and Node take each other's signatures", async () => {
  const signed = `${encode({ alg: "EdDSA" })}.${encode({ key: "EdDSA" })}`;
  const signature = sign(null, Buffer.from(signed), PAIRS.EdDSA.privateKey).toString("base64url");
  expect((await present(`${signed}.${signature}`)).status).toBe(200);
  const [header, claims, theirs] = (await gateway.send(`${SIGN}?key=EdDSA`)).text.split(".");
  expect(
    verify(null, Buffer.from(`${header}.${claims}`), PAIRS.EdDSA.publicKey, Buffer.from(theirs, "base64url")),
  ).toBe(true);
});

test.each([
  [{}, "needs `secret` for HS256"],
  [{ algorithm: "ES256" }, "needs `public_key` for ES256"],
  [{ vault: {} }, "needs a top-level `vault`"],
  [{ secret: "!", base64_secret: true }, "`secret` is not Base64"],
  [{ secret: rsaPublic }, "`secret` is a public key"],
  [{ algorithm: "RS256", public_key: "junk" }, "`public_key` is not a key in PEM form"],
  [{ algorithm: "RS256", public_key: pem(rsa.privateKey, "pkcs8") }, "holds a private key"],
  [{ algorithm: "ES384", public_key: pem(PAIRS.ES256.publicKey, "spki") }, "must be a secp384r1 key"],
  [{ algorithm: "EdDSA", public_key: rsaPublic }, "must be an Ed25519 key"],
  [{ key: "taken", secret: SECRET }, "`key` of consumer:ada is also that of consumer:taken"],
])("check refuses a credential: %#", async (options, message) => {
  const consumers = [consumer("taken", { secret: SECRET }), consumer("ada", options)];
  expect(await faultsOfPlugins({ "jwt-auth": {} }, { consumers })).toContain(message);
});
