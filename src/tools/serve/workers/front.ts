// Wraps the gateway in a workerd that has no state of its own, so that any number of them can run at once.
import { type Call, type Gateway, type Outcome, standIn, withExports } from "./namespaces.ts";
import { bodyOf, type StoreAnswer, type StoreCall } from "./store-calls.ts";

interface Env {
  /** `RUN.NUMBER`, from the keeper. */
  readonly GATEHOUSE_FRONT: string;
  readonly GATEHOUSE_STATE: {
    call(call: Call, front: string, isRepeat: boolean): Promise<Outcome>;
    callStore(call: StoreCall, isRepeat: boolean): Promise<Outcome<StoreAnswer>>;
  };
}

const REPEATS = 3;
const PAUSE_MS = 10;

export function wrap(gateway: Gateway, classNames: readonly string[]): Gateway {
  return withExports<Env>(gateway, (env) => {
    const send = (call: Call): Promise<unknown> =>
      askOwner((isRepeat) => env.GATEHOUSE_STATE.call(call, env.GATEHOUSE_FRONT, isRepeat));
    return Object.fromEntries(classNames.map((name) => [name, standIn(name, send)]));
  });
}

/** What the gateway's KV and D1 bindings call. */
export const Store = {
  async fetch(request: Request, env: Env, context: ExecutionContext<{ store: string }>): Promise<Response> {
    const { url, method } = request;
    const { store } = context.props;
    const call: StoreCall = {
      store,
      url,
      method,
      headers: [...request.headers],
      body: await bodyOf(request),
    };
    const { body, ...rest } = await askOwner((isRepeat) => env.GATEHOUSE_STATE.callStore(call, isRepeat));
    return new Response(body, rest);
  },
};

/** The connection breaks when the owner is replaced. The next owner knows whether a repeat is safe. */
async function askOwner<Value>(
  ask: (isRepeat: boolean) => Promise<Outcome<Value>>,
  repeats = 0,
): Promise<Value> {
  let outcome: Outcome<Value>;
  try {
    outcome = await ask(repeats > 0);
  } catch (error) {
    if (repeats === REPEATS || (error as Error).name === "DataCloneError") throw error;
    await scheduler.wait(PAUSE_MS);
    return askOwner(ask, repeats + 1);
  }
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}
