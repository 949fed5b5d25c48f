// `gatehouse/http`: requests, headers, addresses, and calls to other services.
export { acceptsEncoding } from "../http/accept-encoding.ts";
export { containsAddress, networkOf } from "../http/address.ts";
export { isSameSecret } from "../http/constant-time.ts";
export { cookieValues, withoutCookie } from "../http/cookies.ts";
export { LATE, sleep, within } from "../http/deadline.ts";
export { sha256 } from "../http/digest.ts";
export { canonicalName, escapeHeaderValue, HEADER_NAME } from "../http/headers.ts";
export { METHODS } from "../http/methods.ts";
export { isOutageStatus } from "../http/outage.ts";
export { UNCACHED, USER_AGENT } from "../http/own-calls.ts";
export { encodePath, percentEncode } from "../http/percent.ts";
export { decodeQuery, queryValues } from "../http/query.ts";
export { RemoteJson } from "../http/remote-json.ts";
export { weightedRoundRobin } from "../http/round-robin.ts";
export { escapeForLog } from "../http/unicode-escape.ts";
