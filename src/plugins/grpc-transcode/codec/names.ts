// A field may be sent by its name in the .proto or by its JSON name.
import type { DescField } from "@bufbuild/protobuf";

/** Whether a schema that has checked the request names a property or parameter so. */
export type IsDeclared = (name: string) => boolean;

/** Why a field cannot be sent under this one of its names: its value would slip past the schema's rules. */
export function wrongSpelling(
  { name, jsonName }: DescField,
  sent: string,
  isDeclared: IsDeclared,
): string | undefined {
  if (name === jsonName) return undefined;
  const declared = [name, jsonName].find(isDeclared) ?? sent;
  return declared === sent ? undefined : `must be written '${declared}', as in the route's schema`;
}
