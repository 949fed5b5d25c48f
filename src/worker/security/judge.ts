// Tries the alternatives of an operation's `security` in turn.
import { meaningOf } from "../../http/answers.ts";
import { cookieValues } from "../../http/cookies.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import { percentEncode } from "../../http/percent.ts";
import { problem } from "../../http/problem.ts";
import { queryValues } from "../../http/query.ts";
import type { Handlers } from "../../model/plugin.ts";
import type { CredentialPlace } from "../../model/security.ts";
import type { RequestExchange } from "../exchange.ts";
import { checkpoint } from "./checkpoint.ts";

export interface Scheme {
  readonly name: string;
  readonly handlers: Handlers;
  readonly place: CredentialPlace;
}

export interface Demand {
  readonly scheme: Scheme;
  readonly scopes: readonly string[];
}

export interface Entry {
  /** For the log, such as `apiKey and oauth`. */
  readonly label: string;
  /** The last to run names the consumer. */
  readonly demands: readonly Demand[];
}

/** Without a `refusal`, the credential was good and only scopes were lacking. */
interface Failure extends Demand {
  readonly refusal?: Response | GatewayError;
}

const NONE: readonly Demand[] = [];

/** The demands of the entry that admits the caller, or else the refusal. */
export async function judge(
  entries: readonly Entry[],
  isOptional: boolean,
  exchange: RequestExchange,
): Promise<readonly Demand[] | Response> {
  const viable = entries.filter(({ demands }) => demands.every(({ scheme }) => mayPass(scheme, exchange)));
  const failures: Failure[] = [];
  for (const entry of viable) {
    // If the last alternative fails the request ends, so there is nothing to undo. The usual request, with
    // one credential, thus needs no checkpoint.
    const isAlone = entry === viable.at(-1) && entry.demands.length === 1 && !isOptional;
    const undo = isAlone ? undefined : checkpoint(exchange);
    let failure: Failure | undefined;
    for (const demand of entry.demands) {
      // A copy tells afterwards whether this plugin has named a consumer, even the same one.
      const before = exchange.consumer && { ...exchange.consumer };
      exchange.consumer = before;
      let refusal: unknown;
      try {
        const { rewrite, access } = demand.scheme.handlers;
        refusal = rewrite || access ? await demand.scheme.handlers.rewrite?.(exchange) : false;
        if (refusal === undefined && access) refusal = await demand.scheme.handlers.access?.(exchange);
      } catch (error) {
        if (!(error instanceof GatewayError)) throw error;
        refusal = error;
      }
      if (refusal !== undefined) {
        if (!(refusal instanceof Response || refusal instanceof GatewayError))
          throw new TypeError(
            `the plugin of ${demand.scheme.name} must decide in rewrite or access, with a Response or nothing`,
          );
        failure = { ...demand, refusal };
        break;
      }
      const granted = exchange.consumer === before ? undefined : exchange.consumer?.scopes;
      if (!demand.scopes.every((scope) => granted?.includes(scope))) failure = demand;
    }
    if (!failure) {
      exchange.annotate("security", entry.label);
      return entry.demands;
    }
    failures.push(failure);
    undo?.();
  }

  const schemes = [
    ...new Set(entries.flatMap(({ demands }) => demands.map(({ scheme }) => scheme).reverse())),
  ];
  if (isOptional && !schemes.some((scheme) => isOffered(scheme, exchange))) return NONE;
  return refusalFor(failures, schemes, exchange);
}

/** A plugin that cannot tell whether it has a credential must be asked. */
function mayPass({ handlers: { credential } }: Scheme, exchange: RequestExchange): boolean {
  return credential?.isOffered(exchange) ?? true;
}

function isOffered({ handlers, place }: Scheme, exchange: RequestExchange): boolean {
  if (handlers.credential) return handlers.credential.isOffered(exchange);
  const { header, query, cookie } = place;
  if (header !== undefined) return exchange.request.headers.has(header);
  if (query !== undefined) return queryValues(exchange.rawQuery, query).length > 0;
  return cookie !== undefined && cookieValues(exchange.sentHeader("cookie"), cookie).length > 0;
}

function refusalFor(
  failures: readonly Failure[],
  schemes: readonly Scheme[],
  exchange: RequestExchange,
): Response {
  const passOn = ({ refusal }: Failure): Response => {
    if (refusal instanceof Response) return refusal;
    throw refusal;
  };
  const statusOf = ({ refusal }: Failure): number => refusal?.status ?? 0;
  // A plugin's own answer, such as a logout, is passed on.
  const answered = failures.find(
    ({ refusal }) => refusal instanceof Response && meaningOf(refusal) === "answer",
  );
  if (answered) return passOn(answered);
  // The caller might have passed, so it must not be told that its credential is bad.
  const undecided = failures.find((each) => statusOf(each) >= 500);
  if (undecided) return passOn(undecided);
  const lacking = failures.find(({ refusal }) => !refusal);
  if (lacking) return insufficientScope(lacking);
  // A refusal above 401, such as for a good token with an unknown group. Plugins without `credential` are
  // skipped, since they may answer 403 to any wrong one.
  const forbidden = failures.find((each) => statusOf(each) > 401 && each.scheme.handlers.credential);
  if (forbidden) return passOn(forbidden);

  const refusalOf = (scheme: Scheme): Failure["refusal"] =>
    failures.find((each) => each.scheme === scheme)?.refusal;
  const reasons = schemes.map((scheme) => {
    const refusal = refusalOf(scheme);
    const meaning = refusal instanceof Response ? meaningOf(refusal) : refusal;
    const given = typeof meaning === "object" ? meaning.reason : undefined;
    return `${scheme.name}: ${given ?? (refusal ? "refused" : isOffered(scheme, exchange) ? "not enough alone" : "no credential")}`;
  });
  const reason = reasons.join("; ") || "every scheme that the operation takes is switched off";
  const response = problem(401, "A valid credential is required", [], { reason });
  const challenges = schemes.map((scheme) => {
    const refusal = refusalOf(scheme);
    const own = refusal instanceof Response ? refusal.headers.get("www-authenticate") : null;
    return own ?? scheme.handlers.credential?.challenge;
  });
  for (const challenge of new Set(challenges))
    if (challenge) response.headers.append("www-authenticate", challenge);
  return response;
}

function insufficientScope({ scheme, scopes }: Demand): Response {
  const needed = scopes.map((scope) => scope.replace(/[^!#-[\]-~]+/g, percentEncode)).join(" ");
  const details = {
    code: "insufficient_scope",
    reason: `${scheme.name}: not all of these scopes are granted: ${needed}`,
  };
  const response = problem(403, `The credential needs the scopes: ${needed}`, [], details);
  const challenge =
    scheme.handlers.credential?.challenge ?? (scheme.place.prefix === "Bearer" ? "Bearer" : "");
  if (/^Bearer\b/i.test(challenge)) {
    const separator = challenge.includes(" ") ? "," : "";
    response.headers.set(
      "www-authenticate",
      `${challenge}${separator} error="insufficient_scope", scope="${needed}"`,
    );
  }
  return response;
}
