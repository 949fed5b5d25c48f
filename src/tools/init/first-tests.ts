import { Document, isMap, visit } from "yaml";
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { SECURITY_PLUGIN } from "../../model/security.ts";
import { authenticatorsIn } from "../inspect/nested-plugins.ts";
import { describeMatching, usesOf } from "../inspect/wording.ts";
import { routesAt } from "../routes-at.ts";
import type { Test, TestRequest } from "../test/types.ts";

const NOWHERE = "/no-such-path";

/** Tests that each route which needs a credential refuses a stranger, and that an unknown path matches no route. */
export function firstTests(gateway: CompiledGateway): Test[] {
  const tests = gateway.drafts.flatMap((draft) => refusalTest(gateway, draft) ?? []);
  if (routesAt(gateway.model, "GET", `http://localhost${NOWHERE}`).length === 0)
    return [
      ...tests,
      {
        name: "an unknown path goes nowhere",
        request: { path: NOWHERE },
        expect: { ...(gateway.model.globalUses.length === 0 && { status: 404 }), route: false },
      },
    ];
  if (tests.length > 0) return tests;
  const samples = gateway.drafts.flatMap((draft): Test[] => {
    const request = sampleRequest(gateway, draft);
    return request
      ? [{ name: `${nameOf(draft)} is routed`, request, expect: { route: draft.route.id } }]
      : [];
  });
  return samples.slice(0, 1);
}

export function testsAsYaml(tests: readonly Test[]): string {
  const document = new Document({ tests }, { aliasDuplicateObjects: false });
  visit(document, {
    Pair(_, { value }) {
      if (isMap(value)) value.flow = true;
    },
  });
  return document.toString({ lineWidth: 0 });
}

function refusalTest(gateway: CompiledGateway, draft: RouteDraft): Test | undefined {
  const guards = usesOf(gateway, draft.route)
    .flatMap((index) => gateway.model.uses[index] ?? [])
    .filter((use) => use.isGuard);
  const isSecured = guards.some(({ plugin }) => plugin === SECURITY_PLUGIN);
  const [first] = authenticatorsIn(guards, gateway);
  const request = (isSecured || first) && sampleRequest(gateway, draft);
  if (!request) return undefined;
  // A plugin with no credentials of its own may send a stranger to log in.
  const isPlain = isSecured || gateway.catalogue.get(first?.plugin ?? "")?.definition.consumerSchema;
  const expect = isPlain ? { status: 401, upstream: false } : { route: draft.route.id, upstream: false };
  return { name: `${nameOf(draft)} refuses a stranger`, request, expect };
}

function nameOf({ operation, matching }: RouteDraft): string {
  return operation ?? describeMatching(matching);
}

/** Undefined unless it is sure to take this route. */
function sampleRequest({ model, drafts }: CompiledGateway, draft: RouteDraft): TestRequest | undefined {
  const { route, matching } = draft;
  const { methods = ["GET"], hosts, patterns } = matching;
  const method = methods.includes("GET") ? "GET" : (methods[0] ?? "GET");
  const path = (patterns[0]?.text ?? "").replace(/\{[^{}]*\}|(?<=\/):\w+|\*\w*/g, "1");
  const host = hosts[0]?.replace("*", "any");
  const url = `http://${host ?? "localhost"}${path}`;
  const isSure = route.predicate === undefined && drafts[routesAt(model, method, url)[0] ?? -1] === draft;
  return isSure ? { ...(method !== "GET" && { method }), path: host ? url : path } : undefined;
}
