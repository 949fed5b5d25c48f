// Starts a drill's servers, stops them when the drill ends, and reports its results.
import type { RequestListener } from "node:http";
import { serveCli } from "../../../test/support/cli.ts";
import { startGateway } from "../../../test/support/gateway.ts";
import { listen } from "../../../test/support/http.ts";

export const MB = 2 ** 20;
export const STRICT = { global: { forward_on_error: false } };

const stops: (() => unknown)[] = [];
process.on("exit", () => void cleanUp());
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

export function report(isMet: boolean, claim: string, figure?: string): void {
  console.log(`  ${isMet ? "ok    " : "FAILED"} ${claim}${figure ? `: ${figure}` : ""}`);
  if (!isMet) process.exitCode = 1;
}

export function cleanUp(): Promise<unknown> {
  return Promise.allSettled(stops.splice(0).map((stop) => stop()));
}

export function staged<Thing extends { stop(): unknown }>(thing: Thing): Thing {
  stops.push(() => thing.stop());
  return thing;
}

export async function stageServer(handler: RequestListener): ReturnType<typeof listen> {
  return staged(await listen(handler));
}

/** An upstream that reads each request, and answers after the milliseconds in its `X-Wait`. */
export function stageUpstream(): ReturnType<typeof listen> {
  return stageServer((request, response) => {
    const answer = (): unknown => response.setHeader("content-type", "application/json").end('{"ok":true}');
    request.resume().on("end", () => setTimeout(answer, Number(request.headers["x-wait"] ?? 0)));
  });
}

export async function stageGateway(config: object, options: object = {}): ReturnType<typeof startGateway> {
  return staged(await startGateway({ ...STRICT, ...config }, { env: { LOG_LEVEL: "error" }, ...options }));
}

export async function stageServe(config: string, level = "error"): ReturnType<typeof serveCli> {
  return staged(await serveCli(["--config", config], { env: { LOG_LEVEL: level } }));
}
