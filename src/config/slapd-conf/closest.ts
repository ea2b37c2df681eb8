/** How many letters must be added, removed, changed or swapped to turn one word into the other. */
function distance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = previous[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(changed, previous[j]! + 1, row[j - 1]! + 1, swapped ? twoBack[j - 2]! + 1 : Infinity);
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length]!;
}

/** The choice that `word` is most likely a slip for, if any is near. */
export function closest(word: string, choices: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.min(4, 2 + Math.floor(word.length / 5));
  for (const choice of choices) {
    if (Math.abs(choice.length - word.length) >= least) continue;
    const found = distance(word.toLowerCase(), choice.toLowerCase());
    if (found < least) [best, least] = [choice, found];
  }
  return best;
}
