import { HEADER_NAME } from "../../sdk/http.ts";
import { definePlugin, GatewayError, refusal } from "../../sdk/index.ts";
import { DECISION_TIMEOUT, passOnIdentity, unanswered } from "../shared/deciders.ts";
import { KEEPALIVE_OPTIONS } from "../shared/options.ts";
import { callService } from "../shared/service-call.ts";
import { decisionIn, headersOf, refusalOf } from "./decision.ts";
import { inputOf } from "./input.ts";

export default definePlugin({
  name: "opa",
  priority: 2001,
  kind: "guard",
  isGuard: true,
  schema: {
    type: "object",
    description: "Asks Open Policy Agent whether each request may pass.",
    required: ["host", "policy"],
    properties: {
      host: {
        type: "string",
        pattern: "^https?://[^\\s/?#@]+(?:/[^\\s?#]*)?$",
        expected: "an http or https URL",
        description: "The OPA server.",
      },
      policy: {
        type: "string",
        pattern: "^[^\\s?#]+$",
        expected: "a path such as shop/orders",
        description: "The policy's package, as a path below /v1/data.",
      },
      timeout: DECISION_TIMEOUT,
      send_headers_upstream: {
        type: "array",
        items: HEADER_NAME,
        default: [],
        // Once a header is off this list, a client can write it.
        impact: { less: "security" },
        description: "Copied from the `headers` of a decision that allows to the upstream's request.",
      },
      with_route: { type: "boolean", default: false, description: "true sends the route as input.route." },
      with_service: { type: "boolean", default: false, description: "true sends input.service." },
      with_consumer: { type: "boolean", default: false, description: "true sends input.consumer." },
      ssl_verify: { type: "boolean", impact: "other", description: "No effect on Workers." },
      ...KEEPALIVE_OPTIONS,
    },
  },

  check(options, build) {
    build.at("host").callsAddress(options.host);
    build.declare("decidesByMethod");
    if (options.with_route || options.with_service) build.declare("readsWrittenRoute");
  },

  create(options, gateway) {
    const { policy, timeout, send_headers_upstream: trustedHeaders } = options;
    const url = `${options.host.replace(/\/$/, "")}/v1/data/${policy.replace(/^\//, "")}`;
    return {
      trustedHeaders,
      async access(exchange) {
        exchange.isPrivate = true;
        const body = JSON.stringify({ input: inputOf(exchange, options) });
        const question = { method: "POST", headers: { "content-type": "application/json" }, body };
        const answer = await callService(url, question, timeout).catch((error: unknown) =>
          gateway.logError("The policy server did not answer", error),
        );
        if (!answer) return refusal(new Response(null, { status: 403 }), unanswered("the policy server"));
        const decision = answer.status === 200 ? decisionIn(answer.bytes) : undefined;
        if (!decision) {
          const cause = `status ${answer.status}, and no object as the result of ${policy}`;
          throw new GatewayError(503, "The policy server gave no decision", { cause });
        }
        if (decision.allow !== true) return refusalOf(decision);
        passOnIdentity(exchange, trustedHeaders, headersOf(decision));
      },
    };
  },
});
