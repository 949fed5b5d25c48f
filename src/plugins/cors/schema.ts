const ORIGIN = "(\\w+://[^,\\s]+|null)";

const ORIGINS = {
  type: "string",
  pattern: `^(\\*\\*?|${ORIGIN}(\\s*,\\s*${ORIGIN})*)$`,
  expected: "*, ** or origins such as https://app.example.com, with commas between",
} as const;

const NAMES = { type: "string", pattern: "^[ -~]*$", expected: "names with commas between" } as const;
const LIST = { type: "array", items: { type: "string", minLength: 1 }, minItems: 1 } as const;

export const schema = {
  type: "object",
  description: "Answers preflight requests and tells browsers who may read responses.",
  properties: {
    allow_origins: {
      ...ORIGINS,
      default: "*",
      description: "Origins with commas between. `**` echoes any origin.",
    },
    allow_methods: {
      ...NAMES,
      default: "*",
      description: "Methods with commas between. `**` names them all.",
    },
    allow_headers: { ...NAMES, default: "*", description: "Request headers. `**` echoes those asked for." },
    expose_headers: { ...NAMES, description: "Response headers that scripts may read." },
    max_age: {
      type: "integer",
      default: 5,
      description: "Seconds for which a browser may keep a preflight.",
    },
    allow_credential: {
      type: "boolean",
      default: false,
      description: "Allows cookies. No list may then be `*`.",
    },
    allow_origins_by_regex: { ...LIST, description: "Regexes that take the place of `allow_origins`." },
    allow_origins_by_metadata: {
      ...LIST,
      description: "Entries of the metadata's `allow_origins` to allow too.",
    },
    timing_allow_origins: { ...ORIGINS, description: "Origins that may see resource timings." },
    timing_allow_origins_by_regex: { ...LIST, description: "Regexes that take the place of that list." },
  },
} as const;

export const metadataSchema = {
  type: "object",
  properties: {
    allow_origins: { type: "object", additionalProperties: ORIGINS, description: "Named lists of origins." },
  },
} as const;
