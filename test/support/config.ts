import { relative } from "node:path";
import { readConfig } from "../../src/compiler/config/read.ts";
import { Report } from "../../src/compiler/report.ts";
import { Files } from "../../src/compiler/source/files.ts";
import { writeProject } from "./project.ts";

/** A config after its includes, overlay and shape. `messages` has `FILE:LINE:COLUMN MESSAGE (MEND)`. */
export function readProject(config, files = {}, { environment, variables = {} } = {}) {
  const project = writeProject(config, files);
  const [reader, report] = [new Files(), new Report()];
  const root = readConfig({ config: project.config, environment, variables }, reader, report);
  const messages = report.diagnostics.map(
    ({ file, line, column, message, hint }) =>
      `${relative(project.folder, file)}:${line}:${column} ${message}${hint ? ` (${hint})` : ""}`,
  );
  return {
    value: root?.value,
    messages,
    consulted: [...reader.consulted].map((path) => relative(project.folder, path)),
  };
}
