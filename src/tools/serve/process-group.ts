// A detached child leads a group, which holds every process that it starts.
import type { ChildProcess } from "node:child_process";

export function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, "SIGKILL");
  } catch {
    // The group is empty already.
  }
}

export function endOwnGroup(): void {
  process.kill(-process.pid, "SIGKILL");
}
