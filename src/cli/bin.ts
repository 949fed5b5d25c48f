#!/usr/bin/env node
// The installed command. It imports nothing until it knows that this Node can load the rest.
const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

if (major > 20 || (major === 20 && minor >= 12)) {
  import("./main.ts");
} else {
  console.error(`gatehouse: Node 20.12 or later is needed, and this is ${process.versions.node}`);
  process.exitCode = 1;
}
