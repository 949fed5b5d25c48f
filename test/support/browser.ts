import { chromium } from "playwright-core";
import { findTool } from "./tools.ts";

export const chromiumPath = process.env.CHROMIUM_PATH || findTool("chromium");

export function launchBrowser() {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  return chromium.launch({ executablePath: chromiumPath, args });
}
