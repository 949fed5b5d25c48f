#!/usr/bin/env node
// The installed command. It loads the rest only once it knows that this Node can.
import "../tools/builtin-modules.ts";
import { isNodeAtLeast } from "./node-version.ts";

if (isNodeAtLeast(20, 12)) {
  import("./main.ts");
} else {
  console.error(`gatehouse: Node 20.12 or later is needed, and this is ${process.versions.node}`);
  process.exitCode = 1;
}
