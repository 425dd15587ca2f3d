import { crowding } from "./crowding.js";

export interface ListedLine {
  /** In air. */
  readonly angstrom: number;
  readonly species: string;
  /** Rough, and comparable only among neighbours of one element. */
  readonly strength: number;
}

export interface Blend {
  /** Where the line and its unresolved neighbours appear together. */
  readonly angstrom: number;
  readonly errorAngstrom: number;
}

const LOOKUP_CELLS = 4096;
/** How much brighter than the tables say one lamp may easily be than another. */
const LAMP_IMBALANCE = 5;

/** Lines in order of wavelength, indexed for matching. */
export class LineList {
  readonly lamps: readonly string[];
  readonly lines: readonly ListedLine[];
  readonly angstrom: Float64Array;
  readonly strength: Float64Array;
  /** Lines at least as strong, per Å. */
  readonly crowding: Float64Array;
  /** Whether the strengths mean anything. */
  readonly ranked: boolean;
  private readonly cells = new Int32Array(LOOKUP_CELLS);
  private readonly cellsPerAngstrom: number;

  constructor(lines: readonly ListedLine[], lamps: readonly string[] = []) {
    const distinct: ListedLine[] = [];
    for (const line of lines.toSorted((a, b) => a.angstrom - b.angstrom)) {
      const before = distinct[distinct.length - 1];
      if (!before || line.angstrom - before.angstrom > 0.015) distinct.push(line);
      else if (line.strength > before.strength) distinct[distinct.length - 1] = line;
    }
    this.lamps = lamps;
    this.lines = distinct;
    this.angstrom = new Float64Array(distinct.map((line) => line.angstrom));
    this.strength = new Float64Array(distinct.map((line) => line.strength));
    this.crowding = crowding(this.angstrom, this.strength);
    this.ranked = this.strength.some((strength) => strength !== this.strength[0]);
    const { angstrom } = this;
    this.cellsPerAngstrom = LOOKUP_CELLS / (angstrom[angstrom.length - 1] - angstrom[0] + 1);
    for (let cell = 0, line = 0; cell < LOOKUP_CELLS; cell++) {
      while (angstrom[line] < angstrom[0] + cell / this.cellsPerAngstrom) line++;
      this.cells[cell] = line;
    }
  }

  /** The index of the first line at or above a wavelength. */
  firstFrom(low: number): number {
    const { angstrom } = this;
    const cell = (low - angstrom[0]) * this.cellsPerAngstrom;
    if (!(cell < LOOKUP_CELLS)) return angstrom.length;
    let line = cell > 0 ? this.cells[cell | 0] : 0;
    while (line < angstrom.length && angstrom[line] < low) line++;
    return line;
  }

  /** How a line looks at a resolution. A slight pull only adds to its error, so that it keeps its laboratory value. */
  blendAt(index: number, fwhmAngstrom: number): Blend {
    const line = this.lines[index];
    const element = elementOf(line);
    let total = 0;
    let pull = 0;
    let variance = 0;
    const end = this.firstFrom(line.angstrom + 1.1 * fwhmAngstrom);
    for (let other = this.firstFrom(line.angstrom - 1.1 * fwhmAngstrom); other < end; other++) {
      const distance = this.angstrom[other] - line.angstrom;
      const weight = this.strength[other] * Math.exp(-1.6 * (distance / fwhmAngstrom) ** 2);
      const kin = this.ranked && elementOf(this.lines[other]) === element;
      if (kin) total += weight;
      if (kin) pull += weight * distance;
      variance += (0.5 * (kin ? weight : Math.min(LAMP_IMBALANCE * weight, line.strength)) * distance) ** 2;
    }
    total ||= line.strength;
    const shift = pull / total;
    const error = Math.sqrt(variance) / total;
    return Math.abs(shift) > 0.05 * fwhmAngstrom
      ? { angstrom: line.angstrom + shift, errorAngstrom: error }
      : { angstrom: line.angstrom, errorAngstrom: Math.hypot(error, shift) };
  }
}

function elementOf({ species }: ListedLine): string {
  return species.slice(0, 2);
}
