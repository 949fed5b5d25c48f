// A real OpenID provider on loopback, and a client that keeps cookies as a browser does.
import { generateKeyPairSync } from "node:crypto";
import jwt from "jsonwebtoken";
import Provider from "oidc-provider";
import { afterAll, beforeEach } from "vitest";
import { listen, send } from "../../support/http.ts";

export const pair = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const CLIENT_SECRET = "a-client secret: with 32 bytes or more";
export const SESSION_SECRET = "sixteen characters or more";

/** It listens at once, and serves after `start`, since its clients must know the gateway's address. */
export async function useProvider() {
  let serve = (_request, response) => void response.writeHead(503).end();
  const provider = Object.assign(
    await listen((request, response) => {
      provider.seen.push(request.url.split("?")[0]);
      if (!provider.intercept?.(request, response)) serve(request, response);
    }),
    { seen: [], intercept: undefined },
  );
  beforeEach(() => void Object.assign(provider, { seen: [], intercept: undefined }));
  afterAll(provider.stop);

  const start = (clients) => {
    const oidc = new Provider(provider.url, {
      clients: clients.map((client) => ({
        client_secret: CLIENT_SECRET,
        grant_types: ["authorization_code", "refresh_token", "client_credentials"],
        ...client,
      })),
      jwks: { keys: [{ ...pair.privateKey.export({ format: "jwk" }), kid: "k" }] },
      cookies: { keys: ["a key"] },
      scopes: ["openid", "offline_access", "read", "admin"],
      claims: { openid: ["sub"], profile: ["name", "plan", "essay"] },
      features: {
        introspection: { enabled: true, allowedPolicy: () => true },
        revocation: { enabled: true },
        clientCredentials: { enabled: true },
      },
      ttl: {
        AccessToken: 300,
        ClientCredentials: 300,
        IdToken: 1e8,
        RefreshToken: 1e6,
        Grant: 1e6,
        Session: 1e6,
        Interaction: 600,
      },
      issueRefreshToken: () => true,
      rotateRefreshToken: true,
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({
          sub,
          name: "Zoë\r\nX-Admin: yes",
          plan: "gold",
          essay: sub === "wordy" ? "x".repeat(6000) : undefined,
        }),
      }),
    });
    serve = oidc.callback();
  };
  return Object.assign(provider, {
    start,
    discovery: `${provider.url}/.well-known/openid-configuration`,
    calls: (path) => provider.seen.filter((each) => each === path).length,
    /** An access token as the provider would sign it. */
    jwt: (claims) =>
      jwt.sign(
        JSON.stringify({ iss: provider.url, aud: "api", sub: "ada", exp: 4e9, ...claims }),
        pair.privateKey,
        { algorithm: "RS256", keyid: "k" },
      ),
  });
}

export class Visitor {
  /** By port, then by name. */
  #jars = new Map();
  #origin;

  constructor(origin) {
    this.#origin = origin;
  }

  get cookies() {
    return this.#jarOf(new URL(this.#origin).port);
  }

  get cookie() {
    return [...this.cookies].map((pair) => pair.join("=")).join("; ");
  }

  async send(address, request = {}) {
    const url = new URL(address, this.#origin);
    const jar = this.#jarOf(url.port);
    const cookie = [...jar].map((pair) => pair.join("=")).join("; ");
    const answer = await send(url.port, url.pathname + url.search, {
      ...request,
      headers: { cookie, ...request.headers },
    });
    for (const line of answer.headers["set-cookie"] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value === "") jar.delete(name);
      else jar.set(name, value);
    }
    return Object.assign(answer, {
      location: answer.headers.location && new URL(answer.headers.location, url).href,
    });
  }

  /** Fills in the provider's pages, and gives the address at which it sends the browser back. */
  async authorize(location, login = "ada") {
    let address = location;
    while (!address.startsWith(this.#origin)) {
      let answer = await this.send(address);
      if (answer.status === 200) {
        const prompt = /name="prompt" value="(\w+)"/.exec(answer.text)[1];
        const headers = { "content-type": "application/x-www-form-urlencoded" };
        answer = await this.send(address, { headers, body: `prompt=${prompt}&login=${login}&password=x` });
      }
      if (!answer.location) throw new Error(`the provider answered ${answer.status}: ${answer.text}`);
      address = answer.location;
    }
    return address;
  }

  /** Gives the gateway's answer to the provider's redirect. */
  async logIn(path, login) {
    return this.send(await this.authorize((await this.send(path)).location, login));
  }

  #jarOf(port) {
    if (!this.#jars.has(port)) this.#jars.set(port, new Map());
    return this.#jars.get(port);
  }
}
