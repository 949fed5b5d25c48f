// What a set of processes takes of the machine's memory, on Linux.
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { MB } from "./stage.ts";

/** Of an entry of `/proc/PID/pagemap`: the page is in memory, and is a file's or shared. */
const RESIDENT_AND_SHAREABLE = (1n << 63n) | (1n << 61n);
const ENTRY_BYTES = 8;

/** A figure of `/proc/PID/smaps_rollup`, summed. */
export function totalMb(pids: readonly number[], field: "Rss" | "Pss" | "Anonymous"): number {
  const pattern = new RegExp(`^${field}:\\s*(\\d+)`, "m");
  const kb = pids.map((pid) => Number(pattern.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))?.[1]));
  return kb.reduce((sum, each) => sum + each, 0) / 1024;
}

/**
 * The pages of programs and other files that they have in memory, each counted once. RSS counts a page for every
 * process that has it, and PSS gives a share of it to outsiders, such as the Node that runs the drill.
 */
export function filePagesMb(pids: readonly number[]): number {
  const pages = new Set<string>();
  let pageBytes = 0;
  for (const pid of pids) {
    const maps = readFileSync(`/proc/${pid}/smaps`, "utf8");
    pageBytes = 1024 * Number(/^KernelPageSize:\s*(\d+)/m.exec(maps)?.[1]);
    const pagemap = openSync(`/proc/${pid}/pagemap`, "r");
    for (const [, ...fields] of maps.matchAll(/^(\w+)-(\w+) \S+ (\w+) (\S+ [1-9]\d*) /gm)) {
      const [start = 0, end = 0, offset = 0] = fields.map((hex) => Number.parseInt(hex, 16) / pageBytes);
      const entries = new BigUint64Array(end - start);
      readSync(pagemap, entries, 0, entries.byteLength, start * ENTRY_BYTES);
      for (const [index, entry] of entries.entries())
        if ((entry & RESIDENT_AND_SHAREABLE) === RESIDENT_AND_SHAREABLE)
          pages.add(`${fields[3]} ${offset + index}`);
    }
    closeSync(pagemap);
  }
  return (pages.size * pageBytes) / MB;
}
