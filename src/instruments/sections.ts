import { Section } from "../array/section.js";
import type { Amplifier } from "../dataset/descriptors.js";
import type { HeaderView } from "../dataset/instrument.js";

/** Data and overscan keywords of cameras that put several amplifiers in one array. # stands for the amplifier. */
const AMPLIFIER_KEYWORDS = [
  ["DATASEC#", "BIASSEC#"],
  ["DSEC#", "BSEC#"],
  ["TSEC#", "BSEC#"],
  ["DATASE#", "BIASSE#"],
  ["TRIMSEC#", "BIASSEC#"],
];
const AMPLIFIER_NAMES = [
  [..."123456789"],
  [..."ABCDEFGH"],
  ["11", "12", "21", "22"],
  ["01", "02", "03", "04", "05", "06", "07", "08"],
];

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

/** The amplifiers that the header states. The engine checks them against the pixels before it believes them. */
export function statedAmplifiers(view: HeaderView): Amplifier[] | undefined {
  if (view.shape.length !== 2) return undefined;
  const several = numberedAmplifiers(view);
  if (several) return several;
  const overscan = sectionIn(view, "BIASSEC", "OVERSEC", "OSCANSEC", "OVRSEC");
  // DETSEC describes DATASEC, so a piece of a mosaic must not be trimmed further.
  const data = view.headers[0].has("DETSEC")
    ? sectionIn(view, "DATASEC", "TRIMSEC")
    : sectionIn(view, "TRIMSEC", "DATASEC");
  return (overscan ? undefined : countedOverscan(view)) ?? (data && [{ data, overscan }]);
}
