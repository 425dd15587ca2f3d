import { DQ } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { counted, percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { scalePlanes } from "../../kernels/arithmetic.js";
import { applyAffine, composeAffine, distance, invertAffine, type Point } from "../../numerics/affine.js";
import { median } from "../../numerics/statistics.js";
import { type Aperture, type ApertureSum, sumAperture } from "../../science/imaging/aperture.js";
import { type Estimate, robustWeightedMean, SourceFlag } from "../../science/imaging/photometry.js";
import { alignment, sharedVariance, withSharedVariance } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, doubt, type Finding, info, warning } from "../step.js";
import { fwhmOf, starsOf } from "./align.js";

const MAX_STARS = 40;
// Flat-field errors and wings beyond the aperture limit any one star's ratio to about this.
const RATIO_FLOOR = 0.002;
// Stars' colours set them further apart than this between any two broad bands.
const MAX_DISCORD = 0.05;

function measureAt(extension: Extension, { x, y }: Point, aperture: Aperture): ApertureSum | undefined {
  const reach = Math.ceil(aperture.skyOuter);
  const [height, width] = extension.shape;
  if (x < 0 || y < 0 || x > width - 1 || y > height - 1) return undefined;
  const [across, up] = [
    [x, width],
    [y, height],
  ].map(([at, length]) => [Math.max(0, Math.round(at) - reach), Math.min(length, Math.round(at) + reach + 1)] as const);
  const result = sumAperture(extension.planes(new Section(across, up)), { x: x - across[0], y: y - up[0] }, aperture);
  return result.flags & (DQ.saturated | DQ.noData | DQ.unilluminated) ? undefined : result;
}

interface Ratio extends Estimate {
  /** How far the stars disagree on it beyond their errors, as a share. */
  readonly discord: number;
}

function discordOf(ratios: readonly Estimate[]): number {
  const precise = ratios.filter(({ value, error }) => error < 0.03 * value).slice(0, 15);
  if (precise.length < 6) return 0;
  // Among so few values, the gaps between pairs give a steadier sigma than the median deviation does.
  const gaps = precise.flatMap((a, i) => precise.slice(0, i).map((b) => Math.abs(Math.log(a.value / b.value))));
  const scatter = 1.048 * median(gaps);
  return Math.sqrt(Math.max(0, scatter ** 2 - 4 * median(precise.map(({ value, error }) => error / value)) ** 2));
}

/** For each frame, how bright its stars are beside the reference's, in an aperture wide enough to ignore the seeing. */
function relativeFluxes(frames: readonly Dataset[], reference: Dataset): (Ratio | undefined)[] {
  const avoided = SourceFlag.saturated | SourceFlag.truncated | SourceFlag.tooSharp | SourceFlag.badPixels;
  const stars = reference.extensions.map((extension) => starsOf(extension, avoided).slice(0, MAX_STARS));
  const everything = reference.extensions.map((extension) => starsOf(extension, 0));
  return frames.map((frame) => {
    if (frame === reference) return { value: 1, error: 0, discord: 0 };
    const ratios = reference.extensions.flatMap((theirs, i) => {
      const own = frame.extensions[i];
      const radius = 3.5 * Math.max(fwhmOf(own), fwhmOf(theirs), 2);
      const aperture = { radius, skyInner: 1.3 * radius, skyOuter: 2 * radius };
      const toOwn = composeAffine(alignment(theirs), invertAffine(alignment(own)));
      return stars[i].flatMap((star) => {
        const [a, b] = [measureAt(own, applyAffine(toOwn, star), aperture), measureAt(theirs, star, aperture)];
        if (!a || !b || !(b.flux > 10 * Math.sqrt(b.variance))) return [];
        const value = a.flux / b.flux;
        const error = Math.hypot(Math.sqrt(a.variance + value ** 2 * b.variance) / b.flux, RATIO_FLOOR * value);
        // The seeing decides how much of a neighbour at the aperture's edge is counted.
        const blended = everything[i].some(
          (other) => other.flux > 0.1 * star.flux && Math.abs(distance(other, star) - radius) < 0.5 * radius,
        );
        return [{ value, error, blended }];
      });
    });
    return ratios.length > 0
      ? { ...robustWeightedMean(ratios), discord: discordOf(ratios.filter(({ blended }) => !blended)) }
      : undefined;
  });
}

export const scaleCountsToReference = defineGroupStep({
  name: "scaleCountsToReference",
  help: "Scales each frame to the first: by exposure time, and by its stars where they show that the transparency changed.",
  parameters: {
    use_stars: flagParameter(true, "Allow for changes in transparency. If false, scale by exposure time alone."),
    min_transparency: numberParameter(
      0.3,
      "Leave out frames that let through less than this share of the clearest frame's light.",
      { min: 0, max: 1 },
    ),
  },
  run(frames, { use_stars, min_transparency }, context) {
    const exposures = frames.map((frame) => frame.describe("exposureTime") || NaN);
    const timed = exposures.every(Number.isFinite);
    const expected = exposures.map((seconds) => (timed ? seconds / exposures[0] : 1));
    const measured = use_stars && frames.length > 1 ? relativeFluxes(frames, frames[0]) : [];
    // A ratio that the stars cannot tell from that of the exposure times would only add their noise.
    const ratios = expected.map((ratio, i) => {
      const found = measured[i];
      return found && Math.abs(found.value - ratio) > 2.5 * found.error ? found.value : ratio;
    });
    const clearest = Math.max(...ratios.map((ratio, i) => ratio / expected[i]));
    const transparency = ratios.map((ratio, i) => (timed ? ratio / expected[i] / clearest : Number(ratio > 0)));
    const kept = frames.map((_, i) => i).filter((i) => transparency[i] >= Math.max(min_transparency, 1e-3));
    const first = kept[0];

    const findings: Finding[] = [];
    if (transparency[first] < 0.9) {
      const message = `The first frame sets the flux scale, and it let through only ${percent(transparency[first])} as much light as the clearest. Set its use to no in the log to scale to the next.`;
      // Airmass alone dims a blue frame by this much, and the fluxes are still truly those of that frame.
      findings.push((transparency[first] < 0.75 ? doubt : warning)(message, frames[first].path));
    } else if (median(transparency) < 0.9 || Math.min(...transparency) < 0.8) {
      findings.push(
        info(
          `The transparency fell to ${percent(Math.min(...transparency))}. Frames were scaled to the first and weighted accordingly.`,
        ),
      );
    }
    const discordant = kept.filter((i) => first === 0 && (measured[i]?.discord ?? 0) > MAX_DISCORD);
    if (discordant.length > 0) {
      const worst = percent(Math.max(...discordant.map((i) => measured[i]?.discord ?? 0)));
      // One frame through broken cloud hardly moves a long stack.
      findings.push(
        (discordant.length > 0.15 * kept.length ? doubt : warning)(
          `In ${counted(discordant.length, "frame")}, from this one on, the stars' brightness differs from the first frame's by up to ${worst} from star to star. Check the filters in the log; broken cloud or a poor flat can also do this.`,
          frames[discordant[0]].path,
        ),
      );
    }
    const result = kept.map((i) => {
      const factor = ratios[first] / ratios[i];
      if (factor === 1) return frames[i];
      const scaled = frames[i].map((extension) =>
        extension.derive({
          planes: scalePlanes(extension.planes(), factor),
          header: withSharedVariance(extension.header, factor ** 2 * sharedVariance(extension)),
        }),
      );
      return context.keep(scaled);
    });
    const dropped = frames.flatMap(({ path }, i) =>
      kept.includes(i)
        ? []
        : [
            {
              file: path,
              reason: `it let through only ${percent(transparency[i])} as much light as the clearest frame`,
            },
          ],
    );
    const qa = {
      fluxRatios: kept.map((i) =>
        significant((measured[i]?.value ?? ratios[i]) / (measured[first]?.value ?? ratios[first])),
      ),
      scales: kept.map((i) => significant(ratios[first] / ratios[i], 5)),
    };
    const series = [
      { style: "points", x: frames.map((_, i) => i + 1), y: transparency.map((value) => rounded(value, 3)) } as const,
    ];
    return {
      result,
      dropped,
      findings,
      qa,
      plots:
        frames.length > 3 ? [{ title: "Transparency", xLabel: "Frame", yLabel: "Share of the clearest", series }] : [],
    };
  },
});
