// A secret from Cloudflare's Secrets Store is bound as an object, whose value has to be asked for.
import { LATE, within } from "../http/deadline.ts";
import type { Env } from "../model/exchange.ts";

interface StoreBinding {
  get(): Promise<unknown>;
}

const KEPT_MS = 60_000;
const FAILURE_MS = 5000;
const TIMEOUT_MS = 5000;

/** Gives the rest of the Worker an `env` in which those secrets are text, like any other. */
export class BoundSecrets {
  readonly given: Env;
  /** A new object whenever a value has changed. A binding that cannot be read stays an object, and is no secret. */
  env: Env;
  readonly #names: readonly string[];
  #expiresAt = 0;

  /** Other bindings have a `get` too, so only the `names` that are known to be secrets are asked. */
  constructor(given: Env, names: readonly string[]) {
    this.given = this.env = given;
    this.#names = names.filter((name) => typeof (given[name] as StoreBinding | null)?.get === "function");
  }

  get isStale(): boolean {
    return this.#names.length > 0 && Date.now() >= this.#expiresAt;
  }

  /** Gives why each secret that could not be read was not. */
  async refresh(): Promise<Map<string, unknown>> {
    const failures = new Map<string, unknown>();
    const env = { ...this.given };
    await Promise.all(
      this.#names.map(async (name) => {
        try {
          env[name] = await read(this.given[name] as StoreBinding);
        } catch (error) {
          failures.set(name, error);
        }
      }),
    );
    if (this.#names.some((name) => env[name] !== this.env[name])) this.env = env;
    this.#expiresAt = Date.now() + (failures.size > 0 ? FAILURE_MS : KEPT_MS);
    return failures;
  }
}

async function read(binding: StoreBinding): Promise<string> {
  const value = await within(TIMEOUT_MS, binding.get());
  if (typeof value === "string") return value;
  throw new Error(value === LATE ? `no answer within ${TIMEOUT_MS} ms` : "its value is not text");
}
