// `gatehouse/http`: requests, headers, addresses, and calls to other services.
export { containsAddress, networkOf } from "../http/address.ts";
export { isSameSecret } from "../http/constant-time.ts";
export { cookieValues, withoutCookie } from "../http/cookies.ts";
export { LATE, within } from "../http/deadline.ts";
export { canonicalName, escapeHeaderValue, HEADER_NAME } from "../http/headers.ts";
export { isOutageStatus } from "../http/outage.ts";
export { encodePath, percentEncode } from "../http/percent.ts";
export { decodeQuery, queryValues } from "../http/query.ts";
export { RemoteJson } from "../http/remote-json.ts";
export { nextInTurn } from "../http/turns.ts";
export { UNCACHED } from "../http/uncached.ts";
export { USER_AGENT } from "../http/user-agent.ts";
