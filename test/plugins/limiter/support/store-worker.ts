/** The three stores inside workerd, with clocks that a test sets. */
import { Limiter as RealLimiter } from "../../../../src/plugins/shared/limiter/limiter.ts";
import { objectStore } from "../../../../src/plugins/shared/limiter/object/store.ts";
import { redisStore } from "../../../../src/plugins/shared/limiter/redis/store.ts";

export class Limiter extends RealLimiter {
  /** The real methods read the clock before they yield, so it is false for this call alone. */
  at(time, method, ...args) {
    const { now } = Date;
    Date.now = () => time;
    try {
      return RealLimiter.prototype[method].apply(this, args);
    } finally {
      Date.now = now;
    }
  }

  load(rows) {
    for (const [key, value] of Object.entries(rows)) this.ctx.storage.kv.put(key, value);
  }

  async dump() {
    return { rows: Object.fromEntries(this.ctx.storage.kv.list()), alarm: await this.ctx.storage.getAlarm() };
  }
}

const redisStores = new Map();

const functions = {
  /** Each step is a time, a method of `Store` and its last arguments. Without `redis` the store is the object. */
  async steps(context, redis, name, steps) {
    const replies = [];
    for (const [time, method, ...args] of steps) {
      const stub = context.exports.Limiter.getByName(name);
      replies.push(
        await (redis
          ? redisStore(redis, time)[method](context, name, ...args)
          : stub.at(time, method, ...args)),
      );
    }
    return replies;
  },

  /** On the store's own clock, as in production. */
  live(context, redis, method, ...args) {
    const id = JSON.stringify(redis);
    if (!redisStores.has(id)) redisStores.set(id, redis ? redisStore(redis) : objectStore);
    return redisStores.get(id)[method](context, ...args);
  },

  object: (context, name, method, ...args) => context.exports.Limiter.getByName(name)[method](...args),
};

export default {
  async fetch(request, _env, context) {
    try {
      const run = functions[new URL(request.url).pathname.slice(1)];
      return Response.json({ result: await run(context, ...(await request.json())) });
    } catch (error) {
      return new Response(error.message, { status: 500 });
    }
  },
};
