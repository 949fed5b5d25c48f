// The public API: all that a plugin needs. docs/reference.md lists it, and nothing is ever taken away.
export { containsAddress, networkOf } from "../http/address.ts";
export { answer, refusal } from "../http/answers.ts";
export { fromBase64, joinBytes } from "../http/bytes.ts";
export { isSameSecret } from "../http/constant-time.ts";
export { cookieValues, withoutCookie } from "../http/cookies.ts";
export { LATE, within } from "../http/deadline.ts";
export { type ErrorDetails, GatewayError } from "../http/gateway-error.ts";
export { canonicalName, escapeHeaderValue, HEADER_NAME } from "../http/headers.ts";
export { replaceMatches } from "../http/long-text.ts";
export { hasSeveralTypes, isJsonMediaType, mediaTypeOf, URL_ENCODED } from "../http/media-types.ts";
export { isOutageStatus } from "../http/outage.ts";
export { encodePath, percentEncode } from "../http/percent.ts";
export { pointerOf, stepsOfPointer } from "../http/pointer.ts";
export { problem, respond } from "../http/problem.ts";
export { decodeQuery, queryValues } from "../http/query.ts";
export { RemoteJson } from "../http/remote-json.ts";
export { readResponseBody } from "../http/response-body.ts";
export { nextInTurn } from "../http/turns.ts";
export { UNCACHED } from "../http/uncached.ts";
export { USER_AGENT } from "../http/user-agent.ts";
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
export type { Consumer, Exchange, OperationInfo, UpstreamNode, WorkerContext } from "../model/exchange.ts";
export type { AddressSet, Condition, Template, Variable } from "../model/expression.ts";
export type { Impact, OptionImpact, OptionsOf, OptionsSchema } from "../model/options.ts";
export { type Credential, definePlugin, type Gateway, type Handlers } from "../model/plugin.ts";
export type { Proto } from "../model/proto.ts";
export { type AttemptRecord, nodeName, type RequestError, type RequestRecord } from "../model/record.ts";
export type { SchemaFault, Validator } from "../model/schema.ts";
export { isSecretReference } from "../model/secret.ts";
export type { Claims, DraftRequest, StandIn, StandInProvider } from "../model/stand-in.ts";
export type { StateContext, StateStorage, Stub } from "../model/state.ts";
export { Aliases } from "../validation/aliases.ts";
export { readContent } from "../validation/body.ts";
export { correctContentType } from "../validation/content-type.ts";
export { type FormField, fieldsAsObject, parseUrlEncoded } from "../validation/form.ts";
export { parseJson } from "../validation/json.ts";
export { askForReadableResponse, readResponseContent } from "../validation/response-content.ts";
