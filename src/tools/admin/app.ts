import { type Context, Hono } from "hono";
import { isMap } from "../../compiler/source/located.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { isSameSecret } from "../../http/constant-time.ts";
import { type Address, addressOf, checkNewId, idOf, PREFIX } from "./address.ts";
import { readBody } from "./body.ts";
import type { Draft } from "./draft.ts";
import { CONSUMER, type Kind } from "./kinds.ts";
import { listing } from "./listing.ts";
import { Refusal } from "./refusal.ts";
import { keyOf, Revisions } from "./revisions.ts";
import type { Store } from "./store.ts";
import { type Fields, memberOf, mergePatch, omit, withValue } from "./values.ts";

const NOT_FOUND = "Key not found";

/** APISIX 3's Admin API. */
export function adminApp(store: Store, token: string): Hono {
  const app = new Hono();
  const revisions = new Revisions();
  const everything = `${PREFIX}/*`;

  /** Saves the entry that `make` returns, with its id, and answers with it. */
  async function save(
    context: Context,
    address: Address,
    make: (draft: Draft) => [string, Fields],
  ): Promise<Response> {
    const { kind, owner } = address;
    if (context.req.query("ttl") !== undefined)
      throw new Refusal(400, "`ttl` is not supported: a file has no clock");
    const { id, isNew, saved } = await store.write(async (draft) => {
      if (owner !== undefined && !draft.get(CONSUMER, owner)) throw new Refusal(404, "consumer not found");
      const [id, value] = make(draft);
      const isNew = !draft.get(kind, id);
      if (isNew) checkNewId(address, id);
      await draft.put(kind, id, value);
      return { id, isNew, saved: draft.get(kind, id) ?? {} };
    });
    revisions.note(kind, id, isNew);
    const { key, value } = revisions.node(kind, id, saved);
    return context.json({ key, value }, isNew ? 201 : 200);
  }

  app.use(async (context, next) => {
    const given = context.req.header("x-api-key");
    if (given === undefined || !isSameSecret(given, token))
      return context.json(
        {
          error_msg: "failed to check token",
          description: given === undefined ? "missing apikey" : "wrong apikey",
        },
        401,
      );
    context.header("x-api-version", "v3");
    return next();
  });

  app.get(`${PREFIX}/plugins/list`, async (context) => context.json((await store.read()).pluginNames));

  app.get(everything, async (context) => {
    const address = addressOf(context.req.url);
    const { kind, scope } = address;
    const [draft, id] = [await store.read(), idOf(address)];
    if (id !== undefined) return context.json(revisions.node(kind, id, found(draft.get(kind, id))));
    const entries = draft.list(kind).filter(([each]) => each.startsWith(scope));
    return context.json(
      listing(
        entries.map((entry) => revisions.node(kind, ...entry)),
        context.req.query(),
      ),
    );
  });

  app.on(["PUT", "POST"], everything, async (context) => {
    const address = wholeEntry(addressOf(context.req.url));
    const { kind, scope } = address;
    const body = asEntry(kind, await readBody(context.req.raw));
    const id = idOf(address, body);
    if (context.req.method === "PUT" || kind.isNamedByCaller)
      return save(context, address, () => [required(kind, id), body]);
    if (id !== undefined) throw new Refusal(400, `wrong ${kind.noun} id, do not need it`);
    return save(context, address, (draft) => [scope + nextNumber(draft.list(kind), scope), body]);
  });

  app.patch(everything, async (context) => {
    const address = addressOf(context.req.url);
    const { kind, field } = address;
    const id = required(kind, idOf(address));
    const patch = await readBody(context.req.raw);
    return save(context, address, (draft) => {
      const old = found(draft.get(kind, id));
      const value = asEntry(kind, field.length === 0 ? mergePatch(old, patch) : withField(old, field, patch));
      if (idOf(address, value) !== id) throw new Refusal(400, `wrong ${kind.noun} id`);
      return [id, value];
    });
  });

  app.delete(everything, async (context) => {
    const address = wholeEntry(addressOf(context.req.url));
    const { kind } = address;
    const id = required(kind, idOf(address));
    await store.write(async (draft) => found(draft.remove(kind, id) || undefined));
    return context.json({ deleted: "1", key: keyOf(kind, id) });
  });

  app.notFound((context) => context.json({ error_msg: "not found" }, 404));
  app.onError((error, context) => {
    if (error instanceof Refusal)
      return context.json(
        { [error.message === NOT_FOUND ? "message" : "error_msg"]: error.message },
        error.status,
      );
    if (error instanceof ReadError)
      return context.json({ error_msg: `the file cannot be edited: ${error.message}` }, 409);
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) console.error(error);
    return context.json({ error_msg: `nothing was saved (${code ?? "see the gateway's output"})` }, 503);
  });
  return app;
}

function found<Value>(value: Value | undefined): Value {
  if (value === undefined) throw new Refusal(404, NOT_FOUND);
  return value;
}

function required(kind: Kind, id: string | undefined): string {
  if (id === undefined) throw new Refusal(400, `missing ${kind.noun} ${kind.idKey ?? "id"}`);
  return id;
}

function wholeEntry(address: Address): Address {
  if (address.field.length > 0) throw new Refusal(400, "only PATCH takes a sub-path");
  return address;
}

function asEntry({ noun, children }: Kind, value: unknown): Fields {
  if (!isMap(value)) throw new Refusal(400, "invalid configuration: it must be a JSON object");
  if (children !== undefined && children in value)
    throw new Refusal(
      400,
      `invalid configuration: a ${noun}'s \`${children}\` are written one by one, at their own path`,
    );
  return omit(value, "create_time", "update_time");
}

function withField(entry: Fields, field: readonly string[], value: unknown): unknown {
  const holders = field.map((_, depth) => field.slice(0, depth).reduce<unknown>(memberOf, entry));
  if (holders.some((holder) => holder !== undefined && !isMap(holder)))
    throw new Refusal(400, `invalid sub-path: /${field.join("/")}`);
  return withValue(entry, field, value ?? undefined);
}

/** Twenty digits, like APISIX's. */
function nextNumber(entries: readonly [string, Fields][], scope: string): string {
  const numbers = entries.map(([id]) => id.slice(scope.length)).filter((name) => /^\d{20}$/.test(name));
  return String(BigInt(numbers.sort().at(-1) ?? 0) + 1n).padStart(20, "0");
}
