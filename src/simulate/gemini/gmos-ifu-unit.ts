import { Table } from "../../array/table.js";
import { Header } from "../../fits/header.js";
import type { NewHdu } from "../../fits/write.js";
import type { Random } from "../random.js";

/** GMOS-N's blocks in order along each slit, and the XINST of each one's first fibre, from Gemini's mask table. */
const SLITS = [
  "I:62.252 11:3.291 12:2.944 13:2.598 H:62.598 14:2.252 15:1.905 G:62.944 16:1.559 17:1.212 F:63.291 18:0.866 19:0.520 20:0.173 J:61.905",
  "A:64.850 10:3.464 9:3.810 8:4.157 E:63.464 7:4.503 6:4.850 D:63.810 5:5.196 4:5.542 C:64.157 3:5.889 2:6.235 1:6.582 B:64.503",
];
const LISTED_DEAD = [1, 775, 1152, 1155];
const PITCH_ROWS = 5.24;
export const BLOCK_ROWS = 53.6 * PITCH_ROWS;

export interface TrueFibre {
  readonly number: number;
  /** 0 for the red slit, and 1 for the blue. */
  readonly slit: number;
  readonly block: string;
  readonly x: number;
  readonly y: number;
  readonly sky: boolean;
  /** Zero-based, at the middle of the detector. */
  readonly row: number;
  /** Its distance from the line of the slit, in unbinned pixels. */
  readonly stagger: number;
  readonly throughput: number;
  /** The change of its throughput, per 1000 Å. */
  readonly colour: number;
}

/** The fibres of the first `blocks` blocks. Some are dead that the table does not list, at the ends of blocks too. */
export function buildUnit(random: Random, slits: readonly number[], blocks: number, firstRow: number): TrueFibre[] {
  return slits.flatMap((slit) => {
    const anyBlock = (): number => 50 * Math.floor(random.uniform(1, blocks));
    const within = (): number => anyBlock() + Math.floor(random.uniform(2, 46));
    const pair = within();
    const dead = [anyBlock() + (random.uniform() < 0.5 ? 0 : -1), within(), pair, pair + 1];
    const weak = [anyBlock() - 1, within(), within()];
    const start = firstRow + random.uniform(0, 4);
    return SLITS[slit]
      .split(" ")
      .slice(0, blocks)
      .flatMap((entry, b) => {
        const [block, first] = entry.split(":");
        const [lift, stagger, level] = [random.uniform(-0.8, 0.8), 1.5 * random.normal(), 1 + 0.05 * random.normal()];
        return Array.from({ length: 50 }, (_, i): TrueFibre => {
          const [index, second] = [50 * b + i, i >= 25];
          const number = 750 * slit + index + 1;
          const usual = level * (slit ? 0.85 : 1) * (1 + 0.06 * random.normal());
          const lost = dead.includes(index) || LISTED_DEAD.includes(number);
          return {
            ...{ number, slit, block, sky: block >= "A", colour: 0.02 * random.normal() },
            x: Number(first) + (second ? (slit ? 0.1732 : -0.1732) : 0),
            y: second ? 0.2 * (49 - i) + (slit ? 0 : 0.1) : 0.2 * i + (slit ? 0.1 : 0),
            row: start + b * BLOCK_ROWS + lift + i * PITCH_ROWS + 0.08 * random.normal(),
            stagger: stagger + 0.4 * random.normal(),
            throughput: lost ? 0 : weak.includes(index) ? random.uniform(0.22, 0.5) : usual,
          };
        });
      });
  });
}

/** The unit as the observatory would list it, without what has broken since. */
export function maskDefinition(fibres: readonly TrueFibre[]): NewHdu {
  const data = Table.from({
    NO: Int32Array.from(fibres, ({ number }) => number),
    XINST: Float32Array.from(fibres, ({ x }) => x),
    YINST: Float32Array.from(fibres, ({ y }) => y),
    BLOCK: fibres.map(
      ({ block, number, slit }) => `${block}_${slit ? 50 - ((number - 1) % 50) : ((number - 1) % 50) + 1}`,
    ),
    BEAM: Int32Array.from(fibres, ({ number }) => (LISTED_DEAD.includes(number) ? -1 : 1)),
  });
  return { header: Header.from({ EXTNAME: "MDF" }), data };
}
