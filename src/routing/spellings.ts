// The other spellings of a path that common servers take for the same one.
import { percentDecode } from "../http/percent.ts";
import type { Segment } from "../model/routing.ts";
import { capture, splitVariables } from "./captures.ts";

/**
 * Text as a server that ignores case compares it, where `ſ` may be an `s`. Its length stays the same, and a
 * slash inside a segment becomes a character that no path has.
 */
export function fold(text: string): string {
  if (!/[^ -.0-~]/.test(text)) return text.toLowerCase();
  return text.replace(/./gsu, (character) => {
    if (character === "/") return "\0";
    const upper = character.toUpperCase();
    return (upper.length === character.length ? upper : character).toLowerCase().slice(0, character.length);
  });
}

/** The pattern for folded paths. Its variables are named by their place. */
export function foldPattern(pattern: readonly Segment[]): Segment[] {
  return pattern.map((segment, index) => {
    if (typeof segment === "string") return fold(segment);
    if (segment.kind === "variables") return { ...segment, names: [], pieces: segment.pieces.map(fold) };
    return { ...segment, name: `${index}`, prefix: fold(segment.prefix) };
  });
}

/** With a final slash if it has none, and else without. */
export function withOtherEnd<Part>(segments: readonly (Part | string)[]): (Part | string)[] {
  return segments.at(-1) === "" ? segments.slice(0, -1) : [...segments, ""];
}

/** As Java servers read a path: without each segment's `;parameters`. */
export function withoutParameters(segments: readonly string[]): string[] {
  return merged(segments.map((segment) => segment.split(";", 1)[0] as string));
}

/** The ways in which servers cut a path into segments, given those between its plain slashes. */
export function readingsOf(segments: readonly string[]): (readonly string[])[] {
  if (!segments.some((segment) => /[/\\;]/.test(segment))) return [segments];
  const cut = (parts: readonly string[], at: RegExp): string[] =>
    merged(parts.flatMap((part) => part.split(at)));
  const readings = [segments, withoutParameters(segments)]
    .flatMap((each) => [each, cut(each, /\//), cut(each, /[/\\]/)])
    .flatMap((each) => [each, withoutParameters(each)]);
  return [...new Map(readings.map((each) => [each.join("\0"), each])).values()];
}

function merged(segments: readonly string[]): string[] {
  return segments.filter((segment, index) => segment !== "" || index === segments.length - 1);
}

/** A path that fits the pattern once both are folded, with its literal parts as the pattern spells them. */
export function respell(pattern: readonly Segment[], path: readonly string[]): string[] {
  const wildcards = capture(foldPattern(pattern), path.map(fold));
  let position = 0;
  return pattern.flatMap((segment, index) => {
    const text = path[position++] as string;
    if (typeof segment === "string") return segment;
    if (segment.kind === "variables") return respellPieces(segment.pieces, text);
    const further = (wildcards.get(`${index}`) ?? "").split("/").length - 1;
    position += further;
    return [segment.prefix + text.slice(segment.prefix.length), ...path.slice(position - further, position)];
  });
}

function respellPieces(pieces: readonly string[], text: string): string {
  const values = splitVariables(pieces.map(fold), fold(text)) ?? [];
  return pieces.reduce((spelt, piece, index) => {
    const start = spelt.length + piece.length;
    return spelt + piece + text.slice(start, start + (values[index]?.length ?? 0));
  }, "");
}

/**
 * As Express reads a path: it matches before it decodes, and keeps empty segments. Undefined if that makes no
 * difference, because there is no repeated slash and only what has to be is escaped.
 */
export function literalReading(rawPath: string): string[] | undefined {
  const kept = rawPath.replace(/%(?=2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/gi, "%25");
  return kept !== rawPath || rawPath.includes("//") ? kept.slice(1).split("/").map(percentDecode) : undefined;
}
