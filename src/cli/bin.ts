#!/usr/bin/env node
// The installed command. It loads the rest only once it knows that this Node can.
import { createRequire } from "node:module";
import { isNodeAtLeast } from "./node-version.ts";

if (isNodeAtLeast(20, 12)) {
  // Code that the Worker shares with the commands calls this, which Node has only from 20.16 and 22.3.
  if (!process.getBuiltinModule) process.getBuiltinModule = createRequire(import.meta.url);
  import("./main.ts");
} else {
  console.error(`gatehouse: Node 20.12 or later is needed, and this is ${process.versions.node}`);
  process.exitCode = 1;
}
