import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { overlayPath } from "../../compiler/config/read.ts";
import { painterFor } from "../../tools/colour.ts";
import { gravest, IMPACTS } from "../../tools/diff/change.ts";
import { compareGateways } from "../../tools/diff/compare.ts";
import { asJson, asMarkdown, asText } from "../../tools/diff/formats.ts";
import { type Side, sideInRevision, sideInWorkTree } from "../../tools/diff/sides.ts";
import { InputError } from "../../tools/input-error.ts";
import { Redactor } from "../../tools/inspect/redactor.ts";
import { printJson } from "../../tools/json.ts";
import { resolveArgument } from "../../tools/paths.ts";
import { ENVIRONMENT_NAME, findProject, type ProjectFlags } from "../../tools/project.ts";
import { withProjectFlags } from "../flags.ts";

interface DiffFlags extends ProjectFlags {
  readonly rev?: string;
  readonly markdown?: boolean;
  readonly json?: boolean;
  readonly failOn?: (typeof THRESHOLDS)[number];
}

/** From the gravest impact to the mildest. */
const THRESHOLDS = ["security", "breaking", "any"] as const;

export function addDiff(program: Command): void {
  withProjectFlags(program.command("diff"))
    .summary("show what changes in behaviour between two configs")
    .description(
      "Show what changes in behaviour between two environments, two files, or a git revision and the work tree. With no arguments, compare HEAD with the work tree.",
    )
    .argument("[before]", "an environment or a config file; alone, it is compared with the plain config")
    .argument("[after]", "an environment or a config file")
    .option("--rev <revision>", "compare this git revision with the work tree")
    .addOption(new Option("--markdown", "print Markdown, for a pull request").conflicts("json"))
    .option("--json", "print the result as JSON")
    .addOption(
      new Option("--fail-on <impact>", "exit with 1 on a change this grave, or graver").choices(THRESHOLDS),
    )
    .action((_before, _after, flags: DiffFlags, command: Command) => {
      if (flags.rev !== undefined && command.args.length > 0)
        command.error("error: with --rev, name the config with --config and the environment with --env");
      return diff(command.args, flags);
    });
}

async function diff(words: readonly string[], flags: DiffFlags): Promise<void> {
  const redactor = new Redactor();
  const [before, after] = await sidesOf(words, flags, redactor);
  const changes = compareGateways(before.view, after.view);
  const comparison = { before: before.label, after: after.label, changes };
  if (flags.json) printJson(asJson(comparison, redactor));
  else
    console.log(
      flags.markdown
        ? asMarkdown(comparison, redactor)
        : asText(comparison, redactor, painterFor(process.stdout)),
    );
  const threshold = flags.failOn ? THRESHOLDS.indexOf(flags.failOn) : -1;
  if (changes.some(({ findings }) => IMPACTS.indexOf(gravest(findings)) <= threshold)) process.exitCode = 1;
}

async function sidesOf(
  words: readonly string[],
  flags: DiffFlags,
  redactor: Redactor,
): Promise<[Side, Side]> {
  const reading = { redactor, isJson: flags.json };
  const [last, first] = words.toReversed();
  if (last === undefined) {
    const project = findProject(flags);
    const after = await sideInWorkTree(project, `work tree${flags.env ? ` (${flags.env})` : ""}`, reading);
    return [await sideInRevision(project, flags.rev ?? "HEAD", flags.config !== undefined, reading), after];
  }
  const sideOf = (word: string | undefined): Promise<Side> => {
    const project = findProject({ ...flags, ...(word !== undefined && meaningOf(word)) });
    if (word !== undefined && project.environment === word && !existsSync(overlayPath(project.config, word)))
      throw new InputError(`there is no environment ${word}; for a git revision, use --rev`);
    return sideInWorkTree(project, word ?? flags.env ?? project.name, reading);
  };
  return [await sideOf(first), await sideOf(last)];
}

function meaningOf(word: string): ProjectFlags {
  if (ENVIRONMENT_NAME.test(word) && !/\.(?:ya?ml|json)$/i.test(word)) return { env: word };
  if (existsSync(resolveArgument(word))) return { config: word };
  throw new InputError(`there is no file ${word}; for a git revision, use --rev`);
}
