import { DurableObject } from "cloudflare:workers";
import type { Env } from "../../model/exchange.ts";
import type { StateClass, StateHooks } from "../../model/state.ts";
import { BoundSecrets } from "../bound-secrets.ts";
import { openState } from "./client.ts";
import { LabelledStorage, readLabel } from "./storage.ts";

interface HostedUse {
  readonly Class: StateClass;
  readonly version: number;
  readonly secretNames?: readonly string[];
}

interface Hosted {
  readonly instance: StateHooks & Readonly<Record<string, unknown>>;
  readonly storage: LabelledStorage;
}

const NOT_CALLABLE = ["upgrade", "alarm"];

/** The one Durable Object class behind all uses of state, so that a new use needs no migration. */
export function stateClassFor(
  uses: Readonly<Record<string, HostedUse>>,
): new (
  ctx: DurableObjectState,
  env: Env,
) => DurableObject<Env> {
  /** By use. The objects of one isolate share them. */
  const secrets = new Map<string, BoundSecrets>();

  function secretsFor(use: string, given: Env): BoundSecrets {
    const known = secrets.get(use);
    if (known?.given === given) return known;
    const fresh = new BoundSecrets(given, uses[use]?.secretNames ?? []);
    secrets.set(use, fresh);
    return fresh;
  }

  return class PluginState extends DurableObject<Env> {
    #hosted: Hosted | undefined;
    #secrets: BoundSecrets | undefined;

    call(use: string, key: string, method: string, args: unknown[]): Promise<unknown> {
      return this.#run(use, key, (instance) => {
        const member = instance[method];
        if (typeof member !== "function" || method in Object.prototype || NOT_CALLABLE.includes(method))
          throw new TypeError(`The state ${use} has no method ${method}`);
        return member.apply(instance, args);
      });
    }

    override async alarm(): Promise<void> {
      const label = readLabel(this.ctx.storage);
      // The state of a plugin that has left the config is kept, in case it returns.
      if (label && Object.hasOwn(uses, label.use))
        await this.#run(label.use, label.key, (instance) => instance.alarm?.());
    }

    async #run(use: string, key: string, work: (instance: Hosted["instance"]) => unknown): Promise<unknown> {
      const definition = Object.hasOwn(uses, use) ? uses[use] : undefined;
      if (!definition) throw new Error(`No plugin of this gateway declares the state ${use}`);
      this.#secrets ??= secretsFor(use, this.env);
      const bound = this.#secrets;
      // The Worker reads the same secrets, and logs those that fail.
      if (bound.isStale) await bound.refresh();

      let hosted = this.#hosted;
      // Memory must not stay ahead of what was stored, so the instance is kept only if this commits.
      this.#hosted = undefined;
      const result = this.ctx.storage.transactionSync(() => {
        hosted ??= this.#open(use, key, definition, bound);
        return work(hosted.instance);
      });
      this.#hosted = hosted;
      // Without a promise to wait for, nothing may come between a call and its `clear`.
      const value = result instanceof Promise ? await result : result;
      if (hosted?.storage.isCleared && hosted === this.#hosted) {
        this.#hosted = undefined;
        await this.ctx.storage.deleteAll();
      }
      return value;
    }

    #open(use: string, key: string, { Class, version }: HostedUse, bound: BoundSecrets): Hosted {
      const stored = readLabel(this.ctx.storage)?.version;
      const mismatch = `The state ${use} is stored in format ${stored}; this release reads ${version}`;
      if (stored !== undefined && stored > version) throw new Error(mismatch);

      const storage = new LabelledStorage(
        this.ctx.storage,
        stored === version ? undefined : { use, key, version },
      );
      const owner = use.slice(0, use.indexOf("/"));
      const instance = new Class({
        key,
        storage,
        get env() {
          return bound.env;
        },
        state: (name, other) => openState(`${owner}/${name}`, other),
      }) as Hosted["instance"];
      if (stored !== undefined && stored < version) {
        if (!instance.upgrade) throw new Error(`${mismatch}, and has no upgrade method`);
        instance.upgrade(stored);
        storage.label();
      }
      return { instance, storage };
    }
  };
}
