// npm run try:git [-- URL]: installs from a git URL, by default the checkout's last commit, and tries the result.
import { pathToFileURL } from "node:url";
import { CHECKOUT, Installation } from "./installation.ts";

const installation = new Installation();
try {
  const head = (await installation.run("git", ["rev-parse", "HEAD"], CHECKOUT)).trim();
  const url = process.argv[2] ?? `git+${pathToFileURL(CHECKOUT).href.replace(/\/$/, "")}#${head}`;
  console.log(`Installing ${url} on Node ${(await installation.run("node", ["--version"])).trim()}`);
  await installation.install(url);
  console.log(await installation.gatehouse("init"));
  await installation.assertValidates();
  console.log("It serves, and validates requests.");
  await installation.assertDeploys();
  console.log("Wrangler's dry run passes for each environment.");
} finally {
  installation.remove();
}
