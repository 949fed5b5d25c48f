import { InputError } from "../input-error.ts";
import { type ManagementClient, pathOf } from "./client.ts";
import type { ShownKey } from "./text.ts";

export type IssuedKey = ShownKey & { readonly key?: string };

export async function keysOf(client: ManagementClient, username: string): Promise<ShownKey[]> {
  return (await client.get<{ items: ShownKey[] }>(pathOf(username, "keys"))).items;
}

/**
 * Issues a key with the name and scopes of another, which then has `overlapMs` left. `onIssued` comes between
 * the two, so that the new key is not lost if the second call fails.
 */
export async function rotate(
  client: ManagementClient,
  username: string,
  id: string | undefined,
  overlapMs: number,
  onIssued: (key: IssuedKey) => void,
): Promise<ShownKey> {
  const endOf = ({ expires_at: time }: ShownKey): number =>
    time ? Date.parse(time) : Number.POSITIVE_INFINITY;
  const keys = await keysOf(client, username);
  const candidates = keys.filter((key) => (id === undefined ? endOf(key) > Date.now() : key.id === id));
  const [old] = candidates;
  if (!old) throw new InputError(id === undefined ? "it has no key to rotate" : "it has no key with that id");
  if (candidates.length > 1)
    throw new InputError(`say which key to rotate: ${candidates.map((key) => key.id).join(", ")}`);

  onIssued(await client.send("POST", pathOf(username, "keys"), { name: old.name, scopes: old.scopes }));
  const end = new Date(Math.min(endOf(old), Date.now() + overlapMs));
  return client.send("PATCH", pathOf(username, "keys", old.id), { expires_at: end.toISOString() });
}
