// `gatehouse`: the plugin contract. docs/reference.md lists the public API, and nothing is ever taken away.
export { answer, refusal } from "../http/answers.ts";
export { type ErrorDetails, GatewayError } from "../http/gateway-error.ts";
export { problem, respond } from "../http/problem.ts";
export type {
  Accounts,
  Allowance,
  Amounts,
  Charge,
  LedgerAnswer,
  LedgerCall,
  Settlement,
} from "../model/accounts.ts";
export type { CallChange, Next, UpstreamRef } from "../model/around.ts";
export type { Build, ExampleResponse, NestedPlugin, Operation } from "../model/build.ts";
export type { Failure, Fault } from "../model/contract.ts";
export type {
  Consumer,
  Env,
  Exchange,
  OperationInfo,
  RenderOptions,
  RouteInfo,
  UpstreamNode,
  WorkerContext,
} from "../model/exchange.ts";
export type { AddressSet, Condition, Template, Variable } from "../model/expression.ts";
export type { Impact, OptionImpact, OptionsOf, OptionsSchema } from "../model/options.ts";
export {
  type Credential,
  definePlugin,
  type Endpoint,
  type Gateway,
  type Handlers,
  type MetricDefinition,
  type PluginDefinition,
  type PluginKind,
} from "../model/plugin.ts";
export type { Proto } from "../model/proto.ts";
export type {
  AttemptRecord,
  ErrorSource,
  RequestError,
  RequestRecord,
} from "../model/record.ts";
export type { SchemaFault, Validator } from "../model/schema.ts";
export { isSecretReference } from "../model/secret.ts";
export type { Claims, DraftRequest, StandIn, StandInProvider } from "../model/stand-in.ts";
export type { StateContext, StateStorage, Stub } from "../model/state.ts";

// These helpers were released under this name, so it keeps them.
export {
  type FormField,
  fieldsAsObject,
  fromBase64,
  hasSeveralTypes,
  isJsonMediaType,
  joinBytes,
  mediaTypeOf,
  parseJson,
  parseUrlEncoded,
  pointerOf,
  readContent,
  readResponseBody,
  readResponseContent,
  stepsOfPointer,
  URL_ENCODED,
} from "./body.ts";
export {
  canonicalName,
  containsAddress,
  cookieValues,
  encodePath,
  escapeHeaderValue,
  HEADER_NAME,
  isOutageStatus,
  isSameSecret,
  LATE,
  percentEncode,
  queryValues,
  RemoteJson,
  within,
  withoutCookie,
} from "./http.ts";
