import { Section } from "../array/section.js";
import { significant } from "../base/format.js";
import type { Header } from "../fits/header.js";
import type { Amplifier } from "./descriptors.js";
import type { DescriptorReaders, HeaderView } from "./instrument.js";

/** The version of the layout and keywords of the FITS files that nightmill writes. */
export const PRODUCT_FORMAT = 1;
export const FORMAT_KEYWORD = "NMFORMAT";
/** Names the kind of a finished product. */
export const KIND_KEYWORD = "NMKIND";
/** Keeps the descriptor `window`, whose raw keywords do not survive trimming. */
export const WINDOW_KEYWORD = "DETWIN";

const AMPLIFIER_KEYWORD = /^(NAMPS|(AMPSEC|OVRSEC|AMPGN|AMPRN|AMPPD)\d+)$/;

/** A copy of `header` that describes these amplifiers, in place of any that it described before. */
export function withAmplifiers(header: Header, amplifiers: readonly Amplifier[]): Header {
  const result = header.filter(({ keyword }) => !AMPLIFIER_KEYWORD.test(keyword));
  result.set("NAMPS", amplifiers.length, "Amplifiers in this extension");
  for (const [i, { data, overscan, gain, readNoiseCounts, pedestal }] of amplifiers.entries()) {
    result.set(`AMPSEC${i + 1}`, String(data), "Pixels read by this amplifier");
    if (overscan) result.set(`OVRSEC${i + 1}`, String(overscan), "Its overscan");
    if (gain) result.set(`AMPGN${i + 1}`, significant(gain, 6), "Electrons per unit of BUNIT");
    if (readNoiseCounts) result.set(`AMPRN${i + 1}`, significant(readNoiseCounts, 6), "Read noise, in BUNIT");
    if (pedestal) result.set(`AMPPD${i + 1}`, significant(pedestal, 6), "Raw level with no light, in BUNIT");
  }
  return result;
}

function readAmplifiers(view: HeaderView): Amplifier[] | undefined {
  const amplifiers: Amplifier[] = [];
  for (let n = 1; n <= (view.number("NAMPS") ?? 0); n++) {
    const data = Section.parse(view.text(`AMPSEC${n}`) ?? "");
    if (!data) break;
    const overscan = Section.parse(view.text(`OVRSEC${n}`) ?? "");
    amplifiers.push({
      data,
      overscan,
      gain: view.number(`AMPGN${n}`),
      readNoiseCounts: view.number(`AMPRN${n}`),
      pedestal: view.number(`AMPPD${n}`),
    });
  }
  return amplifiers.length > 0 ? amplifiers : undefined;
}

/** Once a frame is prepared, these keywords hold the truth, whatever the instrument called them. */
export const PREPARED_DESCRIPTORS: DescriptorReaders = {
  object: (view) => view.text("OBJECT"),
  exposureTime: (view) => view.number("EXPTIME"),
  filterName: (view) => view.text("FILTER"),
  mjd: (view) => view.number("MJD-OBS"),
  airmass: (view) => view.number("AIRMASS"),
  saturationLevel: (view) => view.number("SATLEVEL"),
  gain: (view) => view.number("GAIN"),
  readNoiseElectrons: (view) => view.number("RDNOISE"),
  amplifiers: readAmplifiers,
};
