/** From and to, in air Angstroms. */
export type Range = readonly [from: number, to: number];

/** Where oxygen and water absorb more than about 1% at a low resolution. */
export const TELLURIC_BANDS: readonly Range[] = [
  [6270, 6325],
  [6860, 7050],
  [7160, 7390],
  [7585, 7720],
  [8110, 8380],
  [8910, 9870],
  [10_900, 11_900],
  [12_550, 12_800],
  [13_000, 15_200],
  [17_300, 20_900],
  [23_500, 26_000],
];

/** The sharp heads of oxygen's B and A bands, which show a shift best. */
export const OXYGEN_BANDS: readonly Range[] = [
  [6850, 6930],
  [7580, 7700],
];

/** H alpha to H epsilon. */
export const BALMER_LINES: readonly number[] = [6562.8, 4861.3, 4340.5, 4101.7, 3970.1];
export const CALCIUM_K = 3933.7;

/** Lines of standard stars that a table's wide bandpass takes in, but that lie unseen between its points. */
export const NARROW_LINES: readonly number[] = [
  ...[3734.4, 3750.2, 3770.6, 3797.9, 3835.4, 3889.1, 8545.4, 8598.4, 8665, 8750.5, 8862.8, 10_049.4],
  ...[3705, 3819.6, 4026.2, 4387.9, 4471.5, 4921.9, 5875.6, 6678.2, 7065.2],
  ...[4199.8, 4541.6, 4685.7, 5411.5, 10_123.6],
  ...[CALCIUM_K, 4305, 5172.7, 5183.6, 5892.9, 8498, 8542.1],
];

export function overlaps([from, to]: Range, ranges: readonly Range[], margin: number = 0): boolean {
  return ranges.some(([start, end]) => from < end + margin && to > start - margin);
}

export function nearLine([from, to]: Range, lines: readonly number[], margin: number): boolean {
  return lines.some((line) => from < line + margin && to > line - margin);
}
