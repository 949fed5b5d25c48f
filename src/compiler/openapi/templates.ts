import { percentDecode } from "../../http/percent.ts";
import type { Segment } from "../../model/routing.ts";
import { splitVariables } from "../../routing/captures.ts";
import type { PathSource } from "../../validation/openapi/operation.ts";
import type { Pattern } from "../routing/patterns.ts";

/** An OpenAPI path, where `{name}` may be any part of a segment. */
export function parseTemplate(text: string): Pattern {
  // Some documents tell operations on one path apart by a fragment or a query, which no path has.
  const afterVariables = text.lastIndexOf("}") + 1;
  const segments = (text.slice(0, afterVariables) + text.slice(afterVariables).replace(/[?#].*/s, ""))
    .slice(1)
    .split(/\/+/)
    .map((segment): Segment => {
      const parts = segment.split(/\{([^{}]+)\}/);
      const pieces = parts.filter((_, index) => index % 2 === 0).map(percentDecode);
      const names = parts.filter((_, index) => index % 2 === 1);
      return names.length === 0 ? (pieces[0] as string) : { kind: "variables", names, pieces };
    });
  return { text, segments };
}

/** Below zero when `a` is tried first: literal segments, then mixed ones, then bare variables, from the left. */
export function byPrecedence(a: Pattern, b: Pattern): number {
  const literalness = (segment: Segment | undefined): number =>
    typeof segment === "object" && segment.kind === "variables"
      ? segment.pieces.join("").length
      : Number.MAX_SAFE_INTEGER;
  for (let index = 0; index < Math.max(a.segments.length, b.segments.length); index++) {
    const difference = literalness(b.segments[index]) - literalness(a.segments[index]);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Whether some path might match both a route's segments and a template's. */
export function mayOverlap(route: readonly Segment[], template: readonly Segment[]): boolean {
  for (const [index, segment] of route.entries()) {
    const other = template[index];
    if (other === undefined) return false;
    if (typeof segment !== "string" && segment.kind === "wildcard") return true;
    if (typeof segment === "string" ? !takes(other, segment) : other === "") return false;
  }
  return route.length === template.length;
}

/** Whether every path that matches a route's segments matches the template's too. */
export function covers(template: readonly Segment[], route: readonly Segment[]): boolean {
  return (
    route.length === template.length &&
    route.every((segment, index) => {
      const other = template[index] as Segment;
      if (typeof segment === "string") return takes(other, segment);
      return (
        segment.kind === "variables" &&
        typeof other !== "string" &&
        other.kind === "variables" &&
        other.pieces.join() === ","
      );
    })
  );
}

function takes(segment: Segment, text: string): boolean {
  if (typeof segment === "string") return segment === text;
  return segment.kind === "variables" && splitVariables(segment.pieces, text) !== undefined;
}

/** Where each variable of a template stands in a path that ends like the template. */
export function sourcesIn({ segments }: Pattern): Map<string, PathSource> {
  return new Map(
    segments.flatMap((each, index) => {
      if (typeof each === "string" || each.kind !== "variables") return [];
      const { names, pieces } = each;
      const segment = segments.length - index;
      return names.map(
        (name, variable) => [name, pieces.join() === "," ? segment : { segment, pieces, variable }] as const,
      );
    }),
  );
}

/**
 * Like `sourcesIn`, for a route that names its operation and so may have another path. The route's parameters
 * are matched to the template's variables by name, else by position, else in order. An unmatched variable is
 * left out.
 */
export function sourcesThrough(routes: readonly Pattern[], template: Pattern): Map<string, PathSource> {
  const own = sourcesIn(template);
  const namesOf = ({ segments }: Pattern): string[] =>
    segments.flatMap((segment) =>
      typeof segment === "string" ? [] : segment.kind === "variables" ? segment.names : segment.name,
    );
  const wanted = [...own.keys()];
  const endsAlike = ({ segments }: Pattern): boolean =>
    mayOverlap(segments.slice(-template.segments.length), template.segments);
  const common = namesOf(routes[0] ?? template).filter((name) =>
    routes.every((route) => namesOf(route).includes(name)),
  );
  const isReordered =
    wanted.every((name) => common.includes(name)) && common.slice(-wanted.length).join() !== wanted.join();
  if (!isReordered && routes.every(endsAlike)) return own;

  const spare = common.filter((name) => !wanted.includes(name));
  const unnamed = wanted.filter((name) => !common.includes(name));
  return new Map(
    wanted.flatMap((name) => {
      const stand = common.includes(name)
        ? name
        : spare.length === unnamed.length
          ? spare[unnamed.indexOf(name)]
          : undefined;
      return stand === undefined ? [] : [[name, stand] as const];
    }),
  );
}
