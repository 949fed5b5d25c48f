// A first `security` map for a document.
import { stringify } from "yaml";
import { OpenApiDocument } from "../../compiler/openapi/document.ts";
import { placeOf, requirementAt, schemesOf, securitySiteOf } from "../../compiler/openapi/requirements.ts";
import { SchemaSet } from "../../compiler/schema/schema-set.ts";
import type { Files } from "../../compiler/source/files.ts";
import { escapeReferences } from "../../compiler/source/substitution.ts";

const PROVIDER = `jwt-auth: # your identity provider
          jwks_uri: "\${{JWKS_URI:=https://id.invalid/keys}}"
          issuer: "\${{ISSUER:=https://id.invalid/}}"
          audience: "\${{AUDIENCE:=api}}"`;

/** The lines for the mount, and what the user has still to do. No scheme passes until that is done. */
export function securityFor(file: string, files: Files): { text: string; notes: string[] } {
  const { documents } = new SchemaSet((each) => files.data(each)).graph;
  const document = new OpenApiDocument(documents, file, files.data(file));
  const requirements = document.operations.map((each) => requirementAt(securitySiteOf(document, each)));
  if (requirements.includes(undefined)) return { text: "", notes: [] };
  const declared = schemesOf(document);
  const names = new Set(requirements.flat().flatMap((alternative) => Object.keys(alternative ?? {})));

  const notes = new Set<string>();
  const lines = [...names].map((name) => {
    const key = `      ${stringify(escapeReferences(name), { lineWidth: 0, blockQuote: false }).trim()}:`;
    const scheme = declared.get(name);
    const { prefix, ...place } = placeOf(scheme);
    const isJwt = scheme?.type !== "http" || /jwt/i.test(String(scheme.bearerFormat ?? "jwt"));
    if (prefix === "Bearer" && isJwt) {
      notes.add(
        "Tokens are refused until you set JWKS_URI, ISSUER and AUDIENCE to your identity provider's.",
      );
      return `${key}\n        ${PROVIDER}`;
    }
    if (Object.keys(place).length === 0 || (prefix && prefix !== "Basic" && prefix !== "Bearer")) {
      notes.add("A scheme that is `false` under `security` never passes: give it a plugin.");
      return `${key} false # never passes`;
    }
    notes.add("Secured operations refuse everyone until you add `consumers`. `gatehouse key` makes a key.");
    return `${key} { ${prefix === "Basic" ? "basic-auth" : "key-auth"}: {} }`;
  });
  const heading = "    security: # who checks each of the document's schemes";
  return { text: lines.length > 0 ? `${[heading, ...lines].join("\n")}\n` : "", notes: [...notes] };
}
