// A real Express app behind the gateway. It reads paths, queries and bodies as loosely as Express does, and each
// handler notes what the gateway should have kept from it.
import express from "express";
import methodOverride from "method-override";
import { afterAll, expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";
import { listen } from "../support/http.ts";
import { seeded } from "../support/random.ts";

const ran = new Set();
const breaches = [];
const handler = (name, isRight) => (request, response) => {
  ran.add(name);
  const { method, originalUrl, headers, query, body } = request;
  if (!isRight(request)) breaches.push({ name, method, originalUrl, headers, query, body });
  response.json({});
};
const hasKey = (request) => request.get("x-consumer-username") === "ada";
const isMember = ({ body }) => body?.role === "user";
const isOptionalMember = ({ body }) => [undefined, "user"].includes(body?.role);
// A parameter may be repeated, and then each of its values is checked.
const isSmall = (value) =>
  [value ?? []].flat().every((each) => typeof each === "string" && Number(each) <= 100);

const app = express().set("query parser", "extended");
app.use(methodOverride("X-HTTP-Method-Override"), methodOverride("_method"));
app.use(express.json(), express.urlencoded({ extended: true }));
app.get(
  "/admin/login",
  handler("login", () => true),
);
app.use("/admin", handler("admin", hasKey));
app.get("/report", handler("report", hasKey));
app.get("/people/:id", handler("person", hasKey));
app.delete("/orders/:id", handler("cancel", hasKey));
app.post("/members", handler("member", isMember));
app.post("/signup", handler("signup", isOptionalMember));
app.get("/desk/tickets/export", handler("export", hasKey));
app.get(
  "/desk/tickets/:name",
  handler("ticket", ({ params }) => /^[a-z]+$/i.test(params.name)),
);
app.get(
  "/desk/tickets",
  handler("tickets", ({ query }) => isSmall(query.limit)),
);
app.post("/desk/agents", handler("agent", isOptionalMember));
app.use(handler("other", () => true));
app.use((_error, _request, response, _next) => response.status(400).json({}));
const server = await listen(app);
afterAll(server.stop);

const KEY = { "key-auth": {} };
const role = { type: "object", properties: { role: { type: "string", enum: ["user"] } } };
const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "ada-key" } } }],
    routes: [
      { uri: "/*" },
      { uri: "/admin/*", plugins: KEY },
      { uri: "/admin/login", methods: ["GET"] },
      { uri: "/report", methods: ["GET"], plugins: KEY },
      { uri: "/people/:id", plugins: KEY },
      { uri: "/orders/*", methods: ["DELETE"], plugins: KEY },
      { path: "/members", method: "POST", schema: "member.json" },
      { uri: "/signup", plugins: { "request-validation": { body_schema: role } } },
      { openapi: "desk.json" },
    ].map((route) => ({ ...route, upstream: server.url })),
  },
  {
    env: { LOG_LEVEL: "error" },
    files: {
      "member.json": { ...role, required: ["role"] },
      "desk.json": {
        openapi: "3.1.0",
        info: { title: "Desk", version: "1" },
        paths: {
          "/desk/tickets": {
            get: { parameters: [{ name: "limit", in: "query", schema: { type: "integer", maximum: 100 } }] },
          },
          "/desk/tickets/export": { get: { "x-gatehouse": { plugins: KEY } } },
          "/desk/tickets/{name}": {
            get: {
              parameters: [{ name: "name", in: "path", required: true, schema: { pattern: "^[a-zA-Z]+$" } }],
            },
          },
          "/desk/agents": {
            post: {
              requestBody: {
                content: {
                  "application/json": { schema: role },
                  "application/x-www-form-urlencoded": { schema: role },
                },
              },
            },
          },
        },
      },
    },
  },
);

const TARGETS = [
  "GET /admin/users",
  "GET /admin/",
  "GET /admin/login",
  "GET /report",
  "GET /people/7",
  "GET /people/a%2Fb",
  "DELETE /orders/7",
  "POST /members",
  "POST /signup",
  "GET /desk/tickets",
  "GET /desk/tickets/export",
  "GET /desk/tickets/abc",
  "GET /desk/tickets/1=1",
  "POST /desk/agents",
];
const FORM = "application/x-www-form-urlencoded";
const TYPES = [
  ...["application/json", FORM].flatMap((type) => [
    type,
    type,
    type.toUpperCase(),
    `${type}; charset=iso-8859-1`,
  ]),
  "application/json; charset=utf-7",
  'application/json; a=b;CHARSET="UTF-7"',
  "application/json; charset=utf-8; charset=utf-7",
  `application/json, ${FORM}`,
  "text/plain",
];
const BODIES = [
  '{"role":"user"}',
  '{"role":"admin"}',
  '{"role":"user","role":"admin"}',
  '{"role":"user","name":"+ACI-,+ACI-role+ACI-:+ACI-admin"}',
  '{"role":"user","name":"&role=admin&"}',
  ...["role", "role[]", "role[0]", "[role]", "role[a]", "r%6Fle", "role%5B%5D"].flatMap((name) => [
    `${name}=admin`,
    `${name}=user`,
  ]),
];
const LIMITS = ["limit", "LIMIT", "limit[]", "limit[0]", "[limit]", "limit[a]", "%6Cimit", "limit%5B%5D"];

function spelling({ chance, pick }) {
  const [plainMethod, plainPath] = pick(TARGETS).split(" ");
  const vary = (character) => {
    if (chance(0.04)) return character.toUpperCase();
    return chance(0.01) ? `%${character.charCodeAt(0).toString(16)}` : character;
  };
  let path = plainPath.replace(/[a-z]/g, vary).replace(/(?!^)\//g, (slash) => {
    return chance(0.15) ? pick(["//", "%2F", "%5C", "\\", "/./", "/x/../", ";a=1/", "/;a/"]) : slash;
  });
  if (chance(0.3)) path = path.endsWith("/") ? path.slice(0, -1) : path + pick(["/", "/", "//", ";a", "/."]);

  const headers = chance(0.3) ? { apikey: "ada-key" } : { "x-consumer-username": "ada" };
  const query = [];
  let method = plainMethod;
  if (method === "GET" && chance(0.2)) method = "HEAD";
  else if (chance(0.2)) {
    method = plainMethod === "POST" ? "PUT" : "POST";
    if (chance(0.5)) headers["x-http-method-override"] = plainMethod;
    else query.push(`${pick(["_method", "%5Fmethod"])}=${plainMethod}`);
  }
  if (plainPath === "/desk/tickets") query.push(`${pick(LIMITS)}=${pick([5, 500])}`);
  const body = plainMethod === "POST" ? pick(BODIES) : undefined;
  if (body) headers["content-type"] = pick(TYPES);
  return { path: query.length > 0 ? `${path}?${query.join("&")}` : path, method, headers, body };
}

async function sendAll(send, count) {
  const random = seeded(14);
  const requests = Array.from({ length: count }, () => spelling(random));
  const client = async () => {
    for (let next = requests.pop(); next; next = requests.pop())
      expect((await send(next.path, next)).status, JSON.stringify(next)).toBeLessThan(500);
  };
  await Promise.all([client(), client(), client(), client()]);
}

test("no guarded handler runs without its guard, and none sees a value that its schema refuses", async () => {
  await sendAll(gateway.send, 1500);
  expect(breaches).toEqual([]);
  expect(ran.size).toBe(12);
}, 60_000);
