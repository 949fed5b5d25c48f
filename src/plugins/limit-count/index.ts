import { definePlugin, type Exchange } from "../../sdk/index.ts";
import { Quota, QuotaClient, type Verdict } from "../shared/limiter/client/quotas.ts";
import { readAmount } from "../shared/limiter/plugin/amounts.ts";
import { Enforcer, seconds } from "../shared/limiter/plugin/enforcer.ts";
import { connect } from "../shared/limiter/plugin/stores.ts";
import { compile, METADATA_SCHEMA, type Rule, SCHEMA } from "./options.ts";

/** A rule's last computed count and window. They are cached because they seldom change between requests. */
interface Terms {
  readonly count: number;
  readonly window: number;
  readonly quota: Quota;
}

interface Step {
  readonly rule: Rule;
  readonly terms: Terms;
  readonly key: string;
}

export default definePlugin({
  name: "limit-count",
  standIn: "../shared/limiter/plugin/stand-in",
  priority: 1002,
  kind: "limit",
  schema: SCHEMA,
  metadataSchema: METADATA_SCHEMA,
  compile,

  create(settings, gateway) {
    const enforcer = new Enforcer(settings);
    const connection = connect(QuotaClient, settings.store, gateway);
    const lastTerms = new Map<Rule, Terms>();

    function workOut(exchange: Exchange, rule: Rule, key: string): Step | undefined {
      const count = readAmount(exchange, rule.count, 1);
      const window = readAmount(exchange, rule.window, 1);
      if (count === undefined || window === undefined) return undefined;
      let terms = lastTerms.get(rule);
      if (terms?.count !== count || terms.window !== window) {
        const quota = new Quota(
          rule.scope,
          { kind: settings.kind, count, window: window * 1000 },
          settings.term,
        );
        terms = { count, window, quota };
        lastTerms.set(rule, terms);
      }
      return { rule, terms, key };
    }

    function apply(exchange: Exchange, step: Step, verdict: Verdict | undefined): Response | undefined {
      if (!verdict) return enforcer.undecided(connection.failure);
      const { headers } = step.rule;
      if (headers) {
        exchange.setResponseHeader(headers.limit, String(step.terms.count));
        exchange.setResponseHeader(headers.remaining, String(verdict.remaining));
        exchange.setResponseHeader(headers.reset, seconds(verdict.reset));
      }
      return verdict.admitted ? undefined : enforcer.refuse(verdict.reset);
    }

    // Not async, so that a lease or a remembered refusal costs no promise.
    function run(exchange: Exchange, steps: Step[]): Response | undefined | Promise<Response | undefined> {
      const step = steps.shift();
      if (!step) return undefined;
      const verdict = connection.client.take(exchange.context, step.terms.quota, step.key);
      if (verdict instanceof Promise)
        return verdict.then((late) => apply(exchange, step, late) ?? run(exchange, steps));
      return apply(exchange, step, verdict) ?? run(exchange, steps);
    }

    return { access: (exchange) => run(exchange, enforcer.plan(exchange, settings.rules, workOut)) };
  },
});
