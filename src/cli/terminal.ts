// Whether a person reads the Worker's log as it is written. The Worker cannot tell, so its bundle is told.
import { closeSync, openSync } from "node:fs";
import type { Platform } from "../model/gateway.ts";
import { allowsColour } from "./colour.ts";

/** Under `serve`, workerd writes to this process's own streams. */
export function ownTerminal(): Platform["terminal"] {
  return process.stdout.isTTY ? kind() : undefined;
}

/** Wrangler pipes its build command's streams, so the nearest sign is that there is a terminal at all. */
export function wranglersTerminal(): Platform["terminal"] {
  if (process.env.CI) return undefined;
  if (process.platform === "win32") return kind();
  try {
    closeSync(openSync("/dev/tty", "r"));
    return kind();
  } catch {
    return undefined;
  }
}

function kind(): Platform["terminal"] {
  return allowsColour() ? "colour" : "plain";
}
