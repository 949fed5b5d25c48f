// What a request is about, from its path and its body.

import { percentDecode } from "../../http/percent.ts";
import { CONSUMER, CREDENTIAL, credentialsOf, KINDS, type Kind, SECRET } from "./kinds.ts";
import { Refusal } from "./refusal.ts";
import type { Fields } from "./values.ts";

export const PREFIX = "/apisix/admin";

export interface Address {
  readonly kind: Kind;
  /** What the ids here start with: a credential's consumer, or a secret's manager. */
  readonly scope: string;
  /** The rest of the id, if the path has one. */
  readonly name: string | undefined;
  /** The field within the entry. */
  readonly field: readonly string[];
  /** A credential's consumer. */
  readonly owner?: string;
}

export function addressOf(url: string): Address {
  const steps = new URL(url).pathname
    .slice(PREFIX.length)
    .split("/")
    .filter((step) => step !== "");
  const [section = "", first, ...rest] = steps.map(percentDecode);
  // APISIX 2 said `proto`.
  const kind = KINDS.find((each) => each.section === (section === "proto" ? "protos" : section));
  if (!kind) throw new Refusal(404, `Unsupported resource type: ${section}`);
  if (first !== undefined && kind === CONSUMER && rest[0] === "credentials")
    return {
      kind: CREDENTIAL,
      scope: credentialsOf(first),
      name: rest[1],
      field: rest.slice(2),
      owner: first,
    };
  if (first !== undefined && kind === SECRET)
    return { kind, scope: `${first}/`, name: rest[0], field: rest.slice(1) };
  return { kind, scope: "", name: first, field: rest };
}

/** The whole id, which the path, the body or both may give. */
export function idOf({ kind, scope, name }: Address, body: Fields = {}): string | undefined {
  const { idKey = "id" } = kind;
  const given = body[idKey];
  if (given === undefined) return name === undefined ? undefined : scope + name;
  const wrong = new Refusal(400, kind === CONSUMER ? "wrong username" : `wrong ${kind.noun} id`);
  if (typeof given !== "string" && typeof given !== "number") throw wrong;
  const id = String(given).startsWith(scope) ? String(given) : scope + given;
  // Old APISIX examples put a number in a consumer's path, which APISIX ignored.
  const isNumbered = kind === CONSUMER && /^\d+$/.test(name ?? "");
  if (name !== undefined && id !== scope + name && !isNumbered) throw wrong;
  return id;
}

/** Holds the id of a new entry to APISIX's rule. */
export function checkNewId({ kind, scope }: Address, id: string): void {
  const name = kind === SECRET ? id.replace(/^[a-z]+\//, "") : id.slice(scope.length);
  const most = kind === CONSUMER ? 256 : 64;
  if (name.length > most || !/^(?!\.+$)[\w.-]+$/.test(name))
    throw new Refusal(
      400,
      `invalid configuration: \`${kind.idKey ?? "id"}\` takes 1 to ${most} letters, digits, dots, dashes and underscores`,
    );
}
