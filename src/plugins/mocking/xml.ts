import { escapeMarkup } from "../shared/canned-response.ts";

/** A JSON value as an element. The items of a list repeat the list's own element. */
export function asElement(name: string, value: unknown): string {
  const tag = name.replace(/[^\p{L}\d_.-]/gu, "_").replace(/^(?![\p{L}_])/u, "_");
  const content = (member: unknown): string => {
    if (Array.isArray(member)) return asElement("item", member);
    if (typeof member !== "object" || member === null) return escapeMarkup(String(member ?? ""));
    return Object.entries(member)
      .map(([key, inner]) => asElement(key, inner))
      .join("");
  };
  return (Array.isArray(value) ? value : [value]).map((each) => `<${tag}>${content(each)}</${tag}>`).join("");
}
