import { basename } from "node:path";
import { groupBy, minBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { separationArcsec } from "../../sky/angles.js";
import type { CalibrationKind } from "../../steps/step.js";
import { type Frame, GEOMETRY, isInfrared, isSliced, isSpectroscopy, type SetupKey, setupKey } from "../frame.js";
import { echelleFlatGroups } from "../log/echelle.js";
import { findFile } from "../log/log-file.js";
import { DARK_TEMPERATURE_RANGE, followsFlexure, RULES, WAVELENGTH_DITHER } from "./association.js";

// Evening and morning calibrations of one night belong together; those of the next afternoon do not.
export const NIGHT_DAYS = 20 / 24;
const ARC_SET_DAYS = 10 / 1440;
const BIAS_SET_DAYS = 1 / 24;
const OFFSET_SKY_ARCSEC = 3600;
const OFFSET_SKY_DAYS = 2 / 24;
const MIN_NIGHTLY_FRAMES = 3;

/** Splits frames wherever a value has moved further than `range` from the start of the run. */
export function splitBy(
  frames: readonly Frame[],
  measure: (frame: Frame) => number | undefined,
  range: (start: number) => number,
): Frame[][] {
  let start = -Infinity;
  const runs = new Map<Frame, number>();
  for (const frame of frames
    .filter((each) => measure(each) !== undefined)
    .sort((a, b) => (measure(a) ?? 0) - (measure(b) ?? 0))) {
    const value = measure(frame) ?? 0;
    if (start === -Infinity || value - start > range(start)) start = value;
    runs.set(frame, start);
  }
  return groupBy(frames, (frame) => runs.get(frame));
}

/** A master for each night. A night with too few frames for one lends them to the nearest. */
function byNight(frames: readonly Frame[]): Frame[][] {
  const nights = splitBy(
    frames,
    ({ mjd }) => mjd,
    () => NIGHT_DAYS,
  );
  const full = nights.filter((night) => night.length >= MIN_NIGHTLY_FRAMES);
  const home = (frame: Frame): Frame[] | undefined =>
    full.find((night) => night.includes(frame)) ??
    minBy(full, ([first]) => Math.abs((first.mjd ?? 0) - (frame.mjd ?? 0)));
  return groupBy(frames, home);
}

/** What the frames of one master share. A slicer's dome, twilight and wire flats make one master together. */
export function masterKeys(kind: CalibrationKind, frame: Frame): SetupKey[] {
  return RULES[kind].groupBy.filter((key) => key !== "light" || !isSliced(frame));
}

/** A slicer's observers take a bias beside an exposure, to tie to it in the log, so each set is a master of its own. */
function inSets(kind: CalibrationKind, frames: Frame[]): Frame[][] {
  if (kind !== "bias" || !isSliced(frames[0])) return byNight(frames);
  return splitBy(
    frames,
    ({ mjd }) => mjd,
    () => BIAS_SET_DAYS,
  );
}

export function calibrationGroups(kind: CalibrationKind, frames: readonly Frame[]): Frame[][] {
  const single = (frame: Frame): boolean => kind === "bpm" || frame.readyMade !== undefined;
  const echelle = frames.filter((frame) => kind === "flat" && frame.setup.layout === "echelle" && !single(frame));
  let groups = groupBy(
    frames.filter((frame) => !single(frame) && !echelle.includes(frame)),
    (frame) => setupKey(frame, masterKeys(kind, frame)),
  );
  if (kind === "dark") {
    groups = groups
      .flatMap((group) =>
        splitBy(
          group,
          ({ exposure }) => exposure,
          (start) => 0.01 * start,
        ),
      )
      .flatMap((group) =>
        splitBy(
          group,
          ({ temperatureCelsius }) => temperatureCelsius,
          () => DARK_TEMPERATURE_RANGE,
        ),
      );
  }
  const together = (group: Frame[]): Frame[][] =>
    splitBy(
      group,
      ({ mjd }) => mjd,
      () => ARC_SET_DAYS,
    );
  const sets = groups.flatMap((group) => (followsFlexure(kind, group[0]) ? together(group) : inSets(kind, group)));
  return [...sets, ...echelleFlatGroups(echelle, byNight), ...frames.filter(single).map((frame) => [frame])];
}

export const STACK_KEYS: readonly SetupKey[] = [
  ...GEOMETRY,
  "instrument",
  "mode",
  "layout",
  "filter",
  "camera",
  "disperser",
  "grating",
  "slit",
];

/** Splits one target's frames into those that can be combined. */
export function stackable(frames: readonly Frame[]): Frame[][] {
  const dithered = (frame: Frame): boolean =>
    isSpectroscopy(frame) && !!frame.setup.grating && !!frame.wavelengthMicrons;
  const keysOf = (frame: Frame): SetupKey[] => STACK_KEYS.filter((key) => key !== "grating" || !dithered(frame));
  return groupBy(frames, (frame) => setupKey(frame, keysOf(frame))).flatMap((group) =>
    splitBy(
      group,
      (frame) => (dithered(frame) ? frame.wavelengthMicrons : undefined),
      (start) => WAVELENGTH_DITHER * start,
    ),
  );
}

/** A night's flux standards make one curve for each set-up, so that they can show up each other's faults and cloud. */
export function standardGroups(frames: readonly Frame[]): Frame[][] {
  const standards = frames.filter((frame) => frame.type === "standard" && isSpectroscopy(frame));
  const groups = groupBy(standards, (frame) => setupKey(frame, STACK_KEYS)).flatMap((group) =>
    splitBy(
      group,
      ({ mjd }) => mjd,
      () => NIGHT_DAYS,
    ),
  );
  return groups.map((group) => (isSliced(group[0]) ? withSkyFrames([group], frames)[0] : group));
}

// CCDs fringe from the i band on, and fewer frames than this would leave too much noise in the pattern.
export const FRINGE_MICRONS = 0.72;
const MIN_FRINGE_FRAMES = 5;

/** The science frames from which each red filter's fringe frame is made. */
export function fringeGroups(frames: readonly Frame[]): Frame[][] {
  const red = frames.filter(
    (frame) =>
      frame.type === "science" &&
      !isInfrared(frame) &&
      !isSpectroscopy(frame) &&
      (frame.wavelengthMicrons ?? 0) > FRINGE_MICRONS,
  );
  return groupBy(red, (frame) => setupKey(frame, STACK_KEYS)).filter((group) => group.length >= MIN_FRINGE_FRAMES);
}

/** The frames that the log names as a frame's sky: none, or files between "|". Undefined if it names none. */
export function chosenSkies({ file, choices }: Frame, frames: readonly Frame[]): Frame[] | undefined {
  if (choices.sky?.toLowerCase() === "none") return [];
  const files = frames.map((frame) => frame.file);
  return choices.sky?.split("|").map((name) => {
    const found = frames[files.indexOf(findFile(name.trim(), files) ?? "")];
    if (found) return found;
    throw new InputError(
      `The log gives ${file} the sky "${name.trim()}", which is not a frame that is in use.${didYouMean(
        name,
        files.map((each) => basename(each)),
      )}`,
    );
  });
}

/** Whether a sky frame was taken for a slicer's exposure. Standards and targets may both claim it. */
function isOffsetFrom(sky: Frame, frame: Frame): boolean {
  const apart = sky.position && frame.position ? separationArcsec(sky.position, frame.position) : 0;
  const soon = Math.abs((sky.mjd ?? 0) - (frame.mjd ?? 0)) < OFFSET_SKY_DAYS;
  return soon && apart < OFFSET_SKY_ARCSEC && setupKey(sky, STACK_KEYS) === setupKey(frame, STACK_KEYS);
}

/** Each infrared or sliced target's frames, with the sky frames that were taken nearest to it or that the log gives it. */
export function withSkyFrames(targets: Frame[][], frames: readonly Frame[]): Frame[][] {
  const served = (sky: Frame): Frame[] | undefined =>
    minBy(
      targets.filter(([first]) => setupKey(first, STACK_KEYS) === setupKey(sky, STACK_KEYS)),
      (group) => Math.min(...group.map(({ mjd }) => Math.abs((mjd ?? 0) - (sky.mjd ?? 0)))),
    );
  return targets.map((group) => {
    if (!isInfrared(group[0]) && !isSliced(group[0])) return group;
    const serves = (sky: Frame): boolean =>
      isSliced(sky) ? group.some((frame) => isOffsetFrom(sky, frame)) : served(sky) === group;
    const named = group.flatMap((frame) => chosenSkies(frame, frames) ?? []);
    const skies = unique([...frames.filter((frame) => frame.type === "sky" && serves(frame)), ...named]).filter(
      (frame) => !group.includes(frame),
    );
    // The target's own frames come first, since the first frame names the product.
    return [...group, ...skies.map((frame): Frame => (frame.type === "sky" ? frame : { ...frame, type: "sky" }))];
  });
}

// A shorter exposure shows too little of the airglow.
const SKY_ARC_SECONDS = 120;

/** Of spectra that have no arc, the longest exposure of each set-up, whose sky lines may serve as one. */
export function skyArcGroups(frames: readonly Frame[]): Frame[][] {
  const long = frames.filter(({ exposure = 0 }) => exposure >= SKY_ARC_SECONDS);
  return groupBy(long, (frame) => setupKey(frame, RULES.arc.must)).map((group) => [
    minBy(group, ({ exposure = 0 }) => -exposure) as Frame,
  ]);
}
