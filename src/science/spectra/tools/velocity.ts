import { InputError } from "../../../base/errors.js";
import { percent } from "../../../base/format.js";
import { LIGHT_SPEED_KM } from "../../../units/symbols.js";
import { inMediumOf } from "./convert.js";
import { withErrors } from "./noise.js";
import { checkRanges } from "./quality.js";
import { measureShift } from "./shift.js";
import { isWithin, type Spectrum, type WavelengthRange } from "./spectrum.js";

/** The Earth's strong bands of oxygen and water, whose lines would pull the velocity to zero. */
const TELLURIC_BANDS: readonly WavelengthRange[] = [
  [6270, 6320],
  [6860, 6970],
  [7160, 7340],
  [7585, 7710],
  [8120, 8350],
  [8930, 9830],
  [11100, 11600],
  [13400, 15000],
  [17800, 19700],
];

export interface VelocityOptions {
  /** The largest velocity to try, either way. 1000 unless given. */
  readonly limitKmS?: number;
  /** The parts of the spectrum to use. By default, all but the strong telluric bands. */
  readonly ranges?: readonly WavelengthRange[];
  /** The template's own barycentric velocity. 0 unless given. */
  readonly templateVelocityKmS?: number;
}

export interface Velocity {
  /** c times the redshift of the spectrum against the template, as they stand. Positive is receding. */
  readonly velocityKmS: number;
  readonly uncertaintyKmS: number;
  /** With both BERV cards and the template's velocity applied; null if the spectrum has no BERV. */
  readonly barycentricKmS: number | null;
  /** The correlation peak's height over the scatter of the rest. */
  readonly contrast: number;
  readonly notes: readonly string[];
}

/** The radial velocity, by cross-correlation with a template. It is refused if no peak stands out. */
export function measureVelocity(spectrum: Spectrum, template: Spectrum, options: VelocityOptions = {}): Velocity {
  const { limitKmS = 1000, ranges = [], templateVelocityKmS = 0 } = options;
  if (!(limitKmS > 0 && limitKmS <= LIGHT_SPEED_KM))
    throw new InputError("The largest velocity must lie between 0 and that of light.");
  checkRanges([spectrum], ranges);
  const { wavelength, name, header } = spectrum;
  const isUsed = (angstrom: number): boolean =>
    ranges.length > 0 ? isWithin(angstrom, ranges) : !isWithin(angstrom, TELLURIC_BANDS);
  const target = {
    ...withErrors(spectrum),
    mask: spectrum.mask.map((bits, i) => bits | Number(!isUsed(wavelength[i]))),
  };
  const reference = inMediumOf(template, spectrum);
  const remedy = "Widen the range with --limit, or choose a template more like it";
  const found = measureShift(target, reference, {
    logarithmic: true,
    limit: Math.log1p(limitKmS / LIGHT_SPEED_KM),
    remedy,
  });
  const stretch = (kmS: number = 0): number => 1 + kmS / LIGHT_SPEED_KM;
  const berv = header.number("BERV");
  const ratio = Math.exp(found.shift);
  const barycentric = (ratio * stretch(berv) * stretch(templateVelocityKmS)) / stretch(template.header.number("BERV"));
  const notes = [...target.notes, ...reference.notes];
  if (found.rival > 0.7)
    notes.push(
      `${name}: a second peak is ${percent(found.rival)} as high, so it may be double-lined or matched to the wrong lines.`,
    );
  if (spectrum.medium === "unknown" && template.medium === "unknown")
    notes.push(`${name}: neither it nor the template says whether it is in air or vacuum, which differ by 83 km/s.`);
  if (berv === undefined && templateVelocityKmS !== 0)
    notes.push(`${name}: it has no BERV card, so the template's velocity was not applied.`);
  return {
    velocityKmS: LIGHT_SPEED_KM * (ratio - 1),
    uncertaintyKmS: LIGHT_SPEED_KM * ratio * found.uncertainty,
    barycentricKmS: berv === undefined ? null : LIGHT_SPEED_KM * (barycentric - 1),
    contrast: found.contrast,
    notes: [...new Set(notes)],
  };
}
