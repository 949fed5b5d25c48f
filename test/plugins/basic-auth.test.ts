import { expect, test } from "vitest";
import { basic, holder } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const login = (name, password) => ({ name, type: "basic-auth", config: { username: "bo", password } });
const gateway = await useGateway({
  consumers: [
    holder("ada", "basic-auth", { username: "adä", password: " p:ä ss " }),
    { username: "bo", credentials: [login("old", "one"), login("new", "two")] },
    holder("unset", "basic-auth", { username: "unset", password: "$ENV://UNSET" }),
  ],
  routes: [route("/basic", { "basic-auth": {} })],
});

test("takes UTF-8, colons and spaces as they are, and the scheme in any case", async () => {
  const authorization = basic("adä: p:ä ss ").authorization.replace("Basic", "bAsIc ");
  expect((await gateway.send("/basic", { headers: { authorization } })).status).toBe(200);
  expect(upstream.last.headers["x-consumer-username"]).toBe("ada");
});

test("a consumer may have two passwords for one login", async () => {
  for (const text of ["bo:one", "bo:two"]) await gateway.send("/basic", { headers: basic(text) });
  expect(upstream.seen.map((each) => each.headers["x-credential-identifier"])).toEqual(["old", "new"]);
});

const { authorization: good } = basic("bo:one");
test.each([
  ["Basic"],
  ["Basic !!!!"],
  ["Basic Y"],
  [`X ${good}`],
  [[good, good]],
  [basic([0xff]).authorization],
])("%j is malformed", async (authorization) => {
  const response = await gateway.send("/basic", { headers: { authorization } });
  expect(response).toMatchObject({ status: 401, json: { message: "Invalid authorization in request" } });
});

test.each(["adä:p:äss", "adä: p", "bo:", "bo:oneone", "BO:one", ":", "unset:", "unset:$ENV://UNSET"])(
  "%j is wrong",
  async (text) => {
    const response = await gateway.send("/basic", { headers: basic(text) });
    expect(response).toMatchObject({ status: 401, json: { message: "Invalid user authorization" } });
  },
);

test.each([
  [{ username: "same", password: "p" }, "`username` of consumer:b is also that of consumer:a"],
  [{ username: "same", password: "" }, "`password` must not be empty"],
])("check refuses two consumers with %j", async (options, message) => {
  expect(
    await faultsOfPlugins({}, { consumers: ["a", "b"].map((name) => holder(name, "basic-auth", options)) }),
  ).toContain(message);
});
