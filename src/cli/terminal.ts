// Whether a person reads the Worker's log as it is written. The Worker cannot tell, so its bundle is told.
import { closeSync, openSync } from "node:fs";
import type { Platform } from "../model/gateway.ts";
import { allowsColour } from "../tools/colour.ts";

/** Under `serve`, workerd writes to this process's own streams. */
export function ownTerminal(): Platform["terminal"] {
  if (!process.stdout.isTTY) return undefined;
  return allowsColour() ? "colour" : "plain";
}

/**
 * Wrangler pipes its build command's streams, so this can only ask whether the process has a terminal at all.
 * Colour stays off, since wrangler would print the escape codes as text.
 */
export function wranglersTerminal(): Platform["terminal"] {
  if (process.env.CI) return undefined;
  try {
    if (process.platform !== "win32") closeSync(openSync("/dev/tty", "r"));
    return "plain";
  } catch {
    return undefined;
  }
}
