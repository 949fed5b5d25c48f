// Between the shapes in which a config writes a thing, and the one shape that the Admin API gives it.
import { identityOf } from "../../compiler/config/identity.ts";
import { isMap, Located } from "../../compiler/source/located.ts";
import { CONSUMER, CREDENTIAL, credentialsOf, GLOBAL_RULE, type Kind, METADATA, shortId } from "./kinds.ts";
import { Refusal } from "./refusal.ts";
import { type Fields, fieldsOf, omit } from "./values.ts";

export interface Entry {
  readonly id: string;
  readonly at: Located;
  /** In the API's shape, with its text as it is written. */
  readonly value: Fields;
  /** What to write at `at` to give the entry a new value. Undefined if that value belongs elsewhere. */
  rewrite(value: Fields): unknown;
}

export function entriesOf(kind: Kind, root: Located): Entry[] {
  const section = root.at(kind.section);
  const listed = mapsOf(section).flatMap((at) =>
    kind.section === "consumers" && isCredential(at) !== (kind === CREDENTIAL) ? [] : listEntry(kind, at),
  );
  const nested = (kind.parent ? entriesOf(kind.parent, root) : []).flatMap((parent) =>
    mapsOf(parent.at.at(kind.section)).flatMap((at) => listEntry(kind, at, parent.id)),
  );
  const keyed = kind === GLOBAL_RULE || kind === METADATA ? section.entries() : [];
  const owned = (kind === CREDENTIAL ? entriesOf(CONSUMER, root) : []).flatMap((consumer) =>
    mapsOf(consumer.at.at("credentials")).flatMap((at) => ownedCredential(at, consumer.id)),
  );
  return [...listed, ...nested, ...owned, ...keyed.map(([name, at]) => keyedEntry(kind, name, at))];
}

export function findEntry(kind: Kind, id: string, root: Located): Entry | undefined {
  const [entry, rival] = entriesOf(kind, root).filter((each) => each.id === id);
  if (rival) throw new Refusal(409, `more than one ${kind.noun} is known as \`${id}\`: give each an \`id\``);
  return entry;
}

/** With its id and its defaults. */
export function completed(kind: Kind, id: string, fields: Fields): Fields {
  const { idKey = "id", defaults } = kind;
  return { [idKey]: shortId(kind, id), ...defaults, ...omit(fields, idKey, kind.children) };
}

/** What a section becomes when it gains an entry. `replaced` is the entry that this one moves from. */
export function sectionWith(
  kind: Kind,
  section: unknown,
  id: string,
  value: Fields,
  replaced?: Entry,
): unknown {
  if (!isMap(section) || Object.keys(section).length === 0) {
    const { idKey = "id", children } = kind;
    const inside = children ? fieldsOf([[children, replaced?.at.at(children).value]]) : {};
    const item = { ...withoutDefaults(kind, value, {}), [idKey]: id, ...inside };
    return [...(Array.isArray(section) ? section : []), item];
  }
  const options = keyedForm(kind, id, value);
  if (options !== undefined) return { ...section, [id]: options };
  throw new Refusal(
    400,
    `the config lists \`${kind.section}\` by plugin, so the id must be the one plugin's name`,
  );
}

function mapsOf(list: Located): Located[] {
  return list.items().filter((item) => isMap(item.value));
}

function isCredential(at: Located): boolean {
  return String(at.at("id").value).includes("/credentials/");
}

function listEntry(kind: Kind, at: Located, parentId?: string): Entry[] {
  const { idKey = "id", children } = kind;
  const written = at.value as Fields;
  const id = kind === CONSUMER ? written.username?.toString() : identityOf(at);
  if (id === undefined) return [];
  const parentKey = (parentId !== undefined && kind.parent?.referenceKey) || undefined;
  const rewrite = (value: Fields): unknown => {
    if (parentKey && String(value[parentKey]) !== parentId) return undefined;
    const fields = omit(withoutDefaults(kind, value, written), idKey, parentKey);
    const kept = fieldsOf([idKey, children, parentKey].map((key = "") => [key, written[key]]));
    const result = { ...fields, ...kept };
    // An entry that is identified by its name or its path gets no `id` as long as those stay the same.
    return at.has(idKey) || identityOf(new Located(result, at.origin)) === id ? result : { id, ...result };
  };
  const fields = parentKey ? { ...written, [parentKey]: parentId } : written;
  return [{ id, at, value: completed(kind, id, fields), rewrite }];
}

function withoutDefaults({ defaults = {} }: Kind, value: Fields, written: Fields): Fields {
  return omit(
    value,
    ...Object.keys(defaults).filter((key) => value[key] === defaults[key] && !(key in written)),
  );
}

/** ADC's `{ name, type, config }`. */
function ownedCredential(at: Located, username: string): Entry[] {
  const name = identityOf(at);
  if (name === undefined) return [];
  const { type, config, ...rest } = at.value as Fields;
  const rewrite = ({ plugins, ...fields }: Fields): unknown => {
    const [plugin, second] = Object.entries(plugins ?? {});
    if (!plugin || second) return undefined;
    const identity = at.has("id") ? { id: rest.id } : fields.name === undefined ? { name } : { id: name };
    const isNamed = !at.has("id") && fields.name === rest.name;
    return { ...(!isNamed && identity), ...omit(fields, "id"), type: plugin[0], config: plugin[1] };
  };
  const id = credentialsOf(username) + name;
  return [
    {
      id,
      at,
      value: completed(CREDENTIAL, id, { ...rest, plugins: { [String(type)]: config ?? {} } }),
      rewrite,
    },
  ];
}

/** ADC keeps global rules and metadata in maps by plugin name. */
function keyedEntry(kind: Kind, id: string, at: Located): Entry {
  const options = isMap(at.value) ? at.value : {};
  const value = completed(kind, id, kind === METADATA ? options : { plugins: { [id]: options } });
  return { id, at, value, rewrite: (next) => keyedForm(kind, id, next) };
}

function keyedForm(kind: Kind, id: string, value: Fields): unknown {
  if (kind === METADATA) return omit(value, "id");
  const [plugin, second] = Object.entries(value.plugins ?? {});
  return plugin?.[0] === id && !second ? plugin[1] : undefined;
}
