import type { Store } from "../store.ts";
import { type RedisSettings, ScriptRunner } from "./connection.ts";
import { HOLD_SCRIPT, SERVER_TIME, TAKE_SCRIPTS } from "./scripts.ts";

/** The number is the format of what is stored. */
const KEY_PREFIX = "gatehouse:1:";

type Reply = [admitted: number, remaining: number, reset: number, retry: number, delay: number];

/** `policy: redis` and `redis-cluster`. `time` is the Lua expression that scripts take for the present. */
export function redisStore(settings: RedisSettings, time = SERVER_TIME): Store {
  const runner = new ScriptRunner(settings);
  const run = async (script: string, name: string, args: (string | number)[]): Promise<number[]> => {
    const reply = await runner.run(`local now = ${time}${script}`, KEY_PREFIX + name, args);
    return (reply as unknown[]).map(Number);
  };
  return {
    // Long enough to wait for the previous call, and then to connect and be answered twice, as after a
    // redirection.
    timeout: 4.5 * settings.timeout,
    patience: settings.timeout / 2,
    async take(_context, name, limit, { cost }) {
      const terms = limit.kind === "bucket" ? [limit.rate, limit.burst] : [limit.count, limit.window];
      const reply = await run(TAKE_SCRIPTS[limit.kind], name, [cost, ...terms]);
      const [admitted, remaining, reset, retry, delay] = reply as Reply;
      return { admitted, leased: 0, term: 0, remaining, reset, retry, delay };
    },
    hold(_context, name, freed, claims) {
      const claimed = claims.flatMap(({ id, most, ttl }) => [id, most, ttl]);
      return run(HOLD_SCRIPT, name, [freed.length, ...freed, ...claimed]);
    },
  };
}
