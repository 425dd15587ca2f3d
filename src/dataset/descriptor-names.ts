import type { Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { didYouMean } from "../base/suggest.js";
import {
  type DescriptorName,
  type DescriptorOptions,
  EXTENSION_DESCRIPTORS,
  FRAME_DESCRIPTORS,
} from "./descriptors.js";
import { defineDescriptors, type ExtraDescriptor, perExtension } from "./extra-descriptors.js";
import { type HeaderView, type Instrument, lineage } from "./instrument.js";

const UNIX_EPOCH_MJD = 40587;
const MILLISECONDS_PER_DAY = 86_400_000;

const standard = (name: DescriptorName) => (view: HeaderView, options: DescriptorOptions) =>
  view.describe(name, options);

function startText(view: HeaderView): string | undefined {
  const mjd = view.describe("mjd");
  if (mjd === undefined) return undefined;
  return new Date(Math.round((mjd - UNIX_EPOCH_MJD) * MILLISECONDS_PER_DAY)).toJSON()?.slice(0, -1);
}

function binFactor(view: HeaderView, axis: number): number | undefined {
  return Number(view.describe("binning")?.split("x")[axis]) || undefined;
}

function amplifierSections(view: HeaderView, part: "data" | "overscan"): Section | Section[] | undefined {
  const sections = view.describe("amplifiers")?.flatMap((amplifier) => amplifier[part] ?? []) ?? [];
  return sections.length > 1 ? sections : sections[0];
}

/** DRAGONS's descriptors that follow from the standard ones, but by another name or in another form. */
const DRAGONS_DESCRIPTORS = defineDescriptors({
  instrument: standard("instrumentName"),
  telescope: (view) => view.text("TELESCOP"),
  ra: (view) => view.describe("position")?.raDegrees,
  dec: (view) => view.describe("position")?.decDegrees,
  ut_datetime: startText,
  ut_date: (view) => startText(view)?.slice(0, 10),
  ut_time: (view) => startText(view)?.slice(11),
  pixel_scale: standard("pixelScaleArcsec"),
  focal_plane_mask: standard("slit"),
  well_depth_setting: standard("wellDepth"),
  detector_x_bin: (view) => binFactor(view, 0),
  detector_y_bin: (view) => binFactor(view, 1),
  detector_x_offset: (view) => view.describe("detectorOffsetPixels")?.[0],
  detector_y_offset: (view) => view.describe("detectorOffsetPixels")?.[1],
  telescope_x_offset: (view) => view.describe("telescopeOffsetArcsec")?.[0],
  telescope_y_offset: (view) => view.describe("telescopeOffsetArcsec")?.[1],
  read_noise: perExtension(standard("readNoiseElectrons")),
  data_section: perExtension((view) => amplifierSections(view, "data")),
  overscan_section: perExtension((view) => amplifierSections(view, "overscan")),
});

const COMMON: readonly ExtraDescriptor[] = [
  ...FRAME_DESCRIPTORS.map((name) => ({ name, perExtension: false, read: standard(name) })),
  ...EXTENSION_DESCRIPTORS.map((name) => ({ name, perExtension: true, read: standard(name) })),
  ...Object.values(DRAGONS_DESCRIPTORS),
];

/** An instrument's own descriptors and those that it inherits, most specific first. */
export function extraDescriptorsOf(instrument: Instrument | undefined): ExtraDescriptor[] {
  return lineage(instrument).flatMap(({ extraDescriptors = {} }) => Object.values(extraDescriptors));
}

const spelling = (name: string): string => name.replaceAll("_", "").toLowerCase();

/** Every descriptor that this instrument's frames answer to, once each. */
export function descriptorNames(instrument: Instrument | undefined): string[] {
  const known = [...extraDescriptorsOf(instrument), ...COMMON].reverse();
  return [...new Map(known.map(({ name }) => [spelling(name), name])).values()].sort();
}

/** The descriptor of this name, in camelCase or snake_case. An exact spelling wins, then an instrument's own. */
export function findDescriptor(instrument: Instrument | undefined, name: string): ExtraDescriptor | undefined {
  const known = [...extraDescriptorsOf(instrument), ...COMMON];
  return known.find((each) => each.name === name) ?? known.find((each) => spelling(each.name) === spelling(name));
}

export function requireDescriptor(instrument: Instrument | undefined, name: string, path: string): ExtraDescriptor {
  const found = findDescriptor(instrument, name);
  if (found) return found;
  throw new InputError(`${path}: there is no descriptor ${name}.${didYouMean(name, descriptorNames(instrument))}`);
}
