import { DQ } from "../../array/planes.js";
import { minBy, unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { mean, median, quantile, sum } from "../../numerics/statistics.js";
import { combineExposures } from "../../science/spectra/spectrum.js";
import { defineGroupStep, defineStep, doubt, type Extra, type Finding, type Plot, type Qa, warning } from "../step.js";
import { type Aperture, aperturesOf, withApertures } from "./tables.js";

const placeOf = ({ trace }: Aperture): number => trace[trace.length >> 1];
// Objects keep their distances along the slit, however the telescope is nodded.
const SAME_OBJECT_PIXELS = 3;

/** Which of an exposure's objects is the first one's target: that which puts most others where they belong, and is as bright. */
function matchTarget(own: readonly Aperture[], reference: readonly Aperture[], exposureRatio: number): Aperture {
  const brightness = ({ flux, uncertainty }: Aperture): number => Math.max(median(flux), 0.05 * median(uncertainty));
  const misfit = (candidate: Aperture): number => {
    const nod = placeOf(candidate) - placeOf(reference[0]);
    const pairs = reference.filter((each) =>
      own.some((other) => Math.abs(placeOf(other) - nod - placeOf(each)) < SAME_OBJECT_PIXELS),
    );
    const dimming = Math.abs(Math.log(brightness(candidate) / brightness(reference[0]) / exposureRatio)) || 0;
    return dimming - 2 * pairs.length - Number(Math.abs(nod) < SAME_OBJECT_PIXELS);
  };
  return minBy(own, misfit) ?? own[0];
}

const isChosen = ({ phu }: Dataset): boolean => phu.has("APGIVEN");

/** The first exposure says which objects there are, so a choice that was made in a later one alone may come to nothing. */
function unheededChoice(frame: Dataset, own: readonly Aperture[], target: Aperture, used: Set<Aperture>): Finding[] {
  if (!isChosen(frame)) return [];
  const remedy = "Set the apertures in the first exposure too.";
  if (target !== own[0])
    return [
      doubt(`The target that was chosen in it is not the first exposure's, which was kept. ${remedy}`, frame.path),
    ];
  return own.flatMap((aperture, i) =>
    used.has(aperture)
      ? []
      : warning(
          `Its aperture ${i + 1} matches none in the first exposure, and is in no spectrum. ${remedy}`,
          frame.path,
        ),
  );
}

/** The electrons behind calibrated exposures, combined as the exposures would have been without a standard. */
function combinedCounts(same: readonly { match: Aperture; seconds: number }[]): Partial<Aperture> {
  const inElectrons = same.flatMap(({ match: { counts, countsUncertainty, ...rest } }) => {
    if (!counts || !countsUncertainty) return [];
    const mask = rest.mask.map((bits, i) => (Number.isNaN(rest.calibrationError?.[i]) ? bits & ~DQ.noData : bits));
    return [{ ...rest, mask, flux: counts, uncertainty: countsUncertainty }];
  });
  if (inElectrons.length < 2) return {};
  const { spectrum } = combineExposures(
    inElectrons,
    same.map(({ seconds }) => seconds),
  );
  return { counts: spectrum.flux, countsUncertainty: spectrum.uncertainty };
}

/** The first frame, with a header that speaks for them all. */
export function combinedFrame(used: readonly Dataset[]): Dataset {
  const phu = used[0].phu.copy().set("NCOMBINE", used.length, "Frames combined");
  const middles = used.map((frame) => (frame.describe("mjd") ?? NaN) + (frame.describe("exposureTime") ?? 0) / 172_800);
  if (Number.isFinite(sum(middles))) phu.set("MJD-AVG", rounded(mean(middles), 7), "Middle of the exposures");
  return used[0].derive({ phu, origins: unique(used.flatMap(({ origins }) => origins)) });
}

export const stackSpectra = defineGroupStep({
  name: "stackSpectra",
  help: "Combines the exposures of each object on the first one's pixels, scaled to its level and weighted by their errors.",
  parameters: {},
  run(frames) {
    const lit = frames
      .map((frame) => ({ frame, apertures: aperturesOf(frame) }))
      .filter(({ apertures }) => apertures.length > 0);
    const calibrated = lit.filter(({ apertures }) => apertures[0].counts);
    const found = calibrated.length > 0 ? calibrated : lit;
    if (found.length === 0)
      throw new InputError(
        "No object was found on the slit in any of its frames. Lower extractSpectra:min_snr if one is there.",
      );
    const [first] = found;
    const secondsOf = (frame: Dataset): number => frame.describe("exposureTime") ?? NaN;
    // A calibrated flux no longer grows with the exposure.
    const growth = (seconds: number): number => (calibrated.length > 0 ? 1 : seconds);
    const targets = found.map(({ frame, apertures }) =>
      isChosen(frame) && isChosen(first.frame)
        ? apertures[0]
        : matchTarget(apertures, first.apertures, growth(secondsOf(frame)) / growth(secondsOf(first.frame))),
    );
    const matched = new Set<Aperture>(first.apertures);
    const combined = first.apertures.map((aperture) => {
      const offset = placeOf(aperture) - placeOf(first.apertures[0]);
      const miss = (own: Aperture, target: Aperture): number => Math.abs(placeOf(own) - placeOf(target) - offset);
      const same = found.flatMap(({ frame, apertures }, i) => {
        const match = minBy(apertures, (own) => miss(own, targets[i]));
        return match && miss(match, targets[i]) < SAME_OBJECT_PIXELS ? [{ match, seconds: secondsOf(frame) }] : [];
      });
      for (const { match } of same) matched.add(match);
      const { spectrum, levels } = combineExposures(
        same.map(({ match }) => match),
        same.map(({ seconds }) => growth(seconds)),
      );
      return {
        aperture: { ...aperture, ...spectrum, ...combinedCounts(same) },
        clarity: levels.map((level, i) => level / (growth(same[i].seconds) / growth(same[0].seconds) || 1)),
      };
    });
    const { clarity } = combined[0];
    const findings = found.flatMap(({ frame, apertures }, i) => unheededChoice(frame, apertures, targets[i], matched));
    if (Math.max(...clarity) > 1.25)
      findings.push(
        doubt(
          `The first exposure sets the flux scale, and it caught only ${percent(1 / Math.max(...clarity))} as much light as the best.`,
        ),
      );
    if (Math.min(...clarity) < 0.3)
      findings.push(
        doubt(
          "One exposure is far fainter than the first. Check in its 2-D product that the same object was taken for the target.",
        ),
      );
    const used = found.map(({ frame }) => frame);
    const result = withApertures(
      combinedFrame(used),
      combined.map(({ aperture }) => aperture),
    );
    const dropped = frames
      .filter((frame) => !used.includes(frame))
      .map((frame) => ({
        file: frame.path,
        reason:
          aperturesOf(frame).length > 0
            ? "it is not flux calibrated, and the others are"
            : "no object was found on its slit",
      }));
    return {
      result,
      findings,
      dropped,
      qa: { frameCount: used.length, fluxRatios: clarity.map((value) => significant(value, 3)) },
    };
  },
});

export function plotOf({ wavelength, flux, uncertainty, mask, unit }: Aperture): Plot {
  const good = [...flux.keys()].filter((i) => !mask[i] && Number.isFinite(flux[i] + uncertainty[i]));
  const x = good.map((i) => rounded(wavelength[i], 1));
  // The noisy ends of a calibrated spectrum would otherwise set the scale.
  const typical = median(good.map((i) => uncertainty[i]));
  const sound = good.filter((i) => uncertainty[i] < 3 * typical || flux[i] > 10 * uncertainty[i]).map((i) => flux[i]);
  const top = 1.1 * Math.min(Math.max(...sound), 6 * quantile(sound, 0.9) + 20 * typical);
  const shown = (values: Float64Array): number[] =>
    good.map((i) => significant(Math.max(-0.1 * top, Math.min(top, values[i]))));
  return {
    ...{ title: "The spectrum and its errors", xLabel: "Wavelength (Å)", yLabel: unit, wide: true },
    series: [
      { label: "flux", style: "line", x, y: shown(flux) },
      { label: "one sigma", style: "line", x, y: shown(uncertainty) },
    ],
  };
}

export function figuresOf(aperture: Aperture): Qa {
  const { wavelength, flux, uncertainty, mask } = aperture;
  return {
    slitPosition: rounded(placeOf(aperture), 1),
    signalToNoise: significant(median(flux.map((value, i) => (mask[i] ? NaN : value / uncertainty[i]))), 3),
    rangeAngstrom: [wavelength[0], wavelength[wavelength.length - 1]].map((angstrom) => rounded(angstrom, 1)),
  };
}

export const separateApertures = defineStep({
  name: "separateApertures",
  help: "Keeps the target's spectrum as the product, and gives each other object on the slit a file of its own.",
  parameters: {},
  run(frame) {
    const [target, ...others] = aperturesOf(frame);
    const alone = (aperture: Aperture): Dataset => withApertures(frame, [aperture]);
    const extras = others.map((aperture, i): Extra => {
      const dataset = alone(aperture);
      dataset.phu.set("OBJECT", `${frame.describe("object")} aperture ${i + 2}`);
      return {
        kind: "spectrum",
        suffix: `aperture${i + 2}_spectrum`,
        dataset,
        qa: { aperture: i + 2, ...figuresOf(aperture) },
        plots: [plotOf(aperture)],
      };
    });
    return { result: alone(target), extras, qa: { aperture: 1, ...figuresOf(target) }, plots: [plotOf(target)] };
  },
});
