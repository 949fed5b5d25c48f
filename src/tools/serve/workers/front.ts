// Wraps the gateway in a workerd that has no state of its own, so that any number of them can run at once.
import { type Call, type FrontEnv, type Gateway, type Outcome, standIn, withExports } from "./namespaces.ts";

interface Env extends FrontEnv {
  readonly GATEHOUSE_STATE: { call(call: Call, front: string, isRepeat: boolean): Promise<Outcome> };
}

const REPEATS = 3;
const PAUSE_MS = 10;

export function wrap(gateway: Gateway, classNames: readonly string[]): Gateway {
  return withExports<Env>(gateway, (env) =>
    Object.fromEntries(classNames.map((name) => [name, standIn(name, (call) => send(env, call))])),
  );
}

/** The connection breaks when the owner is replaced. The next owner knows whether a repeat is safe. */
async function send(env: Env, call: Call, repeats = 0): Promise<unknown> {
  let outcome: Outcome;
  try {
    outcome = await env.GATEHOUSE_STATE.call(call, env.GATEHOUSE_FRONT, repeats > 0);
  } catch (error) {
    if (repeats === REPEATS || (error as Error).name === "DataCloneError") throw error;
    await scheduler.wait(PAUSE_MS);
    return send(env, call, repeats + 1);
  }
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}
