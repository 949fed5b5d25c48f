// What a new user does: installs the package in an empty folder, starts a project, serves it and deploys it.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { send, startUpstream } from "../test/support/http.ts";
import { OFFLINE } from "./offline.ts";

export const CHECKOUT = fileURLToPath(new URL("..", import.meta.url));

/**
 * The environment without what `npm run` adds, so that `node` is the system's and nothing is found in the
 * checkout.
 */
const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(?!config_(?:registry|cache|userconfig)$)/.test(name),
    ),
  ),
  ...OFFLINE,
  PATH: (process.env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};

export class Installation {
  readonly folder: string;
  readonly #root: string;
  readonly #command: string;

  /** The default folder has a space and an accent, as people's folders have. */
  constructor(root = mkdtempSync(join(tmpdir(), "gatehouse café-")), project = ".") {
    this.#root = root;
    this.folder = join(root, project);
    this.#command = join(root, "node_modules/.bin/gatehouse");
  }

  /** Another project, in a subfolder, that uses the same installed package. */
  project(name: string): Installation {
    return new Installation(this.#root, name);
  }

  /** Gives what was printed, and rejects unless the exit code is 0. */
  async run(command: string, args: readonly string[], cwd = this.folder): Promise<string> {
    const running = promisify(execFile)(command, args, { cwd, env: USER_ENV, timeout: 600_000 });
    const { stdout } = await running.catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout;
  }

  gatehouse(...args: string[]): Promise<string> {
    return this.run(this.#command, args);
  }

  /** `source` is a tarball or a git URL. */
  async install(source: string): Promise<void> {
    writeFileSync(join(this.folder, "package.json"), '{ "private": true, "type": "module" }\n');
    await this.run("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", source]);
  }

  /** Runs `gatehouse serve` for as long as `use` takes. */
  async serving(args: readonly string[], env: object, use: (port: number) => Promise<void>): Promise<void> {
    const child = spawn(this.#command, ["serve", "--port", "0", ...args], {
      cwd: this.folder,
      env: { ...USER_ENV, LOG_LEVEL: "error", ...env },
      stdio: ["ignore", "pipe", "inherit"],
      timeout: 120_000,
    });
    const closed = once(child, "close");
    try {
      const port = await new Promise<number>((resolve, reject) => {
        createInterface(child.stdout).on("line", (line) => {
          if (line.startsWith("Listening on")) resolve(Number(line.split(":").at(-1)));
        });
        closed.then(() => reject(new Error("serve ended before it listened")), reject);
      });
      await use(port);
    } finally {
      child.kill();
      await closed;
    }
  }

  /** The project that `init` writes forwards a good request, and refuses a bad one. */
  async assertValidates(): Promise<void> {
    const upstream = await startUpstream();
    await this.serving([], { UPSTREAM_URL: upstream.url }, async (port) => {
      const good = await send(port, "/users", { json: { name: "Ada", email: "ada@example.com" } });
      const bad = await send(port, "/users", { json: { name: "Ada" } });
      assert.deepEqual([good.status, bad.status, bad.json.errors[0].pointer], [200, 400, "/email"]);
      assert.deepEqual(
        upstream.seen.map(({ headers }) => headers["x-schema-validated"]),
        ["true"],
      );
    }).finally(upstream.stop);
  }

  /** Wrangler takes each environment, and what it would upload has that environment's upstream. */
  async assertDeploys(): Promise<void> {
    const wrangler = join(CHECKOUT, "node_modules/wrangler/bin/wrangler.js");
    for (const [name, host] of [
      ["staging", "api.staging.example.com"],
      ["production", "api.example.com"],
    ] as const) {
      await this.gatehouse("check", "--strict", "--env", name);
      const outdir = join(this.folder, `upload-${name}`);
      await this.run(process.execPath, [wrangler, "deploy", "--dry-run", "--env", name, "--outdir", outdir]);
      assert.ok(
        readFileSync(join(outdir, "worker.js"), "utf8").includes(`https://${host}`),
        `${name} lacks ${host}`,
      );
    }
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }
}
