import type { Table } from "../../array/table.js";
import { counted, rounded, significant } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import { chooseCalibrators } from "../../science/reference/calibrators.js";
import {
  type Calibrator,
  fitZeroPoint,
  MAGNITUDES_PER_FRACTION,
  MIN_ZERO_POINT_STARS,
  type ZeroPoint,
} from "../../science/reference/zero-point.js";
import type { CatalogueStar } from "../../sky/catalogue/index.js";
import { wcsPixelScaleArcsec } from "../../sky/wcs-cards.js";
import { fwhmOf } from "../imaging/align.js";
import { CATALOGUE } from "../imaging/sources.js";
import { defineStep, doubt, type Finding, type Plot, warning } from "../step.js";
import { attachedCatalogue } from "./catalogue.js";

const MAX_PLOTTED = 600;

interface Calibrated {
  readonly extension: Extension;
  readonly candidates: readonly Calibrator[];
  readonly fit?: ZeroPoint;
  /** With the aperture correction's, which a zero point for total fluxes carries. */
  readonly totalError: number;
}

function calibrate(
  extension: Extension,
  references: readonly CatalogueStar[],
  seconds: number,
  band: string,
): Calibrated {
  const table = (extension.tables.get(CATALOGUE) as Table).copy();
  const names = ["FLUX", "FLUX_APER", "FLUXERR_APER", "FLAGS", "REF_NUMBER"];
  const [flux, aperture, apertureError, flags, numbers] = names.map((name) => table.numbers(name));
  const byNumber = new Map(references.map((star) => [star.row, star]));
  const matched = Array.from(numbers, (number) => byNumber.get(number));
  const measurements = matched.flatMap((reference, row) =>
    reference && flags[row] === 0
      ? [{ reference, fluxPerSecond: flux[row] / seconds, signalToNoise: aperture[row] / apertureError[row] }]
      : [],
  );
  const { header } = extension;
  const blendPixels = (header.number("APERRAD") ?? 0) + fwhmOf(extension);
  const candidates = chooseCalibrators(measurements, references, blendPixels * (wcsPixelScaleArcsec(header) ?? 1));
  const fit = fitZeroPoint(candidates);
  if (!fit) return { extension, candidates, totalError: NaN };

  const column = (name: string, description: string, read: (row: number) => number): Table =>
    table.setColumn({ name, description, unit: "mag", values: flux.map((_, row) => read(row)) });
  const ifPositive = (row: number, value: number): number => (flux[row] > 0 ? value : NaN);
  column("MAG", "Of a point source", (row) => ifPositive(row, fit.value - 2.5 * Math.log10(flux[row] / seconds)));
  // The aperture correction scales the references and the source alike, so its error cancels.
  column("MAGERR", "Includes the zero point's error", (row) =>
    ifPositive(row, Math.hypot((MAGNITUDES_PER_FRACTION * apertureError[row]) / aperture[row], fit.error)),
  );
  column("REF_MAG", "The reference star's", (row) => matched[row]?.magnitude ?? NaN);
  column("REF_MAG_ERR", "Error of REF_MAG", (row) => matched[row]?.magnitudeError ?? NaN);
  const correctionError = (header.number("APERCERR") ?? 0) / (header.number("APERCOR") ?? 1);
  const totalError = Math.hypot(fit.error, MAGNITUDES_PER_FRACTION * correctionError);
  const result = extension.derive();
  result.tables.set(CATALOGUE, table);
  result.header
    .set("MAGZERO", rounded(fit.value, 4), `[mag] Of a star that gives 1 ${extension.unit}/s in all`)
    .set("MAGZERR", significant(totalError, 3), "[mag] Error of MAGZERO, with that of APERCOR")
    .set("MAGZSCAT", significant(fit.excessScatter, 2), "[mag] The stars' scatter beyond their errors")
    .set("MAGZNSTR", fit.used.length, "Reference stars that set MAGZERO")
    .set("MAGZBAND", band, "The catalogue's column");
  return { extension: result, candidates, fit, totalError };
}

function judge({ candidates, fit }: Calibrated): Finding[] {
  if (!fit) {
    return [
      warning(
        `There is no zero point: it needs ${MIN_ZERO_POINT_STARS} reference stars that are bright, isolated, unflagged and have a magnitude, and the image has ${candidates.length}.`,
      ),
    ];
  }
  const findings: Finding[] = [];
  if (fit.excessScatter > 0.05) {
    findings.push(
      (fit.excessScatter > 0.2 ? doubt : warning)(
        `The reference stars scatter by ${significant(fit.excessScatter, 2)} mag beyond their errors, from a band unlike the filter, a poor flat or the catalogue itself. MAGERR does not include that.`,
      ),
    );
  }
  if (Math.abs(fit.trend) > 0.05) {
    findings.push(
      doubt(
        `The zero point changes by ${significant(fit.trend, 2)} mag from the brightest reference star to the faintest. The detector may be non-linear, or the catalogue saturated or near its limit.`,
      ),
    );
  }
  const rejected = candidates.length - fit.used.length;
  if (rejected > 2 && rejected > 0.2 * candidates.length)
    findings.push(
      doubt(
        `The zero point leaves out ${rejected} of ${counted(candidates.length, "star")}, which disagree with the rest.`,
      ),
    );
  return findings;
}

function plotOf(candidates: readonly Calibrator[], { used, value }: ZeroPoint, band: string): Plot {
  const points = (label: string, stars: readonly Calibrator[]): Plot["series"][number] => ({
    label,
    style: "points",
    x: stars.slice(0, MAX_PLOTTED).map(({ magnitude }) => rounded(magnitude, 3)),
    y: stars.slice(0, MAX_PLOTTED).map(({ zeroPoint }) => rounded(zeroPoint, 4)),
  });
  const kept = new Set(used);
  const rejected = candidates.filter((star) => !kept.has(star));
  const shown = points("used", used);
  const ends = [Math.min(...shown.x), Math.max(...shown.x)];
  return {
    title: "Each star's zero point: they lie on a level line",
    xLabel: `Catalogue's ${band}`,
    yLabel: "Zero point (mag)",
    series: [
      shown,
      { label: "adopted", style: "line", x: ends, y: ends.map(() => rounded(value, 4)) },
      ...(rejected.length > 0 ? [points("rejected", rejected)] : []),
    ],
  };
}

export const determineZeroPoint = defineStep({
  name: "determineZeroPoint",
  help: "Finds the magnitude of one electron a second from the unflagged reference stars, and adds magnitudes to OBJCAT.",
  parameters: {},
  run(frame) {
    const catalogue = attachedCatalogue(frame);
    const band = catalogue?.magnitudeColumn;
    const isSolved = ({ tables }: Extension): boolean => tables.get(CATALOGUE)?.has("REF_NUMBER") ?? false;
    if (!catalogue || !band || !frame.extensions.some(isSolved)) return { result: frame };
    const seconds = frame.describe("exposureTime");
    if (!seconds) {
      return {
        result: frame,
        findings: [warning("There is no zero point, because the header gives no exposure time.")],
      };
    }
    const outcomes: Calibrated[] = [];
    const result = frame.map((extension) => {
      if (!isSolved(extension)) return extension;
      const outcome = calibrate(extension, catalogue.stars, seconds, band);
      outcomes.push(outcome);
      return outcome.extension;
    });
    const findings = outcomes.flatMap(judge);
    const { fit, candidates, totalError } = outcomes.reduce((a, b) =>
      b.candidates.length > a.candidates.length ? b : a,
    );
    if (!fit) return { result, findings };
    const qa = {
      zeroPoint: rounded(fit.value, 4),
      zeroPointError: significant(totalError, 2),
      zeroPointBand: band,
      zeroPointStars: fit.used.length,
      zeroPointScatter: significant(fit.excessScatter, 2),
    };
    return { result, findings, qa, plots: [plotOf(candidates, fit, band)] };
  },
});
