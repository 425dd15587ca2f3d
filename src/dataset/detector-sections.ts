// Keeps the sections that describe the detector true when an extension's pixels move.
import { parseIrafLimits, Section } from "../array/section.js";
import type { Header } from "../fits/header.js";
import type { Amplifier, Descriptors } from "./descriptors.js";
import { replaceCards } from "./header-collection.js";
import type { HeaderView } from "./instrument.js";
import { withAmplifiers } from "./prepared.js";

/** Where a part of the array is afterwards. Undefined if none of it is left. */
export type Move = (section: Section) => Section | undefined;

const ARRAY_SECTIONS = ["DATASEC", "BIASSEC", "TRIMSEC", "OVERSEC"];
const DETECTOR_SECTIONS = ["DETSEC", "CCDSEC", "AMPSEC"];

function sectionIn(header: Header, keyword: string, axes: number): Section | undefined {
  const section = Section.parse(header.text(keyword) ?? "");
  return section?.ndim === axes ? section : undefined;
}

/** The part of an unbinned, perhaps reversed, place on the detector that `kept` covers, of `data` that covered all. */
function narrowedPlace(text: string | undefined, data: Section, kept: Section | undefined): string | undefined {
  const limits = parseIrafLimits(text ?? "");
  if (!kept || limits?.length !== data.ndim) return undefined;
  const ranges = limits.map(([first, last], axis) => {
    const [[start, end], [from, to]] = [data.ranges[axis], kept.ranges[axis]];
    const step = (Math.sign(last - first) || 1) * Math.max(1, Math.round((Math.abs(last - first) + 1) / (end - start)));
    return `${first + (from - start) * step}:${to === end ? last : first + (to - start) * step - Math.sign(step)}`;
  });
  return `[${ranges.join()}]`;
}

/** Edits `header`, a copy of the one in `view`, and returns the descriptors that must now override it. */
export function moveSections(
  header: Header,
  view: HeaderView,
  move: Move,
  window: Section = Section.fromShape(view.shape),
): Partial<Descriptors> {
  const axes = view.shape.length;
  const moved = (section?: Section): Section | undefined => (section?.ndim === axes ? move(section) : undefined);
  const replace = (keyword: string, text: string | undefined): void =>
    void (text ? header.set(keyword, text) : header.delete(keyword));

  const data = sectionIn(header, "DATASEC", axes) ?? Section.fromShape(view.shape);
  const place = (text?: string): string | undefined => narrowedPlace(text, data, data.overlap(window));
  for (const keyword of DETECTOR_SECTIONS) {
    if (sectionIn(header, keyword, axes)) replace(keyword, place(header.text(keyword)));
  }
  for (const keyword of ARRAY_SECTIONS) {
    const section = sectionIn(header, keyword, axes);
    if (section) replace(keyword, moved(section)?.toString());
  }
  const amplifiers = view.describe("amplifiers")?.flatMap((amplifier): Amplifier[] => {
    const section = moved(amplifier.data);
    return section ? [{ ...amplifier, data: section, overscan: moved(amplifier.overscan) }] : [];
  });
  const prepared = header.has("AMPSEC1");
  if (amplifiers && prepared) replaceCards(header, withAmplifiers(header, amplifiers));
  const overrides = {
    // Later steps rewrite a prepared header's amplifiers, which an override would hide.
    amplifiers: prepared ? undefined : amplifiers,
    badRegions: view.describe("badRegions")?.flatMap((region) => moved(region) ?? []),
    detectorSection: place(view.describe("detectorSection")),
  };
  return Object.fromEntries(Object.entries(overrides).filter(([, value]) => value !== undefined));
}
