interface Weighted {
  readonly weight: number;
}

/** Each choice's current weight in this isolate. The highest goes next. */
const credits = new WeakMap<Weighted, number>();

/** Smooth weighted round robin: weights 3 and 1 give a, a, b, a. Pass the same objects each time. */
export function weightedRoundRobin<Choice extends Weighted>(choices: readonly Choice[]): Choice {
  let best = choices[0] as Choice;
  if (choices.length === 1) return best;
  if (!credits.has(best)) startAnywhere(choices);
  let total = 0;
  for (const choice of choices) {
    const credit = (credits.get(choice) ?? 0) + choice.weight;
    credits.set(choice, credit);
    total += choice.weight;
    if (credit > (credits.get(best) ?? 0)) best = choice;
  }
  credits.set(best, (credits.get(best) ?? 0) - total);
  return best;
}

/** Isolates are many and short-lived. If each began a round at its start, the first choice would get most requests. */
function startAnywhere(choices: readonly Weighted[]): void {
  for (const choice of choices) credits.set(choice, 0);
  const round = Math.min(
    1000,
    choices.reduce((sum, choice) => sum + choice.weight, 0),
  );
  for (let turns = Math.floor(Math.random() * round); turns > 0; turns--) weightedRoundRobin(choices);
}
