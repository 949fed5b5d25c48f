import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Page } from "../../worker/operator/endpoint.ts";

const FOLDER = new URL("../../worker/operator/page/", import.meta.url);

/** The parts that only some configs need. The page's code has each as a constant. */
export interface PageParts {
  readonly HAS_ACCOUNTS: boolean;
  readonly HAS_CHECKS: boolean;
}

/** The console as one small document, with a policy under which nothing but its own code can run. */
export async function buildConsolePage(parts: PageParts): Promise<Page> {
  const [markup, style, script] = await Promise.all([
    readFile(new URL("index.html", FOLDER), "utf8"),
    minified("style.css"),
    minified("main.ts", parts),
  ]);
  return {
    html: markup
      .replace(/\r?\n\s*/g, "")
      .replace('<link rel="stylesheet" href="style.css">', () => `<style>${style}</style>`)
      .replace(' src="main.ts">', () => `>${script}`),
    contentSecurityPolicy: [
      "default-src 'none'",
      `script-src ${sourceHash(script)}`,
      `style-src ${sourceHash(style)}`,
      "connect-src 'self'",
      "img-src data:",
      "form-action 'none'",
    ].join("; "),
  };
}

async function minified(file: string, parts?: PageParts): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL(file, FOLDER))],
    bundle: true,
    minify: true,
    format: "esm",
    define: Object.fromEntries(Object.entries(parts ?? {}).map(([name, isOn]) => [name, String(isOn)])),
    write: false,
    tsconfigRaw: {},
  });
  return outputFiles[0]?.text.trim() ?? "";
}

function sourceHash(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}
