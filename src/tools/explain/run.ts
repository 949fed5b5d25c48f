import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { parseTarget } from "../../http/target.ts";
import { TRACE_URL, type Trace } from "../../model/trace.ts";
import { InputError } from "../input-error.ts";
import type { Bindings } from "../sandbox/bindings.ts";
import { prepareLaunch } from "../sandbox/launch.ts";
import type { Header, SampleRequest } from "../sandbox/messages.ts";
import { Workerd } from "../sandbox/workerd.ts";

export interface Answer {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: Buffer;
}

export interface Run {
  readonly answer: Answer;
  readonly trace: Trace;
}

const LIMIT_SECONDS = 30;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

/** Sends one request through the gateway, in a workerd of its own with no network and no stored state. */
export async function run(
  gateway: CompiledGateway,
  request: SampleRequest,
  variables: Readonly<Record<string, string>>,
  bindings: Bindings,
): Promise<Run> {
  const code = await gateway.bundle({ module: "worker/trace/app", exports: ["Outbound"] });
  const folder = mkdtempSync(join(tmpdir(), "gatehouse-explain-"));
  const launch = prepareLaunch(folder, code, variables, join(folder, "state"), {
    outbound: "Outbound",
    bindings,
  });
  // Its output is dropped, since a plugin may log anything.
  const workerd = new Workerd(launch, { onOutput() {} });
  let cause = "the gateway stopped before it had answered";
  const stop = (): void => void workerd.kill();
  const timer = setTimeout(() => {
    cause = `the gateway did not answer within ${LIMIT_SECONDS} s`;
    stop();
  }, LIMIT_SECONDS * 1000);
  for (const signal of SIGNALS) process.on(signal, stop);
  try {
    const port = await workerd.listening;
    const answer = await send(port, request);
    const { body } = await send(port, { method: "GET", url: TRACE_URL, headers: [], body: undefined });
    return { answer, trace: JSON.parse(body.toString()) };
  } catch {
    throw new InputError(`${cause}: \`gatehouse serve\` shows its log`);
  } finally {
    clearTimeout(timer);
    for (const signal of SIGNALS) process.off(signal, stop);
    await workerd.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The whole URL goes in the request line, which is how the Worker comes to see `https`. */
async function send(port: number, { method, url, headers, body }: SampleRequest): Promise<Answer> {
  const framing = [
    "host",
    parseTarget(url).authority,
    ...(body || /^P/.test(method) ? ["content-length", `${body?.length ?? 0}`] : []),
  ];
  // Node writes headers as Latin-1.
  const raw = [...framing, ...headers.flat()].map((text) => Buffer.from(text).toString("latin1"));
  const request = httpRequest({
    host: "127.0.0.1",
    port,
    method,
    path: url,
    headers: raw as never,
    agent: false,
  });
  request.on("error", () => {}).end(body);
  const [response] = (await once(request, "response")) as [IncomingMessage];
  const received = Object.entries(response.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): Header => [name, Buffer.from(value, "latin1").toString()]),
  );
  return { status: response.statusCode ?? 0, headers: received, body: await buffer(response) };
}
