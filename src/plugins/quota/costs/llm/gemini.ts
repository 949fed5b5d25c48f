// Gemini's generateContent and streamGenerateContent. Every field also has a name in snake case.
import { GatewayError } from "../../../../sdk/index.ts";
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
  type Usage,
  unboundedMembers,
} from "./format.ts";

const TEXT_FIELDS = new Set(
  spelt(
    "text",
    "thought",
    "thoughtSignature",
    "functionCall",
    "functionResponse",
    "executableCode",
    "codeExecutionResult",
  ),
);
const CLIENT_TOOLS = new Set(spelt("functionDeclarations"));
const REPORTS = spelt("usageMetadata");
const ENDINGS = spelt("candidates.finishReason", "promptFeedback.blockReason");

export const gemini: Format = {
  demandOf(body, path, maxOutput) {
    if (path.endsWith(":countTokens")) return "free";
    if (/:(?:embedContent|batchEmbedContents)$/.test(path) && body.contents === undefined)
      return {
        output: 0,
        unbounded: [body, ...itemsOf(body.requests)].flatMap((each) => mediaIn(each.content)),
      };
    if (body.contents === undefined) return UNKNOWN_KIND;

    const [name = "generationConfig", twin] = spelt("generationConfig").filter((each) => each in body);
    if (twin) throw new GatewayError(400, `The request has both \`${name}\` and \`${twin}\``);
    const config = fieldsOf(body[name]);
    const bound = countIn(config, ...spelt("maxOutputTokens"));
    return {
      output: (bound ?? maxOutput) * (countIn(config, ...spelt("candidateCount")) ?? 1),
      unbounded: [
        ...spelt("contents", "systemInstruction").flatMap((each) => mediaIn(body[each])),
        ...itemsOf(body.tools)
          .flatMap((tool) => Object.keys(tool).filter((key) => !CLIENT_TOOLS.has(key)))
          .map((key) => named("a tool", key)),
        ...unboundedMembers(body, ...spelt("cachedContent")),
      ],
      hasHiddenText: Boolean(body.tools),
      changes:
        bound === undefined
          ? { [name]: { ...config, max_output_tokens: undefined, maxOutputTokens: maxOutput } }
          : {},
      isStream: !path.endsWith(":generateContent"),
    };
  },
  mayNormalize: true,
  watched: [...REPORTS, ...ENDINGS],
  meter,
};

/** Each name in both its spellings. */
function spelt(...names: readonly string[]): string[] {
  const inSnakeCase = (name: string): string =>
    name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return [...new Set(names.flatMap((name) => [name, inSnakeCase(name)]))];
}

function mediaIn(contents: unknown): Unbounded[] {
  return itemsOf(contents)
    .flatMap((content) => itemsOf(content.parts))
    .flatMap((part) => {
      const key = Object.keys(part).find((each) => !TEXT_FIELDS.has(each) && part[each] !== null);
      // A function's answer may have parts of its own.
      return key === undefined
        ? [...mediaIn(part.functionResponse), ...mediaIn(part.function_response)]
        : [named("content", key, part)];
    });
}

function meter(isEventStream: boolean): Meter {
  let report: Fields = {};
  /** Every event has the usage so far, so only a finish reason shows that the usage is final. */
  let hasEnded = !isEventStream;
  const count = (name: string): number => sumOf(report, ...spelt(name));
  return {
    get usage(): Usage | undefined {
      if (!hasEnded || !spelt("totalTokenCount").some((name) => isAmount(report[name]))) return undefined;
      const total = count("totalTokenCount");
      const input = Math.min(total, count("promptTokenCount") + count("toolUsePromptTokenCount"));
      return { input, output: total - input };
    },
    take(members) {
      for (const name of REPORTS) if (members.get(name)) report = fieldsOf(members.get(name));
      hasEnded ||= ENDINGS.some((name) => members.get(name));
      return false;
    },
  };
}
