// A field may be sent by its name in the .proto or by its JSON name.
import type { DescField } from "@bufbuild/protobuf";

/** Whether a schema that has checked the request names a property or parameter so. */
export type IsDeclared = (name: string) => boolean;

/**
 * Refuses a field sent under one of its two names when the schema knows only the other, since the value would
 * go unchecked. Returns the reason.
 */
export function wrongSpelling(
  { name, jsonName }: DescField,
  sent: string,
  isDeclared: IsDeclared,
): string | undefined {
  if (name === jsonName) return undefined;
  const declared = [name, jsonName].find(isDeclared) ?? sent;
  return declared === sent ? undefined : `must be written '${declared}', as in the route's schema`;
}
