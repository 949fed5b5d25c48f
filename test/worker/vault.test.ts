// Both versions of the KV engine, on a real Vault.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { startGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { findCondaTool } from "../support/tools.ts";

const program = findCondaTool("vault");
const upstream = await useUpstream();

async function startVault() {
  const address = `127.0.0.1:${await closedPort()}`;
  const flags = ["-dev", `-dev-listen-address=${address}`, "-dev-root-token-id=root", "-dev-no-store-token"];
  const server = spawn(program, ["server", ...flags]);
  onTestFinished(() => server.kill("SIGKILL") && once(server, "exit"));
  let output = "";
  for (const stream of [server.stdout, server.stderr]) stream.on("data", (chunk) => (output += chunk));
  await expect.poll(() => output, { timeout: 60_000 }).toContain("Root Token");
  const url = `http://${address}`;
  async function write(path, json, method = "POST") {
    const body = JSON.stringify(json);
    const response = await fetch(`${url}/v1/${path}`, { method, headers: { "x-vault-token": "root" }, body });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    return text && JSON.parse(text);
  }
  return { url, write };
}

test.skipIf(!program)(
  "secrets are read from either version, and each failure is logged",
  async () => {
    const { url, write } = await startVault();
    await write("sys/mounts/kv", { type: "kv", options: { version: "1" } });
    await write("kv/keys", { key: "hush-one" });
    // Version 2 refuses writes until it has set itself up.
    const first = () => write("secret/data/shop/keys", { data: { key: "hush-old" } });
    await expect.poll(first, { timeout: 30_000 }).toBeTruthy();
    await write("secret/data/shop/keys", { data: { key: "hush-two" } });
    await write("secret/data/shop/deleted", { data: { key: "hush-gone" } });
    await write("secret/data/shop/deleted", undefined, "DELETE");
    const policy = ["kv/*", "secret/data/shop/*"].map((path) => `path "${path}" { capabilities = ["read"] }`);
    await write("sys/policies/acl/gateway", { policy: policy.join("\n") });
    const { auth } = await write("auth/token/create", { policies: ["gateway"] });

    const prefixes = { one: "kv", two: "secret/data/shop", bare: "secret/shop" };
    const paths = ["one/keys/key", "two/keys/key", "two/keys/other", "two/deleted/key", "bare/keys/key"];
    const gateway = await startGateway(
      {
        secrets: Object.entries(prefixes).map(([name, prefix]) => {
          return { id: `vault/${name}`, uri: url, prefix, token: "$ENV://TOKEN" };
        }),
        routes: paths.map((path) => ({
          uri: `/${path}`,
          upstream: upstream.url,
          plugins: { "proxy-rewrite": { headers: { set: { "x-key": `$secret://vault/${path}` } } } },
        })),
      },
      { env: { TOKEN: auth.client_token } },
    );
    onTestFinished(gateway.stop);

    const statuses = [];
    for (const path of paths) statuses.push((await gateway.send(`/${path}`)).status);
    expect(statuses).toEqual([200, 200, 503, 503, 503]);
    expect(upstream.seen.map(({ headers }) => headers["x-key"])).toEqual(["hush-one", "hush-two"]);
    const failures = () => gateway.logs().filter(({ message }) => message.startsWith("Could not read"));
    await expect
      .poll(failures)
      .toMatchObject([
        { message: "Could not read vault/two/keys", error: "it has no text in the field other" },
        { message: "Could not read vault/two/deleted", error: "status 404" },
        { error: "status 403 (for a KV engine of version 2, the prefix is MOUNT/data)" },
      ]);
    expect(gateway.output.join()).not.toContain("hush");
  },
  120_000,
);
