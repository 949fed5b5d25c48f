/** Whether an `Accept-Encoding` header allows a content coding, by its name or by `*`. */
export function acceptsEncoding(header: string | null, coding: string): boolean {
  const qualities = new Map(
    (header ?? "").split(",").map((item) => {
      const [name = "", ...parameters] = item.split(";").map((part) => part.trim().toLowerCase());
      return [name, Number(parameters.find((each) => each.startsWith("q="))?.slice(2) ?? 1)];
    }),
  );
  return (qualities.get(coding.toLowerCase()) ?? qualities.get("*") ?? 0) > 0;
}
