import { urlToHttpOptions } from "node:url";
import { parseTarget } from "../../http/target.ts";
import { parseEnvReference } from "../../model/secret.ts";
import { valuesByReference } from "../dev-vars.ts";
import { Mask } from "../explain/mask.ts";
import { InputError } from "../input-error.ts";
import { transmit } from "../sandbox/messages.ts";
import { addressOf, Client, methodOf } from "./client.ts";
import { INSIDE_KEYS } from "./expectations.ts";
import type { TargetOptions } from "./local.ts";
import { loadStandIns } from "./plugin-stand-ins.ts";
import { standInProvider } from "./provider.ts";
import { TestSecrets } from "./secrets.ts";
import type { Observation, Target } from "./target.ts";
import type { Setting, Step, Test, TestRequest } from "./types.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
const LIMIT_SECONDS = 30;

/** The variable that gives a consumer's secret when the config does not name one. */
function secretName(username: string): string {
  return `GATEHOUSE_SECRET_${username.toUpperCase().replace(/[^A-Z\d]/g, "_")}`;
}

/** A gateway that is running somewhere. `.dev.vars` is not read: those secrets are for this machine. */
export async function deployedTarget(
  base: URL,
  { gateway, redactor, references, consulted }: TargetOptions,
): Promise<Target> {
  const { model } = gateway;
  const names = [
    ...gateway.secretNames,
    ...references.flatMap((reference) => parseEnvReference(reference)?.name ?? []),
    ...model.consumers.map(({ username }) => secretName(username)),
  ];
  const variables = Object.fromEntries(
    names.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])),
  );
  for (const [reference, value] of valuesByReference(variables)) redactor.add(value, reference);
  const secrets = new TestSecrets(variables, false);
  const client = new Client({
    model,
    secrets,
    redactor,
    standIns: await loadStandIns(gateway, consulted),
    provider: standInProvider(Date.now),
    secretOf: (username) => variables[secretName(username)],
    hint: (username) => `: set the variable that the config names for it, or ${secretName(username)}`,
  });

  async function send(written: TestRequest): Promise<Observation> {
    const request = await client.prepare(written, base.href, Date.now());
    const signal = AbortSignal.timeout(LIMIT_SECONDS * 1000);
    const path = request.url.slice(base.origin.length);
    const hasAgent = request.headers.some(([name]) => name === "user-agent");
    const headers = hasAgent
      ? request.headers
      : [...request.headers, ["user-agent", "gatehouse-test"] as const];
    try {
      const answer = await transmit(
        { ...request, headers },
        { ...urlToHttpOptions(base), path, agent: false, signal },
      );
      return { answer, faults: [], mask: () => new Mask(gateway, request, redactor) };
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw new InputError(
        `${base.origin} did not answer ${signal.aborted ? `within ${LIMIT_SECONDS} s` : `(${code ?? message})`}`,
      );
    }
  }

  return {
    secrets,
    objection: (test, setting) => objectionTo(test, setting, parseTarget(base.href).authority),
    send,
    isStray: () => false,
    async reset({ stored_consumers: stored = [] }) {
      client.storedKeys.clear();
      for (const { username } of stored) {
        const key = process.env[secretName(username)] || undefined;
        if (key) redactor.add(key);
        client.storedKeys.set(username, key);
      }
    },
    wait: async () => [],
    stop: async () => {},
  };
}

function objectionTo(test: Test, setting: Setting, host: string): string | undefined {
  const steps: readonly Step[] = test.steps ?? [test];
  const requests = steps.flatMap(({ request }) => request ?? []);
  const unsafe = requests.map(methodOf).find((method) => !SAFE_METHODS.includes(method));
  const other = requests
    .map((each) => addressOf(each).host)
    .find((each) => each && each !== host && each !== setting.host);
  const expected = steps.flatMap(({ expect = {} }) => Object.keys(expect));
  return [
    test.local_only && "it is `local_only`",
    [test, ...steps].some((each) => each.upstream || each.stand_ins) && "it needs a stand-in",
    requests.some((each) => each.token) && "`token` needs a stand-in",
    (test.time || steps.some((each) => each.wait)) && "it sets the clock",
    requests.some((each) => each.client_ip) && "it sets the client's address",
    other && `it is for the host ${other}`,
    expected.every((key) => INSIDE_KEYS.includes(key)) && "nothing that it expects shows from outside",
    unsafe && !test.allow_unsafe && `it sends ${unsafe} without \`allow_unsafe: true\``,
  ].find((reason) => typeof reason === "string");
}
