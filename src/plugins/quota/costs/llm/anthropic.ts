// Anthropic's Messages.
import {
  countIn,
  type Fields,
  type Format,
  fieldsOf,
  isAmount,
  itemsOf,
  type Meter,
  named,
  sumOf,
  UNKNOWN_KIND,
  type Unbounded,
  unboundedMembers,
} from "./format.ts";

const TEXT_BLOCKS = new Set<unknown>(["text", "tool_use", "thinking", "redacted_thinking"]);
const INPUT = ["input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens"];

export const anthropic: Format = {
  demandOf(body, path, maxOutput) {
    const bound = countIn(body, "max_tokens");
    if (path.endsWith("/messages/count_tokens") && bound === undefined) return "free";
    if (body.messages === undefined) return UNKNOWN_KIND;
    const edits = itemsOf(fieldsOf(body.context_management).edits);
    return {
      output: bound ?? maxOutput,
      unbounded: [
        ...[body.system, ...itemsOf(body.messages).map((each) => each.content)].flatMap(mediaIn),
        // A tool with a type of its own runs at the provider, or has a definition that only the provider has.
        ...itemsOf(body.tools)
          .filter(({ type }) => (type ?? "custom") !== "custom")
          .map(({ type }) => named("a tool", type)),
        ...edits
          .filter(({ type }) => typeof type !== "string" || !type.startsWith("clear_"))
          .map(({ type }) => named("an edit", type)),
        ...unboundedMembers(body, "mcp_servers", "container"),
      ],
      hasHiddenText: Boolean(body.tools ?? body.output_format ?? body.output_config),
      changes: bound === undefined ? { max_tokens: maxOutput } : {},
      isStream: Boolean(body.stream),
    };
  },
  mayNormalize: true,
  watched: ["usage", "message.usage", "delta.stop_reason"],
  meter,
};

function mediaIn(content: unknown): Unbounded[] {
  return itemsOf(content).flatMap((block) => {
    const source = fieldsOf(block.source);
    if (TEXT_BLOCKS.has(block.type) || (block.type === "document" && source.type === "text")) return [];
    if (block.type === "tool_result" || block.type === "search_result") return mediaIn(block.content);
    if (block.type === "document" && source.type === "content") return mediaIn(source.content);
    return [named("content", block.type, block)];
  });
}

function meter(): Meter {
  const report: Fields = {};
  /** The usage in `message_start` has hardly any of the output. */
  let hasOutput = false;
  return {
    get usage() {
      if (!hasOutput) return undefined;
      // Compaction is billed, and is reported only among these.
      const compactions = itemsOf(report.iterations).filter(({ type }) => type === "compaction");
      const total = (...names: string[]): number =>
        [report, ...compactions].reduce((sum, each) => sum + sumOf(each, ...names), 0);
      return { input: total(...INPUT), output: total("output_tokens") };
    },
    take(members) {
      const latest = fieldsOf(members.get("usage") ?? members.get("message.usage"));
      for (const name of [...INPUT, "output_tokens", "iterations"])
        report[name] = latest[name] ?? report[name];
      hasOutput ||= members.has("usage") && isAmount(latest.output_tokens);
      return hasOutput && members.get("delta.stop_reason") != null;
    },
  };
}
