import { expect, test } from "vitest";
import { readProject } from "../../support/config.ts";

const laid = (base, overlay, name = "live.yaml") =>
  readProject(base, { [`environments/${name}`]: overlay }, { environment: "live" });

test("maps merge by key, other values are replaced, and null removes", () => {
  const route = {
    id: "a",
    methods: ["GET", "PUT"],
    plugins: { cors: { max_age: 1, allow_origins: "x" }, "request-id": {} },
  };
  const change = { id: "a", methods: ["POST"], plugins: { cors: { max_age: 2 }, "request-id": null } };
  expect(laid({ routes: [route] }, { routes: [change] }).value.routes).toEqual([
    { id: "a", methods: ["POST"], plugins: { cors: { max_age: 2, allow_origins: "x" } } },
  ]);
});

test.each([
  ["an id, as text", { id: 1, uri: "/a" }, { id: "1" }],
  ["a name", { name: "a", uri: "/a" }, { name: "a" }],
  ["a method and a path", { path: "/a", method: "post" }, { path: "/a", method: "POST" }],
  [
    "hosts and paths in any order",
    { uris: ["/a", "/b"], host: "A.test" },
    { uris: ["/b", "/a"], host: "a.test" },
  ],
])("an entry is found by %s, never by its position", (_, route, identity) => {
  const { value } = laid(
    { routes: [{ uri: "/other" }, route] },
    { routes: [{ ...identity, priority: 9 }, { id: "new" }] },
  );
  expect(value.routes.map((each) => each.priority)).toEqual([undefined, 9, undefined]);
});

test("a route's name counts within its service, and a list of nodes is replaced", () => {
  const service = (name, host) => ({
    name,
    upstream: { nodes: [{ host }] },
    routes: [{ name: "list", uris: ["/a"] }],
  });
  const change = {
    name: "b",
    upstream: { nodes: [{ host: "new" }] },
    routes: [{ name: "list", uris: ["/b"] }],
  };
  const { value } = laid(
    { services: [service("a", "old"), service("b", "old")] },
    { services: [change] },
    "live.json",
  );
  expect(value.services).toEqual([service("a", "old"), change]);
});

test("a change to one user of an anchor leaves the others alone", () => {
  const base = "routes:\n- { id: a, timeout: &t { read: 1 } }\n- { id: b, timeout: *t }";
  const { value } = laid(base, { routes: [{ id: "a", timeout: { read: 2 } }] });
  expect(value.routes.map((route) => route.timeout.read)).toEqual([2, 1]);
});

test("removing a plugin that is not there does not switch it on", () => {
  const { value } = laid({ routes: [{ id: "a" }] }, { routes: [{ id: "a", plugins: { cors: null } }] });
  expect(value.routes[0].plugins).toEqual({});
});

test.each([
  [
    "an entry that could be either of two",
    "routes: [{ uri: /twin }]",
    "1:10 `/twin` could mean any of 2 entries (give each an `id`)",
  ],
  ["a section left blank", "global:\n  # forward_on_error: true", "1:1 `global` has nothing after it"],
  ["a plugin left blank", "routes:\n- id: a\n  plugins:\n    cors:", "4:5 `cors` has nothing after it"],
  [
    "a wrong value, in the overlay's own file",
    "global: { max_body_bytes: 0 }",
    "1:27 `max_body_bytes` must be at least 1",
  ],
])("refuses %s", (_, overlay, message) => {
  const base = {
    global: { forward_on_error: false },
    routes: [{ id: "a" }, { uri: "/twin" }, { uri: "/twin" }],
  };
  expect(laid(base, overlay).messages).toEqual([
    expect.stringContaining(`environments/live.yaml:${message}`),
  ]);
});

test("an environment without a file is refused", () => {
  const { value, messages } = readProject({}, {}, { environment: "live" });
  expect([value, ...messages]).toEqual([undefined, "environments/live.yaml:1:1 there is no file live.yaml"]);
});

test("an empty list is warned of, since it removes nothing", () => {
  const { value, messages } = laid(
    { consumers: [{ username: "dev" }], routes: [] },
    "consumers: []\nroutes: []",
  );
  expect([value.consumers, ...messages]).toEqual([
    [{ username: "dev" }],
    "environments/live.yaml:1:12 an empty list leaves every entry in place (write `null` to remove them all)",
  ]);
});

test("a new entry whose name is all but that of another is warned of", () => {
  const added = ["Mobile_App", "mobile-app-2"].map((username) => ({ username }));
  expect(laid({ consumers: [{ username: "mobile-app" }] }, { consumers: added }).messages).toEqual([
    "environments/live.yaml:2:5 `Mobile_App` is added as a new entry (did you mean `mobile-app`?)",
  ]);
});
