import { DQ } from "../../../array/planes.js";
import { unique } from "../../../base/collections.js";
import { percent, rounded } from "../../../base/format.js";
import { median } from "../../../numerics/statistics.js";
import { LIGHT_SPEED, PLANCK } from "../../../units/symbols.js";
import { type ExposureFit, type Sensitivity, type SensitivityFit, WRONG_STAR_MAGNITUDES } from "./sensitivity.js";

/** Something to tell the user, with the best verdict that the curve can still have. */
export interface Concern {
  readonly verdict: "good" | "doubtful" | "bad";
  readonly message: string;
  /** The index of the exposure that it is about. */
  readonly exposure?: number;
}

export interface Expectation {
  /** The telescope's diameter; with none, the efficiency is not judged. */
  readonly diameterMetres?: number;
  /** The least peak efficiency that this instrument has on a clear night. */
  readonly leastEfficiency?: number;
}

const ODD_LINE_MAGNITUDES = 0.13;
const ROUGH_MAGNITUDES = 0.05;
const UNCERTAIN = 0.05;
const HAZE_MAGNITUDES = 0.1;
const CLOUD_MAGNITUDES = 0.3;
const MOST_EFFICIENCY = 0.7;
const ERG_ANGSTROM = PLANCK * LIGHT_SPEED * 1e17;

/** The share of the photons that fall on the whole aperture, above the atmosphere, which end as electrons. */
export function peakEfficiency({ wavelength, response, uncertainty }: Sensitivity, diameterMetres: number): number {
  const area = Math.PI * (50 * diameterMetres) ** 2;
  return Math.max(
    ...response.map((value, i) => (uncertainty[i] < 0.1 ? (value * ERG_ANGSTROM) / wavelength[i] / area : 0)),
  );
}

function concernsOf(fit: ExposureFit, several: boolean): Concern[] {
  const { exposure, refusal, lineMismatch = 0, linesCompared, scatter, bands } = fit;
  const { name } = exposure.table;
  const concerns: Concern[] = [];
  const mismatch = Math.abs(lineMismatch);
  const lines =
    `Its Balmer lines are ${rounded(mismatch, 2)} mag ${lineMismatch > 0 ? "deeper" : "shallower"} than those of ${name}, ` +
    "so it may be another star, or its wavelengths may be wrong.";
  if (refusal === "no bands")
    return [
      { verdict: "good", message: `It was not used: it has too little light where the table of ${name} has points.` },
    ];
  if (refusal) return [{ verdict: "good", message: `It was not used. ${lines}` }];
  if (mismatch > ODD_LINE_MAGNITUDES)
    concerns.push({
      verdict: mismatch > WRONG_STAR_MAGNITUDES && linesCompared > 1 ? "bad" : "doubtful",
      message: lines,
    });
  if (scatter > Math.hypot(ROUGH_MAGNITUDES, 1.5 * median(bands.map(({ noise }) => noise)))) {
    const cause = several
      ? "Its colour differs from the other exposures', as with a wrong star or refraction across the slit."
      : "The table may not be this star's.";
    concerns.push({
      verdict: "doubtful",
      message: `It scatters by ${rounded(scatter, 2)} mag about the curve. ${cause}`,
    });
  }
  const saturated = exposure.mask.filter((bits) => bits & (DQ.saturated | DQ.nonLinear)).length / exposure.mask.length;
  if (saturated > 0.05)
    concerns.push({
      verdict: "doubtful",
      message: `${percent(saturated)} of its spectrum is saturated, and the curve is a guess there.`,
    });
  return concerns;
}

function cloudConcerns(used: readonly ExposureFit[]): Concern[] {
  const worst = Math.max(...used.map(({ greyShift }) => greyShift));
  if (worst < HAZE_MAGNITUDES) return [];
  const message =
    `Its exposures differ in level by up to ${rounded(worst, 2)} mag, from cloud, light lost at the slit, or a wrong star. ` +
    "The brightest set the scale. Absolute fluxes are uncertain by as much, though colours may be sound.";
  return [{ verdict: worst > CLOUD_MAGNITUDES ? "doubtful" : "good", message }];
}

function efficiencyConcerns(sensitivity: Sensitivity, { diameterMetres, leastEfficiency = 0 }: Expectation): Concern[] {
  if (!diameterMetres) return [];
  const peak = peakEfficiency(sensitivity, diameterMetres);
  const seen = `It implies a peak efficiency of ${percent(peak)} for a ${diameterMetres} m telescope`;
  if (peak > MOST_EFFICIENCY)
    return [
      {
        verdict: peak > 1 ? "bad" : "doubtful",
        message: `${seen}, which is too high. The star, exposure time or gain is wrong.`,
      },
    ];
  if (peak >= leastEfficiency) return [];
  const causes = "Cloud or the slit took much of the light, or it is a fainter star, so fluxes may come out too high.";
  return [{ verdict: "doubtful", message: `${seen}, where at least ${percent(leastEfficiency)} is usual. ${causes}` }];
}

/** Every reason to distrust a curve. */
export function assessSensitivity(
  { sensitivity, exposures }: SensitivityFit,
  expectation: Expectation = {},
): Concern[] {
  const used = exposures.filter(({ refusal }) => !refusal);
  const concerns = [
    ...exposures.flatMap((fit, exposure) =>
      concernsOf(fit, used.length > 1).map((concern) => ({ ...concern, exposure })),
    ),
    ...cloudConcerns(used),
    ...efficiencyConcerns(sensitivity, expectation),
  ];
  const typical = median(sensitivity.uncertainty);
  // Near the limit, only the bands that noise has raised are measured at all, and the curve comes out high.
  const noisy = median(used.flatMap(({ bands }) => bands.map(({ noise }) => noise))) > 2 * UNCERTAIN;
  if (typical > UNCERTAIN || noisy)
    concerns.push({
      verdict: "doubtful",
      message: `The standard is too faint, or too little of it is usable. The curve is uncertain by at least ${percent(typical)}.`,
    });
  const reddest = sensitivity.wavelength[sensitivity.wavelength.length - 1];
  const cautions = used.flatMap(({ exposure: { table } }) =>
    table.caution && reddest > table.caution.fromAngstrom
      ? [`The table of ${table.name} is weak beyond ${table.caution.fromAngstrom} Å: ${table.caution.text}.`]
      : [],
  );
  return [...concerns, ...unique(cautions).map((message): Concern => ({ verdict: "good", message }))];
}
