import { INTEGER_FORMATS } from "../../model/schema-node.ts";
import type { Format } from "../../validation/schema/table.ts";
import { imported, ownModule } from "../emit/code.ts";

const MODULES = {
  "validation/schema/formats":
    "byte date date-time duration email ipv4 ipv6 json-pointer regex relative-json-pointer time uri-template uuid",
  "validation/schema/name-formats": "hostname idn-email idn-hostname",
  "validation/schema/uri-formats": "iri iri-reference uri uri-reference",
};

/** A stand-in for the test of each format of strings. Its export has the format's name in camel case. */
export const STRING_FORMATS: ReadonlyMap<string | undefined, Format> = new Map(
  Object.entries(MODULES).flatMap(([module, names]) =>
    names.split(" ").map((name) => {
      const exported = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
      return [name, imported<Format>(ownModule(module), exported)] as const;
    }),
  ),
);

export function isKnownFormat(name: string): boolean {
  return STRING_FORMATS.has(name) || INTEGER_FORMATS.has(name);
}
