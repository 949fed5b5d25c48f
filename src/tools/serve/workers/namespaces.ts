// The gateway reaches its Durable Objects through `ctx.exports`. Under `serve`, stand-ins take their place there.

/** A call of a method of a Durable Object. */
export interface Call {
  readonly className: string;
  readonly name: string;
  readonly method: string;
  readonly args: readonly unknown[];
}

export type Outcome<Value = unknown> = { readonly value: Value } | { readonly error: unknown };

export interface Gateway {
  fetch(request: Request, env: unknown, context: ExecutionContext): Response | Promise<Response>;
}

/** As much of a namespace as the gateway uses. */
export function standIn(className: string, send: (call: Call) => Promise<unknown>): object {
  return {
    getByName: (name: string) =>
      new Proxy(
        {},
        {
          get:
            (_, method: string) =>
            (...args: unknown[]) =>
              send({ className, name, method, args }),
        },
      ),
  };
}

/** The same gateway, with some of its exports replaced. An isolate has one such object for all its requests. */
export function withExports<Env>(gateway: Gateway, make: (env: Env) => object): Gateway {
  let isReplaced = false;
  return {
    fetch(request, env, context) {
      if (!isReplaced) Object.assign(context.exports, make(env as Env));
      isReplaced = true;
      return gateway.fetch(request, env, context);
    },
  };
}
