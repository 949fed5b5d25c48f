// What the tests of authentication share: consumers, a clock, and a Vault.
import { afterAll, beforeEach } from "vitest";
import { startUpstream } from "./http.ts";

export const holder = (username, plugin, options) => ({ username, plugins: { [plugin]: options } });

/** A consumer whose API key is its name. */
export const member = (username, plugins, rest) => ({
  username,
  plugins: { "key-auth": { key: username }, ...plugins },
  ...rest,
});

/** Makes routes to an upstream that ask for an API key. */
export const keyedRoutesTo = (upstream) => (uri, plugins, rest) => ({
  uri,
  upstream: upstream.url,
  plugins: { "key-auth": {}, ...plugins },
  ...rest,
});

export const basic = (login) => ({ authorization: `Basic ${Buffer.from(login).toString("base64")}` });

/**
 * A plugin whose route, /probe, moves the Worker's clock (`?by=SECONDS` or `?to=SECONDS`), and tells how many
 * keys WebCrypto has imported and how many signatures it has verified.
 */
export const PROBE = {
  route: { uri: "/probe", plugins: { probe: {} } },
  files: {
    "probe.ts": `
      import { definePlugin } from "gatehouse";
      export default definePlugin({
        name: "probe", priority: 1, role: "proxy", schema: { type: "object" },
        create() {
          const realNow = Date.now;
          const calls = { importKey: 0, verify: 0 };
          let offset = 0;
          Date.now = () => realNow() + offset;
          for (const name of Object.keys(calls)) {
            const real = crypto.subtle[name].bind(crypto.subtle);
            crypto.subtle[name] = (...args) => (calls[name]++, real(...args));
          }
          return {
            proxy({ query }) {
              const asked = new URLSearchParams(query);
              if (asked.has("to")) offset = asked.get("to") * 1000 - realNow();
              offset += asked.get("by") * 1000;
              return Response.json(calls);
            },
          };
        },
      });`,
  },
};

/** A KV version 1 engine that holds `stored`, by the path after /v1/. `reply` overrides it for one test. */
export async function useVault(token, stored) {
  const vault = await startUpstream();
  vault.serve = (response, { url, headers }) => {
    const data = stored[decodeURIComponent(url.replace("/v1/", ""))];
    const [status, body] =
      headers["x-vault-token"] !== token
        ? [403, { errors: ["permission denied"] }]
        : data
          ? [200, { auth: null, data, lease_duration: 3600, lease_id: "", renewable: false }]
          : [404, { errors: [] }];
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  };
  beforeEach(() => void Object.assign(vault, { seen: [], last: undefined, reply: vault.serve }));
  afterAll(vault.stop);
  return vault;
}
