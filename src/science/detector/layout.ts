import type { Image } from "../../array/planes.js";
import { type Range, Section } from "../../array/section.js";
import type { Amplifier } from "../../dataset/descriptors.js";
import { clippedSpread, median, pixelNoise, quantile, robustSigma, samplePixels } from "../../numerics/statistics.js";
import { type Axis, centreOf, clippedMean, profile, wholeOf } from "./profiles.js";
import { overscansBesideSpectra, type Strips } from "./spectral-overscan.js";

export interface Layout {
  readonly amplifiers: Amplifier[];
  /** How the layout was arrived at, and what was overruled. */
  readonly notes: string[];
  /** True when the pixels contradicted the header. */
  readonly corrected: boolean;
}

// A strip with less than this share of the frame's light counts as unlit.
const UNLIT_SHARE = 0.02;
const MIN_STRIP = 3;

export function sectionLevel(image: Image, section: Section): number {
  return clippedMean(samplePixels(image, { section, limit: 10_000 }));
}

/** The scatter of a profile from one line to the next. */
function roughness(levels: Float64Array): number {
  return clippedSpread(levels.subarray(1).map((level, i) => level - levels[i])).sigma / Math.SQRT2;
}

/** The unlit run of lines that holds `seed`, if light starts sharply beside it. A gradual edge is only vignetting. */
function unlitRun(levels: Float64Array, seed: Range, highestFloor: number): Range | undefined {
  const floor = median(levels.subarray(...seed));
  const light = median(levels) - floor;
  const noise = roughness(levels.subarray(levels.length >> 2, levels.length >> 1));
  if (!(light > 25 * noise) || floor > highestFloor) return undefined;
  const dark = (i: number): boolean => levels[i] - floor < Math.max(UNLIT_SHARE * light, 3 * noise);
  // Two amplifiers' overscans may lie side by side at different levels, so growth stops only at real light.
  let start = seed[0] + 1;
  let end = seed[0] + 1;
  while (start > 0 && dark(start - 1)) start--;
  while (end < levels.length && dark(end)) end++;
  if (start <= 2) start = 0;
  if (end >= levels.length - 2) end = levels.length;
  if (end - start < MIN_STRIP || end - start > levels.length / 4) return undefined;
  const bright = (level: number): boolean => level - floor > 0.4 * light;
  const sharpBelow = start === 0 || levels.subarray(Math.max(0, start - 4), start).some(bright);
  const sharpAbove = end === levels.length || levels.subarray(end, end + 4).some(bright);
  return sharpBelow && sharpAbove ? [start, end] : undefined;
}

function findStrips(image: Image, axis: Axis, highestFloor: number): Strips {
  const levels = profile(image, axis, undefined, clippedMean);
  const { length } = levels;
  if (length < 32) return { lit: [0, length] };
  const upper = profile(image, axis, undefined, (values) => quantile(values, 0.8));
  const [before, after, middle] = (
    [
      [1, 4],
      [length - 4, length - 1],
      [(length >> 1) - 2, (length >> 1) + 2],
    ] as const
  ).map((seed) => {
    const run = unlitRun(levels, seed, highestFloor);
    if (!run) return undefined;
    // The lines beside a round field are mostly dark too, but each is lit where it crosses the field.
    const inner =
      run[0] === 0
        ? upper.subarray(Math.max(0, run[1] - 8), run[1])
        : upper.subarray(run[0], Math.min(run[1], run[0] + 8));
    const floor = median(levels.subarray(...run));
    return median(inner) - floor < 0.5 * (median(upper) - floor) ? run : undefined;
  });
  // A few dead columns that happen to lie in the middle are no overscan.
  const wide = middle && middle[1] - middle[0] >= 8 ? middle : undefined;
  return { before, middle: wide, after, lit: [before?.[1] ?? 0, after?.[0] ?? length] };
}

/** Whether an unlit frame's level jumps at `at`, as it does between two amplifiers. */
function stepsAt(unlit: Image, axis: Axis, at: number): boolean {
  const levels = profile(unlit, axis, undefined, clippedMean);
  const jump = (i: number): number => median(levels.subarray(i, i + 8)) - median(levels.subarray(i - 8, i));
  if (levels.length < 64) return false;
  const elsewhere = Array.from({ length: Math.floor(levels.length / 8) - 2 }, (_, i) => jump(8 * (i + 1)));
  return Math.abs(jump(at)) > Math.max(8 * robustSigma(elsewhere, 0), 0.3 * pixelNoise(unlit));
}

const span = ([start, end]: Range): number => end - start;

function halves([start, end]: Range): [Range, Range] {
  const middle = (start + end) >> 1;
  return [
    [start, middle],
    [middle, end],
  ];
}

/** The lit ranges along an axis, one per amplifier, each with the strip that serves as its overscan. */
function splitAxis(strips: Strips, axis: Axis, unlit: Image | undefined): { data: Range; strip?: Range }[] {
  const { before, middle, after, lit } = strips;
  if (middle) {
    const [first, second] = halves(middle);
    return [
      { data: [lit[0], middle[0]], strip: first },
      { data: [middle[1], lit[1]], strip: second },
    ];
  }
  const widest = after && (!before || span(after) >= span(before)) ? after : before;
  const [low, high] = halves(lit);
  if (!unlit || !stepsAt(unlit, axis, high[0])) return [{ data: lit, strip: widest }];
  const own = before && after ? [before, after] : widest && span(widest) >= 2 * MIN_STRIP ? halves(widest) : [];
  return [
    { data: low, strip: own[0] },
    { data: high, strip: own[1] },
  ];
}

/** Finds overscans and amplifiers from the pixels alone. */
function inferLayout(lit: Image, bright: boolean, unlit: Image | undefined, spectra: Image | undefined): Amplifier[] {
  const [level, bias] = [lit, unlit].map((image) => image && sectionLevel(image, centreOf(wholeOf(image), 0.6)));
  // In a faint frame a drift of the bias can exceed the light, and then only the sharp edge tells.
  const highestFloor =
    !bright || level === undefined ? Infinity : bias === undefined ? 0.5 * level : bias + 0.05 * (level - bias);
  const [columns, rows] = (["x", "y"] as const).map((axis) =>
    splitAxis(spectra ? overscansBesideSpectra(spectra, axis) : findStrips(lit, axis, highestFloor), axis, unlit),
  );
  return rows.flatMap((y) =>
    columns.map((x): Amplifier => {
      const data = new Section(x.data, y.data);
      // Extra columns follow the bias row by row, so they beat extra rows unless there are far fewer of them.
      if (x.strip && (!y.strip || span(x.strip) >= Math.min(8, span(y.strip)))) {
        return { data, overscan: new Section(x.strip, y.data) };
      }
      return { data, overscan: y.strip && new Section(x.data, y.strip) };
    }),
  );
}

/** Why a stated layout cannot be right; undefined if it can. */
function fault(stated: readonly Amplifier[], image: Image, litByLight: boolean): string | undefined {
  const whole = wholeOf(image);
  for (const { data, overscan } of stated) {
    const outside = [data, overscan].find((section) => section && !whole.contains(section));
    if (outside) return `${outside} is not inside the frame, which is ${whole}`;
    if (overscan && stated.some((other) => other.data.overlap(overscan)))
      return `the overscan ${overscan} overlaps the data`;
    if (stated.some((other) => other.data !== data && other.data.overlap(data))) return `${data} overlaps other data`;
    if (!overscan || !litByLight) continue;
    const level = sectionLevel(image, centreOf(data, 0.6));
    const darkest = Math.min(...(["x", "y"] as const).map((axis) => profile(image, axis).sort()[2]));
    // With no dark strip anywhere the darkest line is lit too, and the level itself is the yardstick.
    const floor = darkest < 0.5 * level ? darkest : 0;
    if (sectionLevel(image, overscan) - floor > 0.3 * (level - floor)) return `the overscan ${overscan} is lit`;
  }
  const area = stated.reduce((total, { data }) => total + data.width * data.height, 0);
  return area < 0.4 * image.data.length ? "its data sections leave out most of the frame" : undefined;
}

export function describeLayout(amplifiers: readonly Amplifier[]): string {
  return amplifiers
    .map(({ data, overscan }) => `data ${data}, ${overscan ? `overscan ${overscan}` : "no overscan"}`)
    .join("; ");
}

/**
 * The layout of a raw frame: the stated one if the pixels bear it out, otherwise what the pixels show.
 * `lit` is the brightest frame at hand, `bright` whether its light far exceeds the bias, and `unlit` a bias or dark.
 * `spectra` is a spectrograph's flat, for a night that has no images to show the overscans.
 */
export function resolveLayout(
  stated: readonly Amplifier[] | undefined,
  lit: Image,
  bright: boolean,
  unlit?: Image,
  spectra?: Image,
): Layout {
  const wrong = stated && fault(stated, lit, bright);
  if (stated && !wrong && stated.every(({ overscan }) => overscan)) {
    return { amplifiers: [...stated], notes: [`As stated: ${describeLayout(stated)}.`], corrected: false };
  }
  let amplifiers = inferLayout(lit, bright, unlit, spectra);
  if (stated && !wrong) {
    // The header gave the data's place but no overscan: keep its trimming, and add what the pixels show.
    const trimmed = amplifiers.map((found) => {
      const data = stated.length === 1 ? found.data.overlap(stated[0].data) : undefined;
      if (!data || !found.overscan) return data && { data };
      const besideRows = found.overscan.y1 === found.data.y1;
      const { ranges } = found.overscan;
      return {
        data,
        overscan: besideRows ? new Section(ranges[0], data.ranges[1]) : new Section(data.ranges[0], ranges[1]),
      };
    });
    amplifiers = trimmed.every((amplifier) => amplifier) ? (trimmed as Amplifier[]) : [...stated];
  }
  const notes = [`From the pixels: ${describeLayout(amplifiers)}.`];
  if (wrong) notes.unshift(`The header's sections were not used, because ${wrong}.`);
  return { amplifiers, notes, corrected: wrong !== undefined };
}
