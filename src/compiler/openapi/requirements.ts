// What a document says of who may call: its security schemes, and each operation's requirement.
import type { CredentialPlace, Requirement } from "../../model/security.ts";
import { inside, type Site } from "../schema/documents.ts";
import { isMap } from "../source/located.ts";
import { fieldsOf, membersOf, type OpenApiDocument, type OperationSite } from "./document.ts";

/** The document's schemes by name, with their references followed. */
export function schemesOf(document: OpenApiDocument): Map<string, Record<string, unknown>> {
  const path = document.isSwagger ? ["securityDefinitions"] : ["components", "securitySchemes"];
  const follow = (site: Site): Site => document.follow(site, () => {});
  const holder = path.reduce((site, key) => follow(inside(site, key)), document.root);
  return new Map(membersOf(holder).map(([name, site]) => [name, fieldsOf(follow(site))]));
}

/** Empty for a scheme that has no place in a request, such as mutualTLS. */
export function placeOf({ type, in: part, name, scheme }: Record<string, unknown> = {}): CredentialPlace {
  const word = String(type === "http" ? scheme : type).toLowerCase();
  if (word === "apikey" && typeof name === "string")
    return part === "header"
      ? { header: name.toLowerCase() }
      : part === "query" || part === "cookie"
        ? { [part]: name }
        : {};
  if (["bearer", "oauth2", "openidconnect"].includes(word))
    return { header: "authorization", prefix: "Bearer" };
  if (word === "basic") return { header: "authorization", prefix: "Basic" };
  return type === "http" && /^[\w-]+$/.test(word) ? { header: "authorization", prefix: String(scheme) } : {};
}

/** Where an operation's requirement is written: on itself, or else at the top. */
export function securitySiteOf(document: OpenApiDocument, { site }: OperationSite): Site {
  return inside(fieldsOf(site).security == null ? document.root : site, "security");
}

/** Undefined if the requirement is malformed, so that it is unclear whom it was meant to admit. */
export function requirementAt({ value }: Site): Requirement | undefined {
  const list = value ?? [];
  if (!Array.isArray(list) || !list.every(isMap)) return undefined;
  // `- apiKey:` is how YAML's authors often write `- apiKey: []`.
  const entries = list.map((each) =>
    Object.entries(each).map(([name, scopes]) => [name, (scopes ?? []) as string[]] as const),
  );
  const isSound = entries
    .flat()
    .every(([, scopes]) => Array.isArray(scopes) && scopes.every((each) => typeof each === "string"));
  return isSound ? entries.map((each) => Object.fromEntries(each)) : undefined;
}
