import { basename } from "node:path";
import { DQ } from "../../../array/planes.js";
import { InputError } from "../../../base/errors.js";
import { significant } from "../../../base/format.js";
import { comparableTo, isPerPixel, UNIT_BEFORE_SCALING } from "./convert.js";
import { extinctionMark } from "./extinction.js";
import { COLOUR_ERROR } from "./gradient.js";
import { errorsOfSum, withErrors } from "./noise.js";
import { normalised } from "./normalise.js";
import { onGrid, typicalStep } from "./resample.js";
import { measureShift } from "./shift.js";
import { boxOf, fault, recorded, type Spectrum, worstVerdictOf } from "./spectrum.js";

/** Below this, the ratio's errors are far from Gaussian. */
const LEAST_DIVISOR_SIGNIFICANCE = 3;
const MEASURED_SHIFT_PIXELS = 10;
const AIRMASS_MISMATCH = 0.15;

export interface DivideOptions {
  /** What to add to the divisor's wavelengths, or "measure" to find that from the lines that both have. 0 unless given. */
  readonly shiftAngstrom?: number | "measure";
  /** Where the ratio is scaled to 1. By default it is not scaled. */
  readonly scaleAtAngstrom?: number;
  readonly scalePixels?: number;
}

function ratioOf(top: Spectrum, bottom: Spectrum): Spectrum {
  const flux = top.flux.map((value, i) => value / bottom.flux[i]);
  const errors = errorsOfSum([
    { spectrum: top, weights: bottom.flux.map((value) => 1 / value) },
    ...(bottom.uncertainty ? [{ spectrum: bottom, weights: flux.map((ratio, i) => -ratio / bottom.flux[i]) }] : []),
  ]);
  const isWeak = (i: number): boolean =>
    !(bottom.flux[i] > LEAST_DIVISOR_SIGNIFICANCE * (bottom.uncertainty?.[i] ?? 0));
  const mask = top.mask.map((bits, i) => bits | bottom.mask[i] || (isWeak(i) ? DQ.bad : 0));
  return {
    ...top,
    ...errors,
    flux: flux.map((ratio) => (Number.isFinite(ratio) ? ratio : NaN)),
    mask,
    unit: "1",
    sky: undefined,
  };
}

function atmosphereNotes(target: Spectrum, divisor: Spectrum): string[] {
  const [corrected, plain] = [target, divisor].sort((a, b) => Number(!extinctionMark(a)) - Number(!extinctionMark(b)));
  if (extinctionMark(plain)) return [];
  if (extinctionMark(corrected))
    return [
      `${plain.name}: it is not marked as corrected for extinction, and ${corrected.name} is. If it was observed from the ground, the ratio's slope is wrong.`,
    ];
  const [own, theirs] = [target, divisor].map(({ header }) => header.number("AIRMASS") ?? NaN);
  if (!(Math.abs(own - theirs) > AIRMASS_MISMATCH)) return [];
  return [
    `${target.name}: its airmass is ${significant(own, 3)} and the divisor's ${significant(theirs, 3)}, which tilts the ratio. Correct both for extinction first.`,
  ];
}

/** The divisor with errors from its scatter, unless it is smooth, as a model is. */
function withAnyErrors(divisor: Spectrum): Spectrum {
  try {
    return withErrors(divisor);
  } catch (error) {
    if (error instanceof InputError) return divisor;
    throw error;
  }
}

/** One spectrum over another, on the first one's pixels: with a solar analogue, a reflectance. */
export function divideSpectra(target: Spectrum, divisor: Spectrum, options: DivideOptions = {}): Spectrum {
  const { shiftAngstrom = 0, scaleAtAngstrom, scalePixels } = options;
  // spectools marks its ratios with WAVEOFFS.
  if (target.header.has("DIVISOR") || target.header.has("WAVEOFFS"))
    throw fault(target, "it is already a ratio. Divide the spectrum that it was made from.");
  const bottom = comparableTo(target.uncertainty ? withAnyErrors(divisor) : divisor, target);
  const search = {
    logarithmic: false,
    limit: MEASURED_SHIFT_PIXELS * typicalStep(target.wavelength),
    remedy: "Give the shift as a number",
  };
  const measured = shiftAngstrom === "measure" ? measureShift(target, bottom, search) : undefined;
  const shift = measured?.shift ?? Number(shiftAngstrom);
  const perPixel = isPerPixel({ ...bottom, unit: bottom.header.text(UNIT_BEFORE_SCALING) ?? bottom.unit });
  const placed = onGrid(
    { ...bottom, wavelength: bottom.wavelength.map((angstrom) => angstrom + shift) },
    target.wavelength,
    perPixel,
  );
  const [boxTop, boxBottom] = [boxOf(target), boxOf(placed) ?? placed];
  const box = boxTop && ratioOf(boxTop, boxBottom);
  const colour = Math.hypot(...[target, divisor].map(({ header }) => header.number(COLOUR_ERROR) ?? 0));
  const ratio = recorded(
    { ...ratioOf(target, placed), boxFlux: box?.flux, boxUncertainty: box?.uncertainty },
    `divided by ${basename(divisor.name)}, shifted by ${significant(shift)} Angstrom`,
    {
      VERDICT: worstVerdictOf([target, divisor]),
      DIVISOR: divisor.header.text("OBJECT") ?? basename(divisor.name),
      DIVSHIFT: significant(shift, 6),
      DIVSHERR: measured && significant(measured.uncertainty),
      [COLOUR_ERROR]: colour > 0 ? significant(colour) : undefined,
      [UNIT_BEFORE_SCALING]: undefined,
      SCALEWAV: undefined,
    },
    [...bottom.notes, ...atmosphereNotes(target, divisor)],
  );
  if (!ratio.mask.includes(0))
    throw fault(target, `it has no good pixel where ${divisor.name} has signal. Check both ranges and their units.`);
  return scaleAtAngstrom === undefined ? ratio : normalised(ratio, scaleAtAngstrom, scalePixels).spectrum;
}
