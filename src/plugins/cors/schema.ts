import type { Impact } from "../../sdk/index.ts";

const ORIGIN = "([\\w+.-]+://[^,\\s]+|null)";

const ORIGINS = {
  type: "string",
  pattern: `^(\\*\\*?|${ORIGIN}(\\s*,\\s*${ORIGIN})*)$`,
  expected: "*, ** or origins such as https://app.example.com, with commas between",
} as const;

const NAMES = { type: "string", pattern: "^[ -~]*$", expected: "names with commas between" } as const;
const LIST = { type: "array", items: { type: "string", minLength: 1 }, minItems: 1 } as const;

/** For a list with commas between. `*` and `**` hold everything, but only `**` goes with credentials. */
function widens(before: unknown, after: unknown): Impact {
  const [old = [], now = []] = [before, after].map((list) => String(list ?? "").match(/[^,\s]+/g) ?? []);
  const holds = (list: string[], item: string): boolean =>
    list.includes(item) || list.includes("**") || (list.includes("*") && item !== "**");
  if (now.some((item) => !holds(old, item))) return "security";
  return old.some((item) => !holds(now, item)) ? "breaking" : "other";
}

export const schema = {
  type: "object",
  description: "Answers preflight requests and tells browsers who may read responses.",
  properties: {
    allow_origins: {
      ...ORIGINS,
      default: "*",
      impact: widens,
      description: "Origins with commas between. `**` echoes any origin.",
    },
    allow_methods: {
      ...NAMES,
      default: "*",
      impact: widens,
      description: "Methods with commas between. `**` names them all.",
    },
    allow_headers: {
      ...NAMES,
      default: "*",
      impact: widens,
      description: "Request headers. `**` echoes those asked for.",
    },
    expose_headers: { ...NAMES, impact: widens, description: "Response headers that scripts may read." },
    max_age: {
      type: "integer",
      default: 5,
      description: "Seconds for which a browser may keep a preflight.",
    },
    allow_credential: {
      type: "boolean",
      impact: "loosens",
      description: "Allows cookies. No list may then be `*`.",
    },
    allow_origins_by_regex: {
      ...LIST,
      impact: "loosens",
      description: "Regexes that take the place of `allow_origins`.",
    },
    allow_origins_by_metadata: {
      ...LIST,
      impact: "loosens",
      description: "Entries of the metadata's `allow_origins` to allow too.",
    },
    timing_allow_origins: { ...ORIGINS, description: "Origins that may see resource timings." },
    timing_allow_origins_by_regex: { ...LIST, description: "Regexes that take the place of that list." },
  },
} as const;

export const metadataSchema = {
  type: "object",
  properties: {
    allow_origins: {
      type: "object",
      additionalProperties: ORIGINS,
      impact: widens,
      description: "Named lists of origins.",
    },
  },
} as const;
