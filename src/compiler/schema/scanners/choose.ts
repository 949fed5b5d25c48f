// A scanner is several times the size of the function that checks a parsed value, so not every schema gets one.
import type { NodeId } from "../../../model/schema-node.ts";
import type { ScannerFunction, ScannerWriter } from "./write.ts";

/**
 * Size budgets in characters of source. Scanners are added until all validators reach `total`, so a huge
 * document gets none.
 */
const ROOM = { total: 192_000, forSchemaFiles: 16_000 };

export interface ChosenScanners {
  readonly source: string;
  /** The name of the scanner of each schema that has one. */
  readonly names: ReadonlyMap<NodeId, string>;
}

export function roomBeside(functions: string, hasSchemaFiles: boolean): number {
  return Math.max(ROOM.total - functions.length, hasSchemaFiles ? ROOM.forSchemaFiles : 0);
}

/**
 * Gives `bodies` scanners, in order, while there is room. Unless the room is unlimited it skips bodies
 * without a list or a map, which are small and quick to parse.
 */
export function chooseScanners(
  writer: ScannerWriter,
  bodies: readonly NodeId[],
  wholeRoom: number,
): ChosenScanners {
  const chosen = new Set<ScannerFunction>();
  const names = new Map<NodeId, string>();
  let room = wholeRoom;
  for (const id of new Set(bodies)) {
    const root = writer.functionFor([id]);
    const needed = new Set([root]);
    let size = 0;
    for (const each of needed) {
      if (!chosen.has(each)) size += each.source.length;
      if (size > room) break;
      for (const ids of each.calls) needed.add(writer.functionFor(ids));
    }
    const isWorthIt = room === Infinity || [...needed].some((each) => each.loops);
    if (size > room || !isWorthIt) continue;
    room -= size;
    for (const each of needed) chosen.add(each);
    names.set(id, root.name);
  }
  return { source: Array.from(chosen, (each) => each.source).join(""), names };
}
