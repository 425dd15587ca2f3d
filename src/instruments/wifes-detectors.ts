// The detectors of WiFeS through the years. The figures are those that PyWiFeS lists (Childress et al. 2014, Ap&SS 349, 617).
import { type Range, Section } from "../array/section.js";
import type { Amplifier } from "../dataset/descriptors.js";

export type Arm = "blue" | "red";
/** Unbinned, counted from 1, both ends included. */
type Span = readonly [first: number, last: number];

interface Epoch {
  readonly name: string;
  readonly from: Partial<Record<Arm, string>>;
  /** Left to right: the data and the overscan. */
  readonly columns: readonly (readonly [Span, Span])[];
  /** True when the upper half has amplifiers of its own. */
  readonly quartered?: boolean;
  readonly turned?: boolean;
}

const both = (date: string): Epoch["from"] => ({ blue: date, red: date });
const columns = (...numbers: number[]): Epoch["columns"] =>
  Array.from({ length: numbers.length / 4 }, (_, i) => [
    [numbers[4 * i], numbers[4 * i + 1]],
    [numbers[4 * i + 2], numbers[4 * i + 3]],
  ]);

/** The latest first. */
const EPOCHS: readonly Epoch[] = [
  { name: "5", from: both("2023-03-08"), columns: columns(54, 4149, 4, 43) },
  { name: "4", from: { blue: "2013-05-22", red: "2013-05-03" }, columns: columns(54, 4149, 6, 53) },
  { name: "4b", from: { red: "2013-03-22" }, columns: columns(54, 4149, 6, 53) },
  { name: "4a", from: { red: "2013-02-25" }, columns: columns(64, 4159, 1, 63), turned: true },
  {
    name: "3",
    from: { blue: "2011-06-16", red: "2010-08-01" },
    columns: columns(62, 2109, 14, 40, 2115, 4162, 14, 40),
  },
  { name: "2", from: both("2010-05-11"), columns: columns(19, 2066, 7, 14, 2115, 4162, 4166, 4173), quartered: true },
  { name: "1", from: both("1900-01-01"), columns: columns(22, 2069, 8, 17, 2070, 4117, 4122, 4131), quartered: true },
];

/** Lower left, lower right, upper left, upper right. */
const QUARTERS = {
  blue: { gains: [0.82, 0.92, 0.96, 0.92], noises: [7.9, 8.95, 5.7, 4.4] },
  red: { gains: [1.01, 0.98, 0.84, 1.02], noises: [4.4, 7.0, 5.0, 5.2] },
};
const MIDDLE_ROW = 2048;
export const DETECTOR_ROWS = 4112;
const DETECTOR_COLUMNS = 4096;

/** Of the present detectors, after trimming: the columns, and the row at which the fault begins. */
const BAD_COLUMNS: Record<Arm, readonly (readonly [first: number, last: number, fromRow: number])[]> = {
  blue: [[1525, 1531, 746]],
  red: [
    [9, 11, 1],
    [773, 775, 1],
    [901, 904, 1],
    [939, 939, 1],
    [2273, 2273, 1],
  ],
};

export interface Readout {
  readonly arm: Arm;
  readonly epoch: Epoch;
  readonly binning: readonly [x: number, y: number];
  /** The first unbinned row that was read, from 0. */
  readonly firstRow: number;
  readonly shape: readonly number[];
}

export function epochOn(arm: Arm, isoDate: string): Epoch {
  return EPOCHS.find(({ from }) => (from[arm] ?? "9") <= isoDate) ?? EPOCHS[EPOCHS.length - 1];
}

function binned([first, last]: Span, factor: number): Range {
  const start = Math.floor((first - 1) / factor);
  return [start, start + Math.floor((last - first + 1) / factor)];
}

/** Undefined if the frame is too narrow to be a raw one of its epoch. */
export function amplifiersIn({ arm, epoch, binning, firstRow, shape }: Readout): Amplifier[] | undefined {
  const [height, width] = shape;
  const split = epoch.quartered ? Math.max(0, Math.min(height, (MIDDLE_ROW - firstRow) / binning[1])) : height;
  const halves: Range[] = [
    [0, Math.floor(split)],
    [Math.floor(split), height],
  ];
  const amplifiers = halves.flatMap((rows, half) =>
    (rows[1] > rows[0] ? epoch.columns : []).map(([data, overscan], side): Amplifier => {
      const [gain, noise] = epoch.quartered
        ? [QUARTERS[arm].gains[2 * half + side], QUARTERS[arm].noises[2 * half + side]]
        : epoch.name === "5"
          ? [arm === "blue" ? 1.47 : 1.39, 3.5]
          : [1, 7];
      return {
        data: new Section(binned(data, binning[0]), rows),
        overscan: new Section(binned(overscan, binning[0]), rows),
        ...{ gain, readNoiseCounts: noise / gain },
      };
    }),
  );
  return amplifiers.every(({ data, overscan }) => Math.max(data.x2, overscan?.x2 ?? 0) <= width)
    ? amplifiers
    : undefined;
}

/** In the raw frame. */
export function badRegionsIn({ arm, epoch, binning, firstRow, shape }: Readout): Section[] {
  if (epoch.columns.length > 1) return [];
  const start = binned(epoch.columns[0][0], binning[0])[0];
  return BAD_COLUMNS[arm].flatMap(([first, last, fromRow]) => {
    const [left, right] = epoch.turned ? [DETECTOR_COLUMNS - last, DETECTOR_COLUMNS + 1 - first] : [first - 1, last];
    const bottom = Math.max(0, Math.floor((fromRow - 1 - firstRow) / binning[1]));
    const across: Range = [start + Math.floor(left / binning[0]), start + Math.ceil(right / binning[0])];
    return bottom < shape[0] ? [new Section(across, [bottom, shape[0]])] : [];
  });
}
