// `npm start`: plain `wrangler dev`, with the demo upstream beside it. Arguments go to wrangler.
import { spawn } from "node:child_process";
import { OFFLINE } from "./offline.ts";
import "./demo-upstream.ts";

const wrangler = spawn("wrangler", ["dev", ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { ...OFFLINE, ...process.env },
  shell: process.platform === "win32",
});
wrangler.on("exit", (code) => process.exit(code ?? 0));
for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => wrangler.kill(signal));
process.on("exit", () => wrangler.kill());
