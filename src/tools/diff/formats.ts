// The changes as text, Markdown and JSON. All that came from a config is redacted here.
import type { Paint } from "../colour.ts";
import type { Redactor } from "../inspect/redactor.ts";
import { counted, shortened } from "../words.ts";
import { type Change, type Finding, gravest, type Impact, listed, quote } from "./change.ts";

interface Comparison {
  readonly before: string;
  readonly after: string;
  readonly changes: readonly Change[];
}

/** Things that had the same changes. */
interface Group extends Omit<Change, "name"> {
  readonly names: string[];
}

const QUOTED_LENGTH = 200;
/** A comment on GitHub may have 65,536 characters. */
const MARKDOWN_LENGTH = 60_000;
const MARKDOWN_FINDINGS = 40;
const SIGNS = { added: "+", removed: "-", changed: "~" };
const COLOURS = { added: "green", removed: "red", changed: "yellow" } as const;
const VERBS = { added: "Added", removed: "Removed", changed: "Changed" };
const HEADINGS: Record<Impact, string> = {
  security: "Security",
  breaking: "May break clients",
  other: "Other changes",
};

export function asJson({ before, after, changes }: Comparison, redactor: Redactor): object {
  return {
    before,
    after,
    changes: changes.map(({ kind, name, type, findings }) => ({
      kind,
      name: kind === "gateway" ? name : redactor.redact(name),
      type,
      impact: gravest(findings),
      findings: findings.map(({ impact, message }) => ({
        impact,
        message: spell(message, redactor, (text) => text),
      })),
    })),
  };
}

export function asText({ before, after, changes }: Comparison, redactor: Redactor, paint: Paint): string {
  const say = (message: string): string => spell(message, redactor, (text) => paint("cyan", text));
  const lineOf = ({ impact, message }: Finding): string => {
    if (impact === "security") return `    ${paint("bold", paint("red", "SECURITY"))} ${say(message)}`;
    return `    ${say(message)}${impact === "breaking" ? ` ${paint("yellow", "[breaking]")}` : ""}`;
  };
  const blocks = grouped(changes).map((group) =>
    [
      `${paint(COLOURS[group.type], SIGNS[group.type])} ${say(titleOf(group))}`,
      ...group.findings.map(lineOf),
    ].join("\n"),
  );
  return [paint("bold", `${before} → ${after}`), ...blocks, summaryOf(changes)].join("\n\n");
}

export function asMarkdown({ before, after, changes }: Comparison, redactor: Redactor): string {
  const say = (message: string): string => spell(message, redactor, (text) => `\`${text}\``);
  const lineOf = ({ impact, message }: Finding): string =>
    impact === "security"
      ? `  - **${say(message)}**`
      : `  - ${say(message)}${impact === "breaking" ? " _(breaking)_" : ""}`;
  const exposed = countOf(changes, "security");
  let text = `### Gatehouse: ${quote(before)} → ${quote(after)}\n\n${summaryOf(changes)}`;
  if (exposed > 0)
    text += `\n\n> [!CAUTION]\n> **${counted(exposed, "change")} may let in callers who were kept out.**`;
  let heading: Impact | undefined;
  const groups = grouped(changes);
  for (const [index, group] of groups.entries()) {
    const impact = gravest(group.findings);
    const lines = [
      `- ${VERBS[group.type]} ${say(titleOf(group))}`,
      ...group.findings.slice(0, MARKDOWN_FINDINGS).map(lineOf),
    ];
    if (group.findings.length > MARKDOWN_FINDINGS)
      lines.push(`  - and ${group.findings.length - MARKDOWN_FINDINGS} more`);
    const block = `${impact === heading ? "" : `\n\n#### ${HEADINGS[impact]}\n`}\n${lines.join("\n")}`;
    if (text.length + block.length > MARKDOWN_LENGTH)
      return `${text}\n\nAnd ${groups.length - index} more, which \`gatehouse diff\` lists.`;
    text += block;
    heading = impact;
  }
  return text;
}

function spell(message: string, redactor: Redactor, mark: (text: string) => string): string {
  return message.replace(/`([^`]*)`/g, (_, text: string) =>
    mark(shortened(redactor.redact(text), QUOTED_LENGTH)),
  );
}

/** One edit of a service may reach hundreds of routes. */
function grouped(changes: readonly Change[]): Group[] {
  const groups = new Map<string, Group>();
  for (const { name, ...rest } of changes) {
    const key = JSON.stringify(rest);
    const group = groups.get(key) ?? { ...rest, names: [] };
    group.names.push(name);
    groups.set(key, group);
  }
  return [...groups.values()];
}

function titleOf({ kind, names }: Group): string {
  if (kind === "gateway") return names.join(", ");
  return `${names.length > 1 ? `${names.length} ${kind}s:` : kind} ${listed(names.map(quote))}`;
}

function countOf(changes: readonly Change[], impact: Impact): number {
  return changes.filter(({ findings }) => findings.some((each) => each.impact === impact)).length;
}

function summaryOf(changes: readonly Change[]): string {
  if (changes.length === 0) return "No change in behaviour.";
  const [security, breaking] = [countOf(changes, "security"), countOf(changes, "breaking")];
  const grave = [
    security && `${security} to security`,
    breaking && `${breaking} that may break clients`,
  ].filter(Boolean);
  return `${counted(changes.length, "change")}${grave.length > 0 ? `: ${grave.join(", ")}` : ""}.`;
}
