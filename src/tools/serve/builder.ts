// The compiler and esbuild take over 100 MB, and Node cannot unload a module. So each load gets a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { ownModule } from "../../compiler/emit/code.ts";
import { InputError } from "../input-error.ts";
import { killGroup } from "./process-group.ts";
import type { Tasks } from "./tasks.ts";

/** Does one task at a time. */
export interface Builder extends Tasks {
  end(): void;
}

export interface Order {
  readonly task: keyof Tasks;
  readonly args: readonly unknown[];
}

export type Reply = { readonly value: unknown } | { readonly error: string };

export function forkBuilder(): Builder {
  // It leads a group, so that esbuild and a workerd that carries counters over end with it.
  const child = fork(ownModule("tools/serve/builder-process"), {
    stdio: ["ignore", "inherit", "inherit", "ipc"],
    serialization: "advanced",
    detached: true,
  });
  const ended = once(child, "exit").then(
    ([code, signal]): Reply => ({ error: `the compiler stopped (${signal ?? `exit code ${code}`})` }),
    (error: Error): Reply => ({ error: `the compiler did not start: ${error.message}` }),
  );
  const remote = <Task extends keyof Tasks>(task: Task): Tasks[Task] =>
    (async (...args: unknown[]) => {
      const answered = new Promise<Reply>((resolve) => child.once("message", resolve));
      // A process that has gone is noticed through its exit.
      if (child.connected) child.send({ task, args } satisfies Order, () => {});
      const reply = await Promise.race([answered, ended]);
      if ("error" in reply) throw new InputError(reply.error);
      return reply.value;
    }) as Tasks[Task];
  return {
    build: remote("build"),
    carryOverCounters: remote("carryOverCounters"),
    prepareChange: remote("prepareChange"),
    end: () => killGroup(child),
  };
}

/** For a process that has the compiler loaded anyway. */
export async function residentBuilder(): Promise<Builder> {
  return { ...(await import("./tasks.ts")).TASKS, end() {} };
}
