import { compareGateways } from "../../../src/tools/diff/compare.ts";
import { asJson, asMarkdown, asText } from "../../../src/tools/diff/formats.ts";
import { sideInWorkTree } from "../../../src/tools/diff/sides.ts";
import { Redactor } from "../../../src/tools/inspect/redactor.ts";
import { findProject } from "../../../src/tools/project.ts";
import { writeProject } from "../../support/project.ts";

function report(before, after, redactor) {
  const comparison = {
    before: before.label,
    after: after.label,
    changes: compareGateways(before.view, after.view),
  };
  const { changes } = asJson(comparison, redactor);
  return {
    changes,
    lines: changes.flatMap(({ name, findings }) =>
      findings.map(({ impact, message }) => `${impact} ${name}: ${message}`),
    ),
    text: asText(comparison, redactor, (_, plain) => plain),
    markdown: asMarkdown(comparison, redactor),
  };
}

/** Each side is a config, or a config and its files. */
export async function diff(...sides) {
  const redactor = new Redactor();
  const read = (side) => sideInWorkTree(findProject(writeProject(...[side].flat())), "x", { redactor });
  return report(await read(sides[0]), await read(sides[1]), redactor);
}

export const linesOf = async (...sides) => (await diff(...sides)).lines;
export const route = (id, rest) => ({ id, uri: `/${id}`, upstream: "http://a.test", ...rest });
export const one = (rest, top) => ({ routes: [route("a", rest)], ...top });
export const AUTH = { plugins: { "key-auth": {} } };
export const limit = (count) => ({ plugins: { "limit-count": { count, time_window: 60 } } });
