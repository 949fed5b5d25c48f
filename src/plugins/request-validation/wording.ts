import { stepsOfPointer } from "../../sdk/body.ts";
import type { SchemaFault } from "../../sdk/index.ts";

const SHOWN_CHARACTERS = 200;

/** A fault in APISIX's words. `value` is what was validated. */
export function describeFault({ pointer, keyword, message }: SchemaFault, value: unknown): string {
  const steps = stepsOfPointer(pointer);
  const missing = keyword === "required" ? steps.pop() : undefined;
  let text = "";
  let inner = value;
  for (const step of steps) {
    text += Array.isArray(inner)
      ? `failed to validate item ${Number(step) + 1}: `
      : `property "${step}" validation failed: `;
    inner = (inner as Record<string, unknown> | undefined)?.[step];
  }
  if (missing !== undefined) return `${text}property "${missing}" is required`;
  return keyword === "pattern"
    ? `${text}${message} with "${String(inner).slice(0, SHOWN_CHARACTERS)}"`
    : text + message;
}

/** The names that a schema gives to headers, anywhere in it. */
export function declaredNames(schema: unknown): string[] {
  if (typeof schema !== "object" || schema === null) return [];
  return Object.entries(schema).flatMap(([keyword, value]) => {
    if (keyword === "required" && Array.isArray(value)) return value.map(String);
    if (!["properties", "dependencies", "dependentRequired", "dependentSchemas"].includes(keyword)) {
      return declaredNames(value);
    }
    const listed = Object.values(value ?? {}).flatMap((each) =>
      Array.isArray(each) ? each : declaredNames(each),
    );
    return [...Object.keys(value ?? {}), ...listed];
  });
}
