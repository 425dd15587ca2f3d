import type { Table } from "../../../array/table.js";
import { groupBy } from "../../../base/collections.js";
import { InputError } from "../../../base/errors.js";
import type { Fibre } from "../../../dataset/fibre-bundle.js";

const COLUMNS = ["NO", "XINST", "YINST", "BLOCK", "BEAM"];

/** A mask definition file in Gemini's form. Blocks named by a letter look at the sky. */
export function fibresIn(table: Table, source: string): Fibre[] {
  const refuse = (cause: string): never => {
    throw new InputError(`${source}: ${cause}. Give the IFU's own MDF, or none for the built-in table.`);
  };
  const lacking = COLUMNS.filter((name) => !table.has(name));
  if (lacking.length > 0) refuse(`its mask table has no column ${lacking.join(" or ")}`);
  const [numbers, xs, ys, beams] = ["NO", "XINST", "YINST", "BEAM"].map((name) => table.numbers(name));
  const fibres = table.strings("BLOCK").map((label, row): Fibre => {
    if (![numbers, xs, ys, beams].every((values) => Number.isFinite(values[row])))
      refuse(`row ${row + 1} of its mask table has an empty cell`);
    const block = label.trim().split("_")[0].toUpperCase();
    return {
      number: numbers[row],
      block,
      x: xs[row],
      y: ys[row],
      sky: /^[A-Z]/.test(block),
      expected: beams[row] >= 0,
    };
  });
  fibres.sort((a, b) => a.number - b.number);
  for (const block of blocksOf(fibres)) {
    if (block.some(({ number }, i) => number !== block[0].number + i))
      refuse(`block ${block[0].block} of its mask table skips or repeats a fibre; mark a lost one with BEAM = -1`);
  }
  return fibres;
}

export function blocksOf<T extends Fibre>(fibres: readonly T[]): T[][] {
  return groupBy(fibres, ({ block }) => block);
}
