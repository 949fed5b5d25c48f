import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { adminApp } from "../../../src/tools/admin/app.ts";
import { Store } from "../../../src/tools/admin/store.ts";
import { compileProject } from "../../../src/tools/compile-project.ts";
import { findProject } from "../../../src/tools/project.ts";
import { writeProject } from "../../support/project.ts";

export const TOKEN = "admin-token";

/** The Admin API on real files and the real compiler, with no Worker behind it. `gateway` may be overridden. */
export function adminOn(config, files = {}, env = undefined) {
  const written = writeProject(config, files);
  const project = { ...findProject({ config: written.config, env }), mayBeEmpty: true };
  const gateway = {
    compile: (options) => compileProject(project, { target: "serve" }, options),
    idle: async () => {},
    load: async () => true,
  };
  const app = adminApp(new Store(project, gateway), TOKEN);
  async function call(method, path, body, headers = { "x-api-key": TOKEN }) {
    const text = typeof body === "object" ? JSON.stringify(body) : body;
    const response = await app.request(`/apisix/admin/${path}`, { method, headers, body: text });
    return { status: response.status, json: await response.json() };
  }
  const read = (name = "gateway.yaml", encoding = "utf8") =>
    existsSync(join(written.folder, name)) ? readFileSync(join(written.folder, name), encoding) : undefined;
  return { ...written, project, gateway, call, read };
}
