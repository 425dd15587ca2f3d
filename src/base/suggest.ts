function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    previous = row;
  }
  return previous[b.length];
}

/** " Did you mean x?" for the nearest of `choices`, ready to append to a message. */
export function didYouMean(word: string, choices: Iterable<string>): string {
  const typed = word.toLowerCase().slice(0, 200);
  let best: string | undefined;
  let bestDistance = Infinity;
  for (const choice of choices) {
    const lower = choice.toLowerCase();
    const distance = typed.length > 2 && lower.includes(typed) ? 1.5 : editDistance(typed, lower);
    if (distance < bestDistance) [best, bestDistance] = [choice, distance];
  }
  return best === undefined ? "" : ` Did you mean ${best}?`;
}
