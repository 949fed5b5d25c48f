import type { StepChanges } from "../../model/trace.ts";
import type { RequestExchange } from "../exchange.ts";

/** Returns a function to call after a handler, with the handler's result. That gives what the handler changed. */
export function watchChanges(
  exchange: RequestExchange,
  response: Response | undefined,
): (result: unknown) => StepChanges {
  const read = (current: Response | undefined) => ({
    consumer: exchange.consumer?.username,
    alternative: exchange.outcome.annotations?.security?.toString(),
    annotations: { ...exchange.outcome.annotations },
    method: exchange.upstreamMethod,
    target: exchange.upstreamTarget,
    status: current?.status,
    headers: new Map((current ?? exchange).headers),
  });
  const before = read(response);
  return (result) => {
    const after = read(response && result instanceof Response ? result : response);
    const ifNew = <Key extends keyof typeof after>(key: Key): (typeof after)[Key] | undefined =>
      after[key] === before[key] ? undefined : after[key];
    return {
      consumer: ifNew("consumer"),
      alternative: ifNew("alternative"),
      figures: Object.entries(after.annotations).flatMap(([name, value]) =>
        typeof value === "number" && value !== before.annotations[name] ? `${name} is ${value}` : [],
      ),
      method: ifNew("method"),
      target: ifNew("target"),
      status: ifNew("status"),
      setHeaders: [...after.headers.keys()].filter(
        (name) => after.headers.get(name) !== before.headers.get(name),
      ),
      removedHeaders: [...before.headers.keys()].filter((name) => !after.headers.has(name)),
    };
  };
}
