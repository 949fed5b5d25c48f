import type { Fields } from "./values.ts";

/** One of APISIX's resources, and where a config keeps it. */
export interface Kind {
  readonly noun: string;
  readonly section: string;
  /** The field that holds the id, if that is not `id`. */
  readonly idKey?: string;
  /** Whether its id means something, so that POST cannot make one up. */
  readonly isNamedByCaller?: boolean;
  /** The field by which others name one. */
  readonly referenceKey?: string;
  /** The kind inside which ADC writes this one, in a list named like the section. */
  readonly parent?: Kind;
  /** The list of other entries that ADC writes inside one. */
  readonly children?: string;
  /** The fields that name a file. */
  readonly fileKeys?: readonly string[];
  readonly defaults?: Fields;
}

const SERVICE: Kind = {
  noun: "service",
  section: "services",
  referenceKey: "service_id",
  children: "routes",
};

const CONSUMER_GROUP: Kind = {
  noun: "consumer group",
  section: "consumer_groups",
  referenceKey: "group_id",
  children: "consumers",
};

export const CONSUMER: Kind = {
  noun: "consumer",
  section: "consumers",
  idKey: "username",
  isNamedByCaller: true,
  parent: CONSUMER_GROUP,
  children: "credentials",
};

/** Its id is `USERNAME/credentials/ID`. */
export const CREDENTIAL: Kind = { noun: "credential", section: "consumers" };
export const GLOBAL_RULE: Kind = { noun: "global rule", section: "global_rules" };
export const METADATA: Kind = { noun: "plugin metadata", section: "plugin_metadata", isNamedByCaller: true };
export const PROTO: Kind = { noun: "proto", section: "protos", fileKeys: ["file"] };
/** Its id is `MANAGER/ID`. */
export const SECRET: Kind = { noun: "secret", section: "secrets", isNamedByCaller: true };

/** Those that have a path of their own. */
export const KINDS: readonly Kind[] = [
  {
    noun: "route",
    section: "routes",
    parent: SERVICE,
    fileKeys: ["schema", "openapi"],
    defaults: { status: 1, priority: 0 },
  },
  SERVICE,
  { noun: "upstream", section: "upstreams", referenceKey: "upstream_id" },
  CONSUMER,
  CONSUMER_GROUP,
  { noun: "plugin config", section: "plugin_configs", referenceKey: "plugin_config_id" },
  GLOBAL_RULE,
  METADATA,
  PROTO,
  SECRET,
];

export function credentialsOf(username: string): string {
  return `${username}/credentials/`;
}

/** The id as an entry's own field gives it. */
export function shortId(kind: Kind, id: string): string {
  return kind === CREDENTIAL ? id.replace(/^.*\/credentials\//, "") : id;
}
