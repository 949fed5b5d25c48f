import { isSecretReference } from "../../model/secret.ts";
import { doubtAboutRegex } from "../regex/plan.ts";
import type { Reporter } from "./reporter.ts";

const MATCHES_NOTHING = /(?!)/;

/** What PCRE gives a meaning and JavaScript would quietly read as plain letters. */
const PCRE_ONLY = /\\[AaCEeGHhKNQRVXZzg]|\\[ox]\{|\\[pP][A-Z]|\[:\^?[a-z]+:\]/;

export function parseRegex(source: string, flags: string, reporter: Reporter, needsCaptures = true): RegExp {
  if (isSecretReference(source)) {
    reporter.error("is a regex, so it cannot be a secret reference");
    return MATCHES_NOTHING;
  }
  const unescaped = source.replaceAll("\\\\", "");
  const foreign = PCRE_ONLY.exec(unescaped)?.[0];
  if (foreign) {
    reporter.error(`has \`${foreign}\`, which JavaScript regexes lack`, "use `^`, `$` and explicit classes");
    return MATCHES_NOTHING;
  }
  try {
    const regex = new RegExp(source, /\\p\{/i.test(unescaped) ? `${flags}u` : flags);
    const doubt = doubtAboutRegex(regex, needsCaptures);
    if (doubt) reporter.warn(`is a regex that ${doubt}`);
    return regex;
  } catch (error) {
    const reason = (error as Error).message.split(": ").at(-1);
    reporter.error(`is not a JavaScript regex: ${reason}`);
    return MATCHES_NOTHING;
  }
}
