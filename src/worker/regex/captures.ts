// Pike's machine: it follows all the ways through a program side by side, in the order in which a
// backtracking engine would try them. Of two that meet at one step, only the first goes on.
import { Op, passes } from "../../model/regex.ts";
import { characterAt } from "./alphabet.ts";
import { type Automaton, conditionsAt, type Marks } from "./automaton.ts";

/** The slots that a way has set, the latest first. A place of -1 unsets one. */
interface Saved {
  readonly slot: number;
  readonly place: number;
  readonly earlier: Saved | undefined;
  readonly length: number;
}

interface Way {
  readonly step: number;
  readonly saved: Saved | undefined;
}

/** A list that grows this much longer than the number of slots is cut down to the latest of each. */
const SLACK = 64;

/** The places at which each group of the first match starts and ends, with -1 for none. */
export function findCaptures(
  { program, alphabet }: Automaton,
  first: number,
  text: string,
  from: number,
  marks: Marks | undefined,
): number[] | undefined {
  const { ops, args, nexts, isUnicode, groups = [] } = program;
  const slots = 2 * (groups.length + 1);
  const lastVisits = new Array<number>(ops.length).fill(-1);
  let ways: Way[] = [{ step: first, saved: undefined }];
  let match: Saved | undefined;
  for (let place = from; ways.length > 0; ) {
    const conditions = conditionsAt(text, place, marks);
    const character = place < text.length ? characterAt(text, place, isUnicode) : -1;
    const sets = alphabet.classes[character < 0 ? 0 : alphabet.classOf(character)] as readonly boolean[];
    const pending = ways.reverse();
    ways = [];
    for (let way = pending.pop(); way; way = pending.pop()) {
      for (let { step, saved } = way; lastVisits[step] !== place; ) {
        lastVisits[step] = place;
        const op = ops[step];
        const argument = args[step] as number;
        step = nexts[step] as number;
        if (op === Op.EITHER) {
          pending.push({ step, saved });
          step = argument;
        } else if (op === Op.SAVE || op === Op.CLEAR) {
          saved = save(saved, argument, op === Op.SAVE ? place : -1, slots);
        } else if (op === Op.READ) {
          if (sets[argument]) ways.push({ step, saved });
          break;
        } else if (op === Op.MATCH) {
          match = saved;
          pending.length = 0;
          break;
        } else if (!passes(op, argument, conditions)) break;
      }
    }
    place += character > 0xffff ? 2 : 1;
  }
  return match && placesOf(match, slots);
}

function save(saved: Saved | undefined, slot: number, place: number, slots: number): Saved {
  const earlier = saved && saved.length > slots + SLACK ? shortened(saved, slots) : saved;
  return { slot, place, earlier, length: (earlier?.length ?? 0) + 1 };
}

function shortened(saved: Saved, slots: number): Saved | undefined {
  return placesOf(saved, slots).reduce<Saved | undefined>(
    (earlier, place, slot) => save(earlier, slot, place, slots),
    undefined,
  );
}

function placesOf(saved: Saved, slots: number): number[] {
  const places: number[] = [];
  for (let each: Saved | undefined = saved; each; each = each.earlier) places[each.slot] ??= each.place;
  return Array.from({ length: slots }, (_, slot) => places[slot] ?? -1);
}
