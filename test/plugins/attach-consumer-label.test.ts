import { expect, test } from "vitest";
import { keyedRoutesTo, member } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const route = keyedRoutesTo(upstream);
const labelling = { "attach-consumer-label": { headers: { "X-Team": "$team", "X-Odd": "$constructor" } } };
const gateway = await useGateway({
  consumers: [
    member("plain"),
    member("exempt", { "attach-consumer-label": { _meta: { disable: true } } }),
    member("labelled", {}, { labels: { team: "a\r\nb", custom_id: 42 } }),
  ],
  routes: [route("/labels", labelling), { uri: "/open-labels", upstream: upstream.url, plugins: labelling }],
});
const as = (apikey, path, request) =>
  gateway.send(path, { ...request, headers: { apikey, ...request?.headers } });

const headers = { "x-team": "root", x_team: "root", "x-odd": "root" };
const attached = () => Object.entries(upstream.last.headers).filter(([name]) => /^x.(?:team|odd)/.test(name));

test("a label stays one header", async () => {
  await as("labelled", "/labels", { headers });
  expect(attached()).toEqual([["x-team", "a%0D%0Ab"]]);
  expect(upstream.last.headers["x-consumer-custom-id"]).toBe("42");
});

test.each([
  ["plain", "/labels"],
  ["exempt", "/labels"],
  ["nobody", "/open-labels"],
])("the copy that %s sends to %s is removed", async (username, path) => {
  await as(username, path, { headers });
  expect(attached()).toEqual([]);
});

test("check refuses a value that names no label", async () => {
  expect(await faultsOfPlugins({ "attach-consumer-label": { headers: { "X-A": "a" } } })).toContain(
    "`$` and the name of a label",
  );
});
