// `gatehouse/testing`: the harness of `gatehouse test`, for vitest and `node:test`.
import { resolve } from "node:path";
import { Report } from "../../compiler/report.ts";
import type { Located } from "../../compiler/source/located.ts";
import { SourceFile } from "../../compiler/source/source-file.ts";
import { parseYaml } from "../../compiler/source/yaml.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { inspect } from "../inspect/inspection.ts";
import { Redactor } from "../inspect/redactor.ts";
import { findProject } from "../project.ts";
import type { Answer } from "../sandbox/messages.ts";
import { addressOfCall, headerOf, jsonOf, textOf } from "./expectations.ts";
import { checkStep, checkStrictly } from "./files.ts";
import { LocalTarget } from "./local.ts";
import { runStep } from "./run.ts";
import { SETTING, STEP } from "./schema.ts";
import type { Observation } from "./target.ts";
import { accountOf } from "./text.ts";
import type { Duration, Setting, Step, TestRequest } from "./types.ts";

export type { Expectation, StandInAnswer, StoredConsumer, TestRequest } from "./types.ts";

export interface GatewayOptions extends Setting {
  /** A config's path, or the config itself, whose files are then sought in the working directory. */
  readonly config?: string | object;
  /** The name of an overlay. */
  readonly environment?: string;
  /** Secrets and other variables for the Worker. */
  readonly variables?: Readonly<Record<string, string>>;
  /** Takes each line that the Worker prints. */
  readonly onLog?: (line: string) => void;
}

export interface Received {
  /** By their names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  /** Undefined if the body is not JSON. */
  readonly json: unknown;
}

export interface Result extends Received {
  readonly status: number;
  readonly route: string | undefined;
  readonly consumer: string | undefined;
  /** What the upstream got, if it was called. */
  readonly upstream:
    | (Received & { readonly method: string; readonly origin: string; readonly path: string })
    | undefined;
  /** How the gateway came to its answer, as `gatehouse explain` would put it. */
  explain(): string;
}

export interface TestGateway {
  /** Rejects if the gateway makes a call that has no stand-in, or if `expect` is given and does not hold. */
  send(request: TestRequest, options?: Omit<Step, "request" | "wait">): Promise<Result>;
  /** Moves the clock on. */
  wait(duration: Duration): Promise<void>;
  /** Empties all state, and sets the clock to `time` or to now. */
  reset(options?: { readonly time?: string | number | Date }): Promise<void>;
  stop(): Promise<void>;
}

/**
 * Compiles a config and runs it in workerd, with no network.
 *
 * @example
 * const gateway = await startGateway({ config: "config/gateway.yaml" });
 * after(gateway.stop);
 * const { status, upstream } = await gateway.send({ path: "/orders", consumer: "acme" });
 */
export async function startGateway(options: GatewayOptions = {}): Promise<TestGateway> {
  const { config, environment, variables, onLog, ...rest } = options;
  const setting = checked<Setting>(rest, { type: "object", properties: SETTING }).value;
  const isInline = typeof config === "object";
  const project = findProject({ config: isInline ? "inline-config.json" : config, env: environment });
  const unsaved = isInline
    ? new Map([[resolve(project.config), Buffer.from(JSON.stringify(config, null, 2))]])
    : undefined;
  const redactor = new Redactor();
  const { gateway, diagnostics } = await inspect(project, redactor, undefined, unsaved);
  const faults = diagnostics.filter(({ severity }) => severity !== "warning");
  if (!gateway || faults.length > 0)
    throw new Error(
      faults.map(({ file, line, message, hint }) => `${file}:${line}: ${withHint(message, hint)}`).join("\n"),
    );
  const onOutput = onLog && ((line: string) => onLog(redactor.redact(line)));
  const target = await LocalTarget.start({
    project,
    gateway,
    redactor,
    variables,
    onOutput,
    references: [],
    consulted: new Set(),
  });

  await target.reset(setting).catch(async (error: unknown) => {
    await target.stop();
    throw error;
  });

  async function run(written: Step): Promise<Observation | undefined> {
    const step = checked<Step>(written, STEP, checkStep);
    const { failures, observation } = await runStep(
      step,
      { host: setting.host, standIns: [step.value, setting] },
      target,
    );
    if (failures.length === 0) return observation;
    throw new Error(
      [failures.map(({ message }) => message).join("\n"), explain(observation)].join("\n\n").trim(),
    );
  }

  return {
    send: async (request, step) => resultOf((await run({ ...step, request })) as Observation),
    wait: async (wait) => void (await run({ wait })),
    async reset({ time = Date.now() } = {}) {
      const now = new Date(time).getTime();
      if (Number.isNaN(now)) throw new Error("`time` is not a time");
      await target.reset(setting, now);
    },
    stop: () => target.stop(),
  };
}

/** The same checks as a test file gets. */
function checked<Value>(
  value: Value,
  schema: OptionsSchema,
  more?: (at: Located<Value>, report: Report) => void,
): Located<Value> {
  const report = new Report();
  const source = new SourceFile("", JSON.stringify(value));
  const root = parseYaml(source, {
    onFault: (fault) => report.unreadable(fault, { file: source, offset: 0 }),
  }) as Located<Value>;
  if (checkStrictly(root, schema, report)) more?.(root, report);
  if (report.hasErrors)
    throw new Error(report.diagnostics.map(({ message, hint }) => withHint(message, hint)).join("\n"));
  return root;
}

function withHint(message: string, hint: string | undefined): string {
  return hint ? `${message} (${hint})` : message;
}

function explain(observation: Observation | undefined): string {
  return observation?.inside ? accountOf(observation.inside.explain(), (_, text) => text) : "";
}

function resultOf(observation: Observation): Result {
  const { answer, inside } = observation;
  const call = inside?.upstream;
  return {
    status: answer.status,
    ...receivedOf(answer),
    route: inside?.route,
    consumer: inside?.consumer,
    upstream: call && { method: call.method, ...addressOfCall(call), ...receivedOf(call) },
    explain: () => explain(observation),
  };
}

function receivedOf(message: Pick<Answer, "headers" | "body">): Received {
  const body = textOf(message);
  const headers = Object.fromEntries(message.headers.map(([name]) => [name, headerOf(message, name) ?? ""]));
  return { headers, body, json: jsonOf(body) };
}
