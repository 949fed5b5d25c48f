// Stops and kills a busy `gatehouse serve`, each time starting again from the state that was left.
import { setTimeout as sleep } from "node:timers/promises";
import { descendantsOf, living } from "../../test/support/cli.ts";
import { writeProject } from "../../test/support/project.ts";
import { type Answer, ask, keepBusy } from "./support/clients.ts";
import { audit, countedConfig } from "./support/counted.ts";
import { report, stageServe, stageServer } from "./support/stage.ts";

const CLIENTS = 16;

export async function signals(): Promise<void> {
  let [received, answered] = [0, 0];
  const { url } = await stageServer((_, response) => {
    received++;
    response.write("begun");
    setTimeout(() => response.end(() => answered++), 300);
  });
  const { config } = writeProject(countedConfig(url));
  const answers: Answer[] = [];

  async function underLoad(
    signal: string,
    victim: "command" | "keeper",
  ): Promise<{ status: number; inFlight: number; orphans: number }> {
    const serve = await stageServe(config);
    const stop = keepBusy(CLIENTS, 50, async () => answers.push(await ask(serve.port, "/counted")));
    const before = answered;
    while (answered < before + 3 * CLIENTS || received - answered < CLIENTS / 2) await sleep(20);
    const family = descendantsOf(serve.child.pid);
    const keeper = family.find((pid: number) => descendantsOf(pid).length > 0);
    const inFlight = received - answered;
    process.kill(victim === "keeper" ? keeper : serve.child.pid, signal);
    const status = await serve.closed;
    await stop();
    await sleep(500);
    answered = received;
    return { status, inFlight, orphans: living(family).length };
  }

  const { status, inFlight } = await underLoad("SIGTERM", "command");
  const { counted, skipped } = audit(answers);
  report(
    status === 0 && counted === received && skipped === 0,
    "SIGTERM finishes what is in flight",
    `${inFlight} in flight, ${counted} of ${received} forwarded requests finished, exit status ${status}`,
  );
  for (const victim of ["command", "keeper"] as const) {
    const { orphans } = await underLoad("SIGKILL", victim);
    report(orphans === 0, `SIGKILL to the ${victim} leaves no process`, `${orphans} left`);
  }

  const last = await ask((await stageServe(config)).port, "/counted");
  const all = audit([...answers, last]);
  const stored = all.counted + all.skipped;
  report(
    last.status === 200 && all.repeated === 0 && stored >= received,
    "The state opens, and has every request that was forwarded",
    `${stored} counted, ${received} forwarded, ${all.repeated} repeated`,
  );
}
