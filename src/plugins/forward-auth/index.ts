import { readResponseBody } from "../../sdk/body.ts";
import { isOutageStatus, LATE, UNCACHED, within } from "../../sdk/http.ts";
import {
  definePlugin,
  type Exchange,
  GatewayError,
  isSecretReference,
  refusal,
  respond,
} from "../../sdk/index.ts";
import { passOnIdentity, unanswered } from "../shared/deciders.ts";
import { FRAMING, passedHeaders, questionFor } from "./question.ts";
import { ADDRESS, type Settings, schema } from "./schema.ts";

const IS_ADDRESS = new RegExp(ADDRESS.pattern);
const MAX_ANSWER_BYTES = 1024 * 1024;

export default definePlugin({
  name: "forward-auth",
  priority: 2002,
  kind: "guard",
  checksCredential: true,
  isGuard: (options) => !options.allow_degradation,
  schema,

  compile({ uri, host, extra_headers: extra = {}, ...rest }, build): Settings {
    const address = uri ?? host ?? "";
    const option = build.at(uri === undefined ? "host" : "uri");
    if (uri !== undefined && host !== undefined) build.at("host").warn("has no effect beside `uri`");
    build.declare("decidesByMethod");
    if (address === "") build.error("needs `uri`");
    else if (!isSecretReference(address) && !IS_ADDRESS.test(address))
      option.error(`must be ${ADDRESS.expected}`);
    else if (address.startsWith("/")) option.callsRoute(rest.request_method, address);
    else if (address.startsWith("http") && !URL.canParse(address)) option.error("is not a valid URL");
    else option.callsAddress(address);
    const extraHeaders = Object.entries(extra).map(
      ([name, text]) => [name, build.at("extra_headers", name).template(text)] as const,
    );
    return { ...rest, uri: address, extraHeaders };
  },

  create(settings, gateway) {
    const { uri, timeout, upstream_headers: trustedHeaders } = settings;
    const passed = passedHeaders(settings);
    // Check the resolved `uri` now. Later, a wrong one would look like an outage, which `allow_degradation`
    // lets through.
    if (!/^(?:\/|https?:)/.test(uri) || !URL.canParse(uri, "http://host"))
      throw new Error("the `uri` of forward-auth is neither a URL nor a path");

    /** Undefined when the service is unreachable or late. */
    async function ask(exchange: Exchange, question: RequestInit): Promise<Response | undefined> {
      try {
        const call = uri.startsWith("/")
          ? gateway.callRoute(uri, exchange, question)
          : fetch(uri, { ...question, redirect: "manual", cf: UNCACHED });
        const answer = await within(timeout, call);
        if (answer === LATE) throw new Error(`no answer within ${timeout} ms`);
        if (isOutageStatus(answer.status)) throw new Error(`status ${answer.status}`);
        return answer;
      } catch (error) {
        if (error instanceof GatewayError) throw error;
        gateway.logError("The auth service did not answer", error);
        return undefined;
      }
    }

    return {
      trustedHeaders,
      async access(exchange) {
        exchange.isPrivate = true;
        const question = await questionFor(exchange, settings, passed);
        const deadline = Date.now() + timeout;
        const answer = question && (await ask(exchange, question));
        if (!answer && !(question && settings.allow_degradation)) {
          const response = new Response(null, { status: settings.status_on_error });
          return question ? refusal(response, unanswered("the auth service")) : response;
        }
        if (answer && !answer.ok) return denial(answer, settings.client_headers, deadline);
        passOnIdentity(exchange, trustedHeaders, answer?.headers);
        // A body that is read to its end leaves the connection fit for the next call.
        if (answer?.body) exchange.context.waitUntil(bodyOf(answer, deadline));
      },
    };
  },
});

async function denial(answer: Response, listed: readonly string[], deadline: number): Promise<Response> {
  const copied = new Set(["content-type", ...listed.map((name) => name.toLowerCase())]);
  const headers = [...answer.headers].filter(([name]) => copied.has(name) && !FRAMING.has(name));
  return respond(answer.status, await bodyOf(answer, deadline), headers);
}

/**
 * Null for a body that is too large, cut off or late. That changes no decision, which depends on the status
 * alone.
 */
async function bodyOf({ body }: Response, deadline: number): Promise<Uint8Array | null> {
  const reading = body && within(deadline - Date.now(), readResponseBody(body, MAX_ANSWER_BYTES));
  const bytes = await reading?.catch(() => null);
  return bytes instanceof Uint8Array ? bytes : null;
}
