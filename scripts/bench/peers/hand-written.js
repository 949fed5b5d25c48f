// What a team would write by itself, following each library's own guide.
import { DurableObject } from "cloudflare:workers";
import { Validator } from "@cfworker/json-schema";
import { Hono } from "hono";
import { jwtVerify } from "jose";
import { ORDER_SCHEMA } from "../order.ts";

const validator = new Validator(ORDER_SCHEMA, "7");

export class Limiter extends DurableObject {
  take(limit, windowMs) {
    const now = Date.now();
    const stored = this.ctx.storage.kv.get("window");
    const window = stored && now < stored.end ? stored : { end: now + windowMs, used: 0 };
    if (window.used >= limit) return false;
    this.ctx.storage.kv.put("window", { ...window, used: window.used + 1 });
    return true;
  }
}

async function authenticateAndLimit(c, next) {
  const token = c.req.header("authorization")?.replace("Bearer ", "") ?? "";
  const secret = new TextEncoder().encode(c.env.JWT_SECRET);
  const verified = await jwtVerify(token, secret, { algorithms: ["HS256"] }).catch(() => undefined);
  if (!verified) return c.json({ message: "Unauthorized" }, 401);
  const limiter = c.executionCtx.exports.Limiter.getByName(verified.payload.key);
  if (!(await limiter.take(1e9, 3_600_000))) return c.json({ message: "Too many requests" }, 429);
  await next();
}

async function validateAndForward(c) {
  const body = await c.req.text();
  const { valid, errors } = validator.validate(JSON.parse(body));
  if (!valid) return c.json({ errors }, 400);
  return fetch(c.env.UPSTREAM + c.req.path, { method: "POST", headers: c.req.raw.headers, body });
}

export default new Hono()
  .post("/orders", validateAndForward)
  .post("/limited", authenticateAndLimit, validateAndForward);
