// Variables, templates and conditions as the compiler leaves them: parsed, and plain data.

export const PLAIN_VARIABLES = [
  "remote_addr",
  "realip_remote_addr",
  "uri",
  "args",
  "is_args",
  "request_uri",
  "request_method",
  "request_id",
  "host",
  "scheme",
  "server_addr",
  "server_port",
  "consumer_name",
  "consumer_group_id",
  "route_id",
  "route_name",
  "service_id",
  "service_name",
  "operation_id",
  "status",
  "upstream_status",
  "upstream_addr",
  "upstream_attempts",
  "upstream_response_time",
  "request_time",
  "error_code",
  "error_source",
  "error_reason",
  "refused_by",
  "time_iso8601",
  "msec",
] as const;

export type BodyVariable =
  | { readonly kind: "form_field"; readonly name: string }
  /** `post_arg.a[*].b` has the steps `a`, `[*]` and `b`. */
  | { readonly kind: "body_field"; readonly steps: readonly string[] };

/** A key that two variables share only if they name the same field. */
export function fieldKey(variable: BodyVariable): string {
  return JSON.stringify(variable.kind === "form_field" ? variable.name : variable.steps);
}

export type Variable =
  | { readonly kind: (typeof PLAIN_VARIABLES)[number] }
  | { readonly kind: "http" | "arg" | "cookie" | "uri_param" | "consumer_label"; readonly name: string }
  /** One that a plugin may declare. */
  | { readonly kind: "declared"; readonly name: string }
  | BodyVariable
  | { readonly kind: "capture"; readonly index: number };

/** Finds a name among a plugin's `variables`. `rest` is what a final `*` stands for. */
export function declarationOf<Reader>(
  name: string,
  declared: Readonly<Record<string, Reader>> = {},
): { read: Reader; rest: string } | undefined {
  for (const [key, read] of Object.entries(declared)) {
    if (key === name) return { read, rest: "" };
    const rest = key.endsWith("*") && name.startsWith(key.slice(0, -1)) && name.slice(key.length - 1);
    if (rest) return { read, rest };
  }
  return undefined;
}

export interface Placeholder {
  readonly variable: Variable;
  /** The text after `??`. */
  readonly fallback?: string;
}

export type Template = readonly (string | Placeholder)[];

/** Sorted ranges that do not overlap, each end as 32 hex digits. IPv4 is mapped into IPv6. */
export type AddressSet = readonly (readonly [first: string, last: string])[];

export type Scalar = string | number | boolean | null;

export type Test =
  | { readonly operator: "==" | "has"; readonly operand: Scalar }
  | { readonly operator: ">" | ">=" | "<" | "<="; readonly operand: number }
  | { readonly operator: "in"; readonly operand: readonly Scalar[] }
  | { readonly operator: "~~"; readonly operand: RegExp }
  | { readonly operator: "ipmatch"; readonly operand: AddressSet };

export type Condition =
  | { readonly all: readonly Condition[] }
  | { readonly any: readonly Condition[] }
  | { readonly not: Condition }
  | (Test & { readonly variable: Variable });
