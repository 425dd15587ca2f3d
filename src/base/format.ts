/** `value` to so many significant figures, as a number, for messages and QA. */
export function significant(value: number, figures: number = 4): number {
  return Number.isFinite(value) ? Number(value.toPrecision(figures)) : value;
}

export function rounded(value: number, decimals: number): number {
  return Number(value.toFixed(decimals)) + 0;
}

export function percent(fraction: number): string {
  return `${significant(100 * fraction, 2)}%`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Text from a header or a file's name, made unable to start a new line. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, " ");
}

/** Text as one word of a POSIX shell, whatever it holds. */
export function shellWord(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
