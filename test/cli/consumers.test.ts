import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ManagementClient } from "../../src/tools/consumers/client.ts";
import { exportTo, importFrom } from "../../src/tools/consumers/transfer.ts";
import { runCli } from "../support/cli.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, listen } from "../support/http.ts";
import { read } from "../support/markdown.ts";
import { writeProject } from "../support/project.ts";
import { apiOf, shopOf, TOKENS } from "../worker/accounts/support.ts";

const upstream = await useUpstream();
const [source, target] = await Promise.all([1, 2].map(() => useGateway(shopOf(upstream), { env: TOKENS })));
const { folder, write } = writeProject("", {
  "config/gateway.yaml": "",
  ".dev.vars": `GATEHOUSE_MANAGE_TOKEN=${TOKENS.GATEHOUSE_MANAGE_TOKEN}\n`,
});
const cli = (words, url = source.url) =>
  runCli(["consumers", ...words.split(" ")], { cwd: folder, env: { GATEHOUSE_URL: url } });
const statusOf = async (apikey, gateway = source) =>
  (await gateway.send("/items", { headers: { apikey } })).status;
const clientOf = ({ url }) => new ManagementClient(new URL(url), TOKENS.GATEHOUSE_MANAGE_TOKEN);

test("a customer's life, from sign-up to bill", { timeout: 120_000 }, async () => {
  expect(
    (await cli("add acme --group free --label team=a=b --quota requests=2/month@Asia/Tokyo")).stdout,
  ).toBe("Added acme\n");
  const first = (await cli("issue acme --name ci --scope read --expires 30d")).stdout.trim();
  expect([await statusOf(first), await statusOf(first), await statusOf(first)]).toEqual([200, 200, 429]);

  const [again, list, usage, csv] = await Promise.all(
    ["add acme", "list", "usage acme", "usage --csv"].map((words) => cli(words)),
  );
  expect(again).toMatchObject({ status: 1, stderr: expect.stringContaining("exists already") });
  expect(list.stdout).toMatch(/^acme +free +active/m);
  expect(usage.stdout).toMatch(/^requests +2 +2 a month +0 .* 15:00 UTC$/m);
  expect(csv.stdout).toBe((await apiOf(source.port)("GET /usage?format=csv")).text);

  const [rotated] = await Promise.all([cli("rotate acme --overlap 0 --json"), cli("reset acme")]);
  const second = JSON.parse(rotated.stdout);
  expect(second).toMatchObject({ name: "ci", scopes: ["read"] });
  await expect
    .poll(async () => [await statusOf(first), await statusOf(second.key)], { timeout: 15_000 })
    .toEqual([401, 200]);
  await Promise.all([cli(`revoke acme ${second.id}`), cli("disable acme")]);
  expect(await statusOf(second.key)).toBe(401);
  const { stdout } = await cli("show acme");
  expect(stdout).toMatch(
    /State +disabled\nGroup +free\nLabels +team=a=b\nOwn quota +requests: 2 a month in Asia\/Tokyo/,
  );
  expect(stdout).toContain(`…${first.slice(-4)}`);
});

test("a failure names its cause, and the token follows no redirect", async ({ onTestFinished }) => {
  const other = await listen((_, response) => response.writeHead(307, { location: upstream.url }).end());
  onTestFinished(other.stop);
  const failure = (url) =>
    clientOf({ url })
      .send("PUT", "/consumers/a", { group_id: "gold" })
      .catch(({ message }) => message);
  expect(await failure(source.url)).toBe('The config has no consumer group "gold" (400)');
  expect(await failure(`http://127.0.0.1:${await closedPort()}`)).toContain("ECONNREFUSED");
  expect(await failure(other.url)).toContain("is not a management API (307)");
  expect(upstream.seen).toEqual([]);
  expect(await cli("revoke acme ..")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("cannot be empty"),
  });
});

describe("export and import", () => {
  const fixture = read("test/worker/accounts/fixtures/export-1.jsonl");
  const [account, usage] = fixture.trim().split("\n").map(JSON.parse);
  async function restore(content, gateway = source) {
    write("in.jsonl", content);
    const refusals = [];
    const totals = await importFrom(clientOf(gateway), join(folder, "in.jsonl"), (text) =>
      refusals.push(text),
    );
    return { ...totals, refusals: refusals.map((text) => text.replace(folder, "")) };
  }
  const linesOf = (items) => items.map((item) => `${JSON.stringify(item)}\n`).join("");
  const named = (username, keys = []) => ({ ...account, consumer: { ...account.consumer, username }, keys });

  test("restore everything into an empty gateway, and a second import undoes nothing", {
    timeout: 120_000,
  }, async () => {
    const crowd = Array.from({ length: 600 }, (_, index) => named(`crowd-${index}`));
    const days = Array.from({ length: 40 }, (_, index) => ({
      day: 20_000 + index,
      series: [["requests", { 3: 1 }]],
    }));
    const long = [days.slice(0, 20), days.slice(20)].map((some) => ({
      ...usage,
      username: "id#u1",
      usage: { ...usage.usage, days: some },
    }));
    expect(await restore(fixture + linesOf([...crowd, ...long]))).toMatchObject({ restored: 601, merged: 3 });
    const api = apiOf(source.port);
    const { key, id } = await api.signUp("live", { group_id: "free" });
    await statusOf(key);

    expect((await cli("export all.jsonl")).status).toBe(0);
    expect(statSync(join(folder, "all.jsonl")).mode & 0o077).toBe(0);
    expect((await cli("import all.jsonl", target.url)).stdout).toMatch(/^Restored 60\d consumers/);
    await exportTo(clientOf(target), join(folder, "copy.jsonl"));
    const [all, copy] = ["all.jsonl", "copy.jsonl"].map((name) => readFileSync(join(folder, name), "utf8"));
    expect(copy).toBe(all);

    const there = apiOf(target.port);
    expect([await statusOf(key, target), await statusOf("ada-key", target)]).toEqual([200, 200]);
    await there(`DELETE /consumers/live/keys/${id}`);
    expect(await restore(all, target)).toMatchObject({ restored: 0, refusals: [] });
    expect(await statusOf(key, target)).toBe(401);
    expect((await there("GET /consumers/live/usage")).json.quotas[0].used).toBe(2);
  });

  test("a CSV of more than a page comes whole", async () => {
    await restore(
      linesOf(Array.from({ length: 105 }, (_, index) => ({ ...usage, username: `billed-${index}` }))),
    );
    const { text } = await apiOf(source.port)("GET /usage?period=2026-11&format=csv");
    expect(text.match(/^billed-\d+,free,requests,/gm)).toHaveLength(105);
  }, 120_000);

  test("a line that cannot be restored is named, and the others are restored", async () => {
    await restore(fixture);
    expect(
      await restore(linesOf([named("fixed"), named("fine"), named("rival", account.keys)])),
    ).toMatchObject({
      restored: 1,
      refusals: [
        "/in.jsonl:1: The config has a consumer of this name",
        "/in.jsonl:3: Another consumer has one of its keys",
      ],
    });
  });

  test.each([
    ["with a byte order mark, CRLF and blank lines", `\ufeff${fixture.replaceAll("\n", "\r\n\r\n")}`],
    ["as PowerShell writes it", Buffer.from(`\ufeff${fixture}`, "utf16le")],
    ["with no last line break", fixture.trim()],
  ])("a file %s reads like a clean one", async (_, content) => {
    const { restored, kept, merged } = await restore(content);
    expect([restored + kept, merged]).toEqual([1, 1]);
  });

  test("a time with an offset is stored in UTC", async () => {
    const key = { ...account.keys[0], key_sha256: "a".repeat(64), expires_at: "2999-01-01 05:30:00+05:30" };
    const line = named("abroad", [key]);
    line.consumer.created_at = "2026-11-14T06:00:00-05:00";
    await restore(linesOf([line]));
    expect((await cli("show abroad")).stdout).toMatch(/2026-11-14 11:00 UTC.*2999-01-01 00:00 UTC/s);
  });

  test.each([
    [fixture.slice(0, -20), "in.jsonl:2: not a whole JSON value"],
    [`\n${linesOf([{ ...account, format: 2 }])}`, "in.jsonl:2: not a line of an export: /format"],
    [Buffer.from(linesOf([named("é")]), "latin1"), "is not UTF-8"],
    ["\n", "in.jsonl is empty"],
    ["x".repeat(5_000_000), "in.jsonl:1: the line is longer than"],
  ])("a broken file is refused (%#)", (content, message) =>
    expect(restore(content)).rejects.toThrow(message),
  );

  test("an export that fails leaves no file", async () => {
    const file = join(folder, "failed.jsonl");
    await expect(exportTo(new ManagementClient(new URL(source.url), "wrong"), file)).rejects.toThrow("401");
    expect([existsSync(file), readdirSync(folder).filter((name) => name.endsWith(".part"))]).toEqual([
      false,
      [],
    ]);
  });
});

test("the token is never sent to another machine in the clear", async () => {
  expect((await cli("list", "http://gateway.invalid")).stderr).toContain("must be https");
});
