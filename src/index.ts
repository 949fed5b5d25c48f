// The public API: all that a plugin needs.
export { containsAddress } from "./http/address.ts";
export { isSameSecret } from "./http/constant-time.ts";
export { GatewayError } from "./http/gateway-error.ts";
export { escapeHeaderValue, HEADER_NAME } from "./http/headers.ts";
export { encodePath, percentEncode } from "./http/percent.ts";
export { respond } from "./http/problem.ts";
export { queryValues } from "./http/query.ts";
export type { Build } from "./model/build.ts";
export type { Consumer, Exchange, UpstreamNode } from "./model/exchange.ts";
export type { AddressSet, Condition, Template, Variable } from "./model/expression.ts";
export type { OptionsOf } from "./model/options.ts";
export { type Credential, definePlugin, type Gateway, type Handlers } from "./model/plugin.ts";
export type { Proto } from "./model/proto.ts";
export type { SchemaFault, Validator } from "./model/schema.ts";
