// OpenAI's Chat Completions, Responses, Embeddings and Completions.
import {
  countIn,
  type Demand,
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
  type Usage,
  unboundedMembers,
} from "./format.ts";

const TEXT_PARTS = new Set<unknown>([
  "text",
  "refusal",
  "input_text",
  "output_text",
  "summary_text",
  "reasoning_text",
]);
/** The client runs these itself. */
const CLIENT_TOOLS = new Set<unknown>(["function", "custom"]);
const WHOLE_ITEMS = new Set<unknown>([
  "message",
  "function_call",
  "function_call_output",
  "custom_tool_call",
  "custom_tool_call_output",
]);

export const openai: Format = {
  demandOf(body, path, maxOutput) {
    if (path.endsWith("/responses")) return ofResponse(body, maxOutput);
    if (body.messages !== undefined) return ofChat(body, maxOutput);
    if (path.endsWith("/embeddings")) return { output: 0, unbounded: mediaIn(body.input) };
    if (path.endsWith("/completions")) return ofCompletion(body, maxOutput);
    return /\/(?:responses\/input_tokens|moderations)$/.test(path) ? "free" : UNKNOWN_KIND;
  },
  mayNormalize: false,
  watched: ["usage", "response.usage", "choices.index"],
  meter,
};

function ofChat(body: Fields, maxOutput: number): Demand {
  const bound = countIn(body, "max_completion_tokens", "max_tokens");
  // What a prediction gets wrong is billed as output.
  const predicted = body.prediction == null ? 0 : Buffer.byteLength(JSON.stringify(body.prediction));
  return {
    output: ((bound ?? maxOutput) + predicted) * (countIn(body, "n") ?? 1),
    unbounded: [
      ...itemsOf(body.messages).flatMap((each) => [
        ...mediaIn(each.content),
        ...unboundedMembers(each, "audio"),
      ]),
      ...serverToolsIn(body),
      ...unboundedMembers(body, "web_search_options", "data_sources"),
    ],
    hasHiddenText: Boolean(body.tools ?? body.functions ?? body.response_format),
    changes: { ...(bound === undefined && { max_completion_tokens: maxOutput }), ...askForUsage(body) },
    isStream: Boolean(body.stream),
  };
}

function ofCompletion(body: Fields, maxOutput: number): Demand {
  const bound = countIn(body, "max_tokens");
  // A list of numbers is one prompt, as tokens.
  const prompts = [body.prompt].flat().filter((each) => typeof each !== "number").length;
  return {
    output: (bound ?? maxOutput) * (countIn(body, "n", "best_of") ?? 1) * Math.max(1, prompts),
    unbounded: [],
    changes: { ...(bound === undefined && { max_tokens: maxOutput }), ...askForUsage(body) },
    isStream: Boolean(body.stream),
  };
}

function ofResponse(body: Fields, maxOutput: number): Demand {
  const bound = countIn(body, "max_output_tokens");
  return {
    output: bound ?? maxOutput,
    unbounded: [
      ...itemsOf(body.input).flatMap(unboundedInItem),
      ...serverToolsIn(body),
      ...unboundedMembers(body, "previous_response_id", "conversation", "prompt", "context_management"),
    ],
    hasHiddenText: Boolean(body.tools ?? fieldsOf(body.text).format),
    changes: bound === undefined ? { max_output_tokens: maxOutput } : {},
    isStream: Boolean(body.stream),
  };
}

/** An item that is given by its id alone is filled in from what the provider has stored. */
function unboundedInItem(item: Fields): Unbounded[] {
  const type = item.type ?? (item.role === undefined ? "item_reference" : "message");
  const isWhole = WHOLE_ITEMS.has(type) || (type === "reasoning" && item.encrypted_content != null);
  return isWhole ? [...mediaIn(item.content), ...mediaIn(item.output)] : [named("an item", type, item)];
}

function mediaIn(content: unknown): Unbounded[] {
  return itemsOf(content)
    .filter((part) => !Array.isArray(part) && !TEXT_PARTS.has(part.type))
    .map((part) => named("content", part.type, part));
}

function serverToolsIn({ tools }: Fields): Unbounded[] {
  return itemsOf(tools)
    .filter(({ type }) => !CLIENT_TOOLS.has(type))
    .map(({ type }) => named("a tool", type));
}

function askForUsage({ stream, stream_options: written }: Fields): Fields {
  const options = fieldsOf(written);
  return stream && options.include_usage !== true
    ? { stream_options: { ...options, include_usage: true } }
    : {};
}

function meter(): Meter {
  let usage: Usage | undefined;
  return {
    get usage() {
      return usage;
    },
    take(members) {
      const report = fieldsOf(members.get("usage") ?? members.get("response.usage"));
      if (!isAmount(report.prompt_tokens ?? report.input_tokens ?? report.total_tokens)) return false;
      const input = sumOf(report, report.prompt_tokens == null ? "input_tokens" : "prompt_tokens");
      const output = sumOf(report, report.completion_tokens == null ? "output_tokens" : "completion_tokens");
      // Some servers of this format count reasoning only in the total.
      usage = { input, output: Math.max(output, sumOf(report, "total_tokens") - input) };
      // Others put a running count beside each piece of text.
      return !members.has("choices.index");
    },
  };
}
