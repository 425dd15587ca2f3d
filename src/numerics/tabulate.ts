/** A function's values at 0, 1, 2 and so on. `Float64Array.from` takes many times as long. */
export function tabulate(length: number, valueAt: (i: number) => number): Float64Array<ArrayBuffer> {
  const values = new Float64Array(Math.max(0, length));
  for (let i = 0; i < values.length; i++) values[i] = valueAt(i);
  return values;
}
