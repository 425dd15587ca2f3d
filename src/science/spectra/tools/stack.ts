import { basename } from "node:path";
import { InputError } from "../../../base/errors.js";
import { significant } from "../../../base/format.js";
import { mean, sum } from "../../../numerics/statistics.js";
import { LIGHT_SPEED } from "../../../units/symbols.js";
import { colourError, withTrueErrors } from "./agreement.js";
import { combineOnGrid, type StackMethod } from "./combine.js";
import { comparableTo, UNIT_BEFORE_SCALING } from "./convert.js";
import { extinctionMark } from "./extinction.js";
import { COLOUR_ERROR } from "./gradient.js";
import { withErrors } from "./noise.js";
import { normalised } from "./normalise.js";
import { onGrid, typicalStep } from "./resample.js";
import { fault, goodRange, recorded, type Spectrum, worstVerdictOf } from "./spectrum.js";

export interface StackOptions {
  /** The bootstrap median (the default), the inverse-variance mean, or the sum. */
  readonly method?: StackMethod;
  /**
   * Where each spectrum is scaled to 1 before it is averaged: by default the middle of the range they share, and with
   * false nowhere. A sum is scaled afterwards, and only if this is given.
   */
  readonly scaleAtAngstrom?: number | false;
  /** How many pixels set each scale. 41 unless given. */
  readonly scalePixels?: number;
  /** For the bootstrap. */
  readonly seed?: number;
}

function checkAlike(spectra: readonly Spectrum[]): void {
  if (spectra.length < 2) throw new InputError("A stack needs two or more spectra.");
  for (const [k, spectrum] of spectra.entries()) {
    const twin = spectra
      .slice(0, k)
      .find(
        ({ flux }) =>
          flux.length === spectrum.flux.length && flux.every((value, i) => Object.is(value, spectrum.flux[i])),
      );
    if (twin)
      throw fault(
        spectrum,
        `it holds the same values as ${twin.name}, and would shrink the errors falsely. Leave one out.`,
      );
  }
  const [corrected, plain] = [spectra.find(extinctionMark), spectra.find((each) => !extinctionMark(each))];
  if (corrected && plain)
    throw fault(plain, `it is not corrected for extinction, and ${corrected.name} is. Correct all or none.`);
}

function sharedMiddle(spectra: readonly Spectrum[]): number {
  const ranges = spectra.map(goodRange);
  const [from, to] = [Math.max(...ranges.map(([low]) => low)), Math.min(...ranges.map(([, high]) => high))];
  if (from < to) return (from + to) / 2;
  throw fault(spectra[0], "the spectra have no range in common. To join ranges, splice them.");
}

/** Each card's numbers, if every spectrum has one. */
function numbersOf(spectra: readonly Spectrum[], keyword: string): number[] | undefined {
  const numbers = spectra.flatMap(({ header }) => header.number(keyword) ?? []);
  return numbers.length === spectra.length ? numbers : undefined;
}

function headerNotes(spectra: readonly Spectrum[]): string[] {
  const [{ wavelength }] = spectra;
  const objects = new Set(spectra.flatMap(({ header }) => header.text("OBJECT")?.toLowerCase() ?? []));
  const velocities = numbersOf(spectra, "BERV") ?? [0];
  const spread = Math.max(...velocities) - Math.min(...velocities);
  const pixelKmS = (1e-3 * LIGHT_SPEED * typicalStep(wavelength)) / wavelength[wavelength.length >> 1];
  return [
    ...(objects.size > 1 ? [`The spectra name different objects: ${[...objects].join(", ")}.`] : []),
    ...(spread > 0.5 * pixelKmS
      ? [
          `The spectra's barycentric corrections differ by ${significant(spread, 3)} km/s, which blurs the stack's lines.`,
        ]
      : []),
  ];
}

/** One spectrum from several of one object, on the first one's pixels and in its unit. */
export function stackSpectra(spectra: readonly Spectrum[], options: StackOptions = {}): Spectrum {
  const { method = "median", scalePixels, seed } = options;
  if (!["median", "mean", "sum"].includes(method))
    throw new InputError(`There is no method "${method}". They are median, mean and sum.`);
  checkAlike(spectra);
  const [first] = spectra;
  let inputs = spectra.map((each) => onGrid(withErrors(comparableTo(each, first)), first.wavelength));
  const middle = sharedMiddle(inputs);
  const { scaleAtAngstrom = method === "sum" ? false : middle } = options;
  const notes = headerNotes(spectra);
  if (method === "sum" || scaleAtAngstrom === false) {
    const odd = spectra.find(({ header }) => header.has(UNIT_BEFORE_SCALING) !== first.header.has(UNIT_BEFORE_SCALING));
    if (odd) throw fault(odd, `only one of it and ${first.name} has been scaled to 1. Average them with scaling.`);
  } else {
    inputs = inputs.map((each) => normalised(each, scaleAtAngstrom, scalePixels).spectrum);
  }
  // The parts of a sum are expected to differ.
  const estimated = spectra.every(({ uncertainty }) => !uncertainty);
  const stack = combineOnGrid(method === "sum" ? inputs : withTrueErrors(inputs, estimated, notes), method, seed);
  const inherited = Math.hypot(...spectra.map(({ header }) => header.number(COLOUR_ERROR) ?? 0)) / spectra.length;
  const colour = Math.max(colourError(inputs, stack), inherited);
  const average = (keyword: string): number | undefined =>
    numbersOf(spectra, keyword) && mean(numbersOf(spectra, keyword) ?? []);
  const exposures = numbersOf(spectra, "EXPTIME");
  const result = recorded(
    { ...stack, name: `the stack of ${first.name}` },
    `${method} of ${spectra.map(({ name }) => basename(name)).join(", ")}${method === "median" ? `; seed ${seed ?? 1}` : ""}`,
    {
      VERDICT: worstVerdictOf(spectra),
      NCOMBINE: spectra.length,
      AIRMASS: average("AIRMASS"),
      BERV: average("BERV"),
      EXPTIME: method === "sum" ? exposures && sum(exposures) : average("EXPTIME"),
      [COLOUR_ERROR]: colour > 0 ? significant(colour) : undefined,
    },
    notes,
  );
  return method === "sum" && scaleAtAngstrom !== false
    ? normalised(result, scaleAtAngstrom, scalePixels).spectrum
    : result;
}
