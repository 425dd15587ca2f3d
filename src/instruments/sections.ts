import { type Range, Section } from "../array/section.js";
import type { Amplifier } from "../dataset/descriptors.js";
import type { HeaderView } from "../dataset/instrument.js";

/** Data and overscan keywords of cameras that put several amplifiers in one array. # stands for the amplifier. */
const AMPLIFIER_KEYWORDS = [
  ["DATASEC#", "BIASSEC#"],
  ["DSEC#", "BSEC#"],
  ["TSEC#", "BSEC#"],
  ["DATASE#", "BIASSE#"],
  ["TRIMSEC#", "BIASSEC#"],
  ["TRIM#", "BIAS#"],
];
const AMPLIFIER_NAMES = [
  [..."123456789"],
  [..."ABCDEFGH"],
  ["11", "12", "21", "22"],
  ["01", "02", "03", "04", "05", "06", "07", "08"],
];

/** Some cameras state sections in unbinned pixels, whatever the binning. */
function inBinnedPixels(section: Section, view: HeaderView): Section {
  const binning = (view.describe("binning") ?? "1x1").split("x").map(Number);
  const ranges = section.ranges.map(
    ([start, end], i): Range => [Math.ceil(start / binning[i]), Math.floor(end / binning[i])],
  );
  return ranges.every(([start, end]) => end > start) ? new Section(...ranges) : section;
}

function sectionIn(view: HeaderView, ...keywords: string[]): Section | undefined {
  const [height, width] = view.shape;
  for (const keyword of keywords) {
    const text = view
      .text(keyword)
      ?.replace(/\[\s*\*/, `[1:${width}`)
      .replace(/\*\s*\]/, `1:${height}]`);
    const section = Section.parse(text ?? "");
    if (section?.ranges.length === 2) return section;
  }
  return undefined;
}

function numberedAmplifiers(view: HeaderView): Amplifier[] | undefined {
  for (const [dataKeyword, biasKeyword] of AMPLIFIER_KEYWORDS) {
    for (const names of AMPLIFIER_NAMES) {
      const amplifiers = names.flatMap((name): Amplifier[] => {
        const data = sectionIn(view, dataKeyword.replace("#", name));
        const gain = view.number(`GAIN${name}`, `GTGAIN${name}`, `GAIN_${name}`);
        return data ? [{ data, overscan: sectionIn(view, biasKeyword.replace("#", name)), gain }] : [];
      });
      if (amplifiers.length > 1) return amplifiers;
    }
  }
  return undefined;
}

/** Lick's cameras count the overscan columns of each amplifier, and put them all after the data. */
function countedOverscan(view: HeaderView): Amplifier[] | undefined {
  const [height, width] = view.shape;
  const columns = view.number("COVER") ?? 0;
  const count = view.number("AMPSROW") ?? 1;
  const each = width / count - columns;
  const rows = [0, height - (view.number("ROVER") ?? 0)] as const;
  if (![columns, count, each, rows[1]].every((value) => Number.isInteger(value) && value > 0)) return undefined;
  return Array.from({ length: count }, (_, i) => ({
    data: new Section([i * each, (i + 1) * each], rows),
    overscan: new Section([count * each + i * columns, count * each + (i + 1) * columns], rows),
  }));
}

/** All of the frame that lies beside an overscan at its edge. */
function besideOverscan(overscan: Section, [height, width]: readonly number[]): Section | undefined {
  const axis = overscan.width / width < overscan.height / height ? 0 : 1;
  const length = [width, height][axis];
  const [start, end] = overscan.ranges[axis];
  const data: Range = start > length / 2 ? [0, Math.min(start, length)] : [end, length];
  if (data[1] - data[0] < 0.7 * length) return undefined;
  return axis === 0 ? new Section(data, [0, height]) : new Section([0, width], data);
}

function oneAmplifier(view: HeaderView): Amplifier[] | undefined {
  const whole = Section.fromShape(view.shape);
  const stated = [
    sectionIn(view, "BIASSEC", "OVERSEC", "OSCANSEC", "OVRSEC", "BSEC1", "BSEC11"),
    // DETSEC describes DATASEC, so a piece of a mosaic must not be trimmed further.
    detectorSection(view)
      ? sectionIn(view, "DATASEC", "TRIMSEC")
      : sectionIn(view, "TRIMSEC", "DATASEC", "TSEC1", "DSEC1", "TSEC11", "DSEC11"),
  ];
  const unbinned = stated.some((section) => section && (section.x2 > 1.5 * whole.x2 || section.y2 > 1.5 * whole.y2));
  const [strip, data] = stated.map((section) => (section && unbinned ? inBinnedPixels(section, view) : section));
  if (!strip) return countedOverscan(view) ?? (data && [{ data }]);
  // How far an overscan runs beside the data is often left as it is for the full frame.
  const overscan = whole.overlap(strip) ?? strip;
  const beside = besideOverscan(overscan, view.shape);
  const kept = !data || data.contains(whole) ? (beside ?? data) : data;
  return kept && [{ data: kept, overscan }];
}

/** Where an extension lies in a mosaic. The amplifiers of one chip may say so only by CCDSEC. */
export function detectorSection(view: HeaderView): string | undefined {
  const stated = view.text("DETSEC");
  if (stated || !view.text("CCDSEC")) return stated;
  const places = view.extensions().map((each) => each.text("CCDSEC"));
  return places.length > 1 && new Set(places).size === places.length ? view.text("CCDSEC") : undefined;
}

/** The amplifiers that the header states. The engine checks them against the pixels before it believes them. */
export function statedAmplifiers(view: HeaderView): Amplifier[] | undefined {
  return view.shape.length === 2 ? (numberedAmplifiers(view) ?? oneAmplifier(view)) : undefined;
}
