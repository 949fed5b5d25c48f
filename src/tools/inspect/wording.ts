// Parts of a compiled gateway, in words.
import type { CompiledGateway } from "../../compiler/compile.ts";
import { asksForCredential } from "../../compiler/plugins/guards.ts";
import type { Matching } from "../../compiler/routing/matching.ts";
import type { Located } from "../../compiler/source/located.ts";
import type { Condition, Variable } from "../../model/expression.ts";
import type { PluginUse, Route, Upstream } from "../../model/gateway.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import type { Alternative } from "../../model/security.ts";
import { shortPath } from "../paths.ts";
import { isCredentialName } from "./credentials.ts";
import { HIDDEN } from "./redactor.ts";

export interface Source {
  readonly file: string;
  readonly line: number;
}

const VARIABLE_PREFIXES = {
  http: "http_",
  arg: "arg_",
  cookie: "cookie_",
  uri_param: "uri_param_",
  form_field: "post_arg_",
  consumer_label: "consumer_label_",
  declared: "",
};

export function sourceOf({ origin: { value } }: Located): Source {
  return { file: shortPath(value.file.path), line: value.file.position(value.offset).line };
}

/** Such as `GET,POST shop.example.com /orders/*`. */
export function describeMatching({ methods, hosts, patterns }: Matching): string {
  const parts = [methods ?? [], hosts, patterns.map((pattern) => pattern.text)];
  return parts.flatMap((part) => part.toSorted().join(",") || []).join(" ");
}

export function describeUpstream({ service, tiers }: Upstream): string {
  if (service !== undefined && tiers[0]?.[0]?.baseUrl === "") return `service binding ${service}`;
  const described = tiers.map((nodes) => {
    const isEven = nodes.every((node) => node.weight === nodes[0]?.weight);
    const names = nodes.map(
      ({ scheme, baseUrl, weight }) =>
        baseUrl.replace(/^\w+/, scheme) + (isEven ? "" : ` (weight ${weight})`),
    );
    return names.sort().join(", ");
  });
  const through = service === undefined ? "" : ` through the binding ${service}`;
  return (described.join(", then ") || "no nodes") + through;
}

/** The file that a route's requests are held to, as the config spells it. */
export function contractFileOf(route: Located): string | undefined {
  const names = [route.at("schema"), route.at("openapi"), route.follow(["openapi", "spec"])];
  return names.map((name) => name.value).find((name) => typeof name === "string");
}

/** The uses that run for a route when there is no consumer: the global rules, then its own. */
export function usesOf({ model }: CompiledGateway, route: Route | undefined): number[] {
  return [...model.globalUses, ...(route?.uses ?? [])].filter((index) => !model.uses[index]?.disabled);
}

/**
 * A route's identity for display, without the conditions that tell same-named routes apart, which may hold a
 * secret.
 */
export function describeOwner(owner: string): string {
  return /\]'*$/.test(owner) ? owner.replace(/ \[.*/s, "") : owner;
}

export function describeAddresses(route: Located): string {
  return [route.at("remote_addr").value ?? route.at("remote_addrs").value].flat().join(", ");
}

/** On a consumer, or to skip authentication, any value that a client has to send may be a secret. */
export function describeFilter({ filter, owner }: PluginUse, definition: AnyPlugin | undefined): string {
  const isSensitive = owner.startsWith("consumer") || !definition || asksForCredential(definition);
  return filter ? describeCondition(filter, isSensitive) : "";
}

/** Such as `apiKey and oauth [read, write]`. */
export function describeAlternative(alternative: Alternative): string {
  return Object.entries(alternative)
    .map(([name, scopes]) => (scopes.length > 0 ? `${name} [${scopes.join(", ")}]` : name))
    .join(" and ");
}

export function describeCondition(condition: Condition, isSensitive = false): string {
  if ("not" in condition) return `not (${describeCondition(condition.not, isSensitive)})`;
  if ("all" in condition || "any" in condition) {
    const [items, word] = "all" in condition ? [condition.all, " and "] : [condition.any, " or "];
    const described = items.map((item) => {
      const text = describeCondition(item, isSensitive);
      return items.length > 1 && ("all" in item || "any" in item) ? `(${text})` : text;
    });
    return described.join(word);
  }
  const { variable, operator, operand } = condition;
  const name = nameOf(variable);
  if (operator === "ipmatch") return `${name} ipmatch …`;
  const isSent = "name" in variable || "steps" in variable;
  if (operand !== null && isSent && (isSensitive || isCredentialName(name)))
    return `${name} ${operator} ${HIDDEN}`;
  return `${name} ${operator} ${operand instanceof RegExp ? operand : JSON.stringify(operand)}`;
}

function nameOf(variable: Variable): string {
  if ("name" in variable)
    return (
      VARIABLE_PREFIXES[variable.kind] +
      (variable.kind === "http" ? variable.name.replaceAll("-", "_") : variable.name)
    );
  return "steps" in variable ? `post_arg.${variable.steps.join(".")}` : variable.kind;
}
