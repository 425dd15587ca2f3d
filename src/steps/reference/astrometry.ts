import type { Table } from "../../array/table.js";
import { counted, rounded, significant } from "../../base/format.js";
import type { Extension } from "../../dataset/extension.js";
import { applyAffine, determinant, invertAffine } from "../../numerics/affine.js";
import type { Star } from "../../science/imaging/matching.js";
import { SourceFlag } from "../../science/imaging/photometry.js";
import type { Plate } from "../../science/reference/plate.js";
import { type Hints, solveField } from "../../science/reference/solve.js";
import { RADIANS_PER_DEGREE, separationArcsec } from "../../sky/angles.js";
import type { CatalogueStar } from "../../sky/catalogue/index.js";
import { meanPosition } from "../../sky/tangent-plane.js";
import { fwhmOf } from "../imaging/align.js";
import { CATALOGUE } from "../imaging/sources.js";
import { defineStep, doubt, type Finding, type Plot, type Qa, warning } from "../step.js";
import { type AttachedCatalogue, attachedCatalogue, REFERENCES } from "./catalogue.js";
import { hintsOf, withPlate } from "./wcs.js";

const MAX_STARS = 3000;
const MAX_PLOTTED = 600;
const FEWEST_STARS = 6;

interface Attempt {
  readonly extension: Extension;
  readonly stars: (Star & { readonly row: number })[];
  readonly hints: Hints;
  readonly plate?: Plate;
  readonly falseAlarm: number;
}

type Solved = Attempt & { readonly plate: Plate };

const scaleOf = ({ map }: Plate): number => Math.sqrt(Math.abs(determinant(map)));

/** The sources whose centres can be trusted, in the catalogue's order, which is brightest first. */
function centresOf(table: Table | undefined): Attempt["stars"] {
  if (!table) return [];
  const names = ["X_IMAGE", "Y_IMAGE", "FLUX_APER", "FLUXERR_APER", "FLAGS", "FWHM_IMAGE"];
  const [x, y, flux, error, flags, width] = names.map((name) => table.numbers(name));
  const rough = SourceFlag.saturated | SourceFlag.badPixels | SourceFlag.crowded | SourceFlag.extended;
  return [...x.keys()]
    .filter((row) => !(flags[row] & (SourceFlag.tooSharp | SourceFlag.truncated)))
    .filter((row) => flux[row] > 3 * error[row] && width[row] > 0.9)
    .slice(0, MAX_STARS)
    .map((row) => ({
      row,
      x: x[row] - 1,
      y: y[row] - 1,
      flux: flux[row],
      positionError: width[row] * Math.hypot((0.5 * error[row]) / flux[row], flags[row] & rough ? 0.05 : 0),
    }));
}

function attempt(extension: Extension, { stars: positions, ranked }: AttachedCatalogue): Attempt {
  const [height, width] = extension.shape;
  const stars = centresOf(extension.tables.get(CATALOGUE));
  const hints = hintsOf(extension);
  const solution = solveField({ stars, width, height, fwhm: fwhmOf(extension) }, { positions, ranked }, hints);
  return { extension, stars, hints, ...solution };
}

function withSolution({ extension, stars, plate }: Solved, references: readonly CatalogueStar[]): Extension {
  const table = (extension.tables.get(CATALOGUE) as Table).copy();
  const y = table.numbers("Y_IMAGE");
  const sky = Array.from(table.numbers("X_IMAGE"), (x, row) =>
    plate.plane.toSky(applyAffine(plate.map, { x: x - 1, y: y[row] - 1 })),
  );
  const numbers = new Int32Array(table.rowCount);
  for (const { star, reference } of plate.pairs) numbers[stars[star].row] = references[reference].row;
  table
    .setColumn({ name: "X_WORLD", description: "RA, ICRS", unit: "deg", values: sky.map((at) => at.raDegrees) })
    .setColumn({ name: "Y_WORLD", description: "Dec, ICRS", unit: "deg", values: sky.map((at) => at.decDegrees) })
    .setColumn({ name: "REF_NUMBER", description: "Id in REFCAT; 0 for none", values: numbers });
  const result = extension.derive({ header: withPlate(extension.header, plate) });
  result.tables.set(CATALOGUE, table);
  return result;
}

function covers({ extension, plate }: Solved): (star: CatalogueStar) => boolean {
  const [height, width] = extension.shape;
  const toPixels = invertAffine(plate.map);
  const margin = 5 * fwhmOf(extension);
  return (star) => {
    const { x, y } = applyAffine(toPixels, plate.plane.project(star));
    return x > -margin && x < width + margin && y > -margin && y < height + margin;
  };
}

function whyUnsolved(
  { stars, hints: { position } }: Attempt,
  { stars: references, ranked }: AttachedCatalogue,
): string {
  if (stars.length < FEWEST_STARS) return `The image has only ${counted(stars.length, "usable star")}.`;
  if (references.length < FEWEST_STARS) return `The catalogue has only ${counted(references.length, "star")}.`;
  const causes = [`Check that it covers this field, with at least ${FEWEST_STARS} of the image's brighter stars.`];
  if (position) {
    const nearest = references.reduce((least, star) => Math.min(least, separationArcsec(star, position)), Infinity);
    if (nearest > 600)
      causes.unshift(`Its nearest star is ${significant(nearest / 3600, 2)}° from the header's pointing.`);
    const centre = meanPosition(references);
    const asHours = { ...centre, raDegrees: 15 * centre.raDegrees };
    if (nearest > 600 && centre.raDegrees < 24 && separationArcsec(asHours, position) < 7200)
      causes.push('Its right ascensions look like hours: if so, name their column "RA (h)".');
  } else causes.push("The header gives no pointing, so cut a wide catalogue down to the field.");
  if (!ranked) causes.push("Magnitudes, in any band, would make the match easier.");
  return causes.join(" ");
}

function judge({ extension, plate }: Solved): Finding[] {
  const { rmsArcsec, distortionArcsec, cornerErrorArcsec } = plate;
  const pixel = scaleOf(plate);
  const width = fwhmOf(extension) * pixel;
  const arcsec = (value: number): string => `${significant(value, 2)}″`;
  const findings: Finding[] = [];
  if (distortionArcsec > 0.3 * pixel) {
    const message = `The field is distorted: sky positions are off by up to ${arcsec(distortionArcsec)}, which a TAN WCS cannot follow.`;
    findings.push((distortionArcsec > 0.5 * width ? doubt : warning)(message));
  } else if (rmsArcsec > Math.max(pixel, 0.3 * width)) {
    findings.push(
      warning(
        `Stars miss their reference positions by ${arcsec(rmsArcsec)}. The catalogue may be coarse or of another epoch, or the field distorted.`,
      ),
    );
  }
  if (cornerErrorArcsec > 0.5 * pixel) {
    findings.push(
      warning(
        `The reference stars are few, or cover only part of the image, so sky positions at its corners are uncertain by ${arcsec(cornerErrorArcsec)}.`,
      ),
    );
  }
  return findings;
}

function figuresOf({ plate, hints, falseAlarm }: Solved): Qa {
  const { centre } = plate.plane;
  const north = invertAffine(plate.map);
  return {
    astrometryStars: plate.pairs.length,
    astrometryRmsArcsec: significant(plate.rmsArcsec, 3),
    astrometryFalseAlarm: significant(falseAlarm, 1),
    centreDegrees: [rounded(centre.raDegrees, 6), rounded(centre.decDegrees, 6)],
    pixelScaleArcsec: significant(scaleOf(plate), 5),
    northDegrees: rounded(Math.atan2(-north[2], north[5]) / RADIANS_PER_DEGREE, 2),
    mirrored: determinant(plate.map) > 0,
    pointingErrorArcsec: hints.position && significant(separationArcsec(hints.position, centre), 3),
  };
}

function plotsOf({ plate, stars }: Solved): Plot[] {
  const pairs = [...plate.pairs].sort((a, b) => a.star - b.star).slice(0, MAX_PLOTTED);
  const paired = new Set(plate.pairs.map(({ star }) => star));
  const places = (label: string, keep: boolean): Plot["series"][number] => {
    const shown = stars.slice(0, MAX_PLOTTED).filter((_, i) => paired.has(i) === keep);
    return {
      label,
      style: "points",
      x: shown.map(({ x }) => Math.round(x + 1)),
      y: shown.map(({ y }) => Math.round(y + 1)),
    };
  };
  const [x, y] = (["x", "y"] as const).map((axis) => pairs.map(({ residual }) => significant(residual[axis], 3)));
  return [
    {
      title: "Positions less the catalogue's: a round cloud at 0",
      xLabel: "East (arcseconds)",
      yLabel: "North (arcseconds)",
      series: [{ style: "points", x, y }],
    },
    {
      title: "Reference stars should cover the image",
      xLabel: "x (pixels)",
      yLabel: "y (pixels)",
      series: [places("matched", true), places("unmatched", false)],
    },
  ];
}

export const determineAstrometricSolution = defineStep({
  name: "determineAstrometricSolution",
  help: "Recognises OBJCAT's stars in REFCAT, fits a TAN WCS to them, and adds sky positions to OBJCAT.",
  parameters: {},
  run(frame) {
    const catalogue = attachedCatalogue(frame);
    if (!catalogue) return { result: frame };
    const attempts = frame.extensions.map((extension) => attempt(extension, catalogue));
    const solved = attempts.filter((each): each is Solved => each.plate !== undefined);
    const findings = attempts.flatMap((each, i) => {
      if (each.plate) return judge(each as Solved);
      const what = attempts.length > 1 ? `extension ${i + 1}` : "the image";
      const left = each.hints.matrix ? "the header's WCS stays, unchecked," : "it has no WCS";
      return warning(
        `${catalogue.file} matches ${what} no better than chance, so ${left} and there is no zero point. ${whyUnsolved(each, catalogue)}`,
      );
    });
    const tables = new Map(frame.tables);
    const fields = solved.map(covers);
    const rows = [...catalogue.stars.keys()].filter((row) => fields.some((covered) => covered(catalogue.stars[row])));
    if (rows.length > 0) tables.set(REFERENCES, (tables.get(REFERENCES) as Table).take(rows));
    else tables.delete(REFERENCES);
    const extensions = attempts.map((each) =>
      each.plate ? withSolution(each as Solved, catalogue.stars) : each.extension,
    );
    const result = frame.derive({ tables, extensions });
    if (solved.length === 0) return { result, findings, qa: { astrometryStars: 0 } };
    const richest = solved.reduce((a, b) => (b.plate.pairs.length > a.plate.pairs.length ? b : a));
    return { result, findings, qa: figuresOf(richest), plots: plotsOf(richest) };
  },
});
