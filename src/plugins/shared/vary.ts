/** Adds a header's name to `Vary`, unless that covers it already. */
export function addToVary(headers: Headers, name: string): void {
  const listed = (headers.get("vary") ?? "").split(",").map((each) => each.trim().toLowerCase());
  if (!listed.includes(name.toLowerCase()) && !listed.includes("*")) headers.append("vary", name);
}
