// The spectra that are written beside a cube.
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Point } from "../../numerics/affine.js";
import type { Cube } from "../../science/ifu/grid.js";
import { type Ellipse, extractInEllipse } from "../../science/ifu/lenslets/source-spectrum.js";
import { type ApertureSum, findSource, sumAperture } from "../../science/ifu/source.js";
import { flagParameter, type ValuesOf } from "../parameters.js";
import { figuresOf, plotOf } from "../spectra/combine.js";
import { RANGE_PARAMETERS, rangeFindings, withRangesFlagged } from "../spectra/flag-ranges.js";
import { type Aperture, aperturesOf, withApertures } from "../spectra/tables.js";
import { type Extra, type Finding, info, type Qa, warning } from "../step.js";
import { ellipsesParameter, parseEllipses } from "./places.js";

export const SPECTRUM_PARAMETERS = {
  aperture: ellipsesParameter(
    "Ellipses to sum in place of the brightest source: A, B and so on, between slashes. The first pixel lies at the cube's originArcsec.",
    0.05,
  ),
  aperture_sky: flagParameter(true, "Subtract the mean of a ring round each aperture."),
  ...RANGE_PARAMETERS,
};
type Values = ValuesOf<typeof SPECTRUM_PARAMETERS>;

interface Summed {
  readonly sum: ApertureSum;
  readonly centre: Point;
  readonly ellipse?: Ellipse;
  readonly number: number;
  readonly qa: Qa;
}

// An aperture that the field covers less than this has lost light at the edge.
const WHOLE = 0.97;
const letterOf = (number: number): string => String.fromCharCode(64 + number);

function brightest(cube: Cube): Summed[] {
  const source = findSource(cube);
  const sum = source && source.signalToNoise > 8 && sumAperture(cube, source);
  return source && sum ? [{ sum, centre: source, number: 1, qa: { radiusArcsec: significant(source.radius, 3) } }] : [];
}

/** An aperture that cannot be summed costs its own spectrum, and not the cube. */
function inEllipses(cube: Cube, ellipses: readonly Ellipse[], ring: boolean, findings: Finding[]): Summed[] {
  return ellipses.flatMap((ellipse, i) => {
    // The cube's holes were filled as it was made, and its refraction taken out.
    const sum = extractInEllipse({ ...cube, filled: true }, ellipse, { x: 0, y: 0 }, ring);
    const name = `Aperture ${letterOf(i + 1)}`;
    if (!sum?.cover) {
      const why = sum
        ? "it lies outside the field. Move it"
        : "its sky ring lies outside the field. Move or shrink it, or set aperture_sky=false";
      findings.push(warning(`${name} gave no spectrum: ${why}.`));
      return [];
    }
    if (sum.cover < WHOLE)
      findings.push(warning(`${name} runs off the field, which covers ${percent(sum.cover)} of it.`));
    const { x, y, major, minor, degrees } = ellipse;
    return [
      { sum, centre: ellipse, ellipse, number: i + 1, qa: { aperture: i + 1, ellipse: [x, y, major, minor, degrees] } },
    ];
  });
}

function extraOf(
  { sum, centre, ellipse, number, qa }: Summed,
  cube: Cube,
  frame: Dataset,
  unit: string,
  values: Values,
): Extra {
  const { flux, uncertainty } = sum;
  const { wavelength, grid } = cube;
  const whole: Aperture = {
    ...sum,
    wavelength,
    boxFlux: flux,
    boxUncertainty: uncertainty,
    unit,
    trace: flux.map(() => 0),
  };
  const dataset = withRangesFlagged(withApertures(frame, [whole]), values, number);
  if (number > 1) dataset.phu.set("OBJECT", `${frame.describe("object")} aperture ${letterOf(number)}`);
  if (ellipse)
    dataset.phu
      .set("XPOS", ellipse.x, "[arcsec] The aperture, along the cube's axes")
      .set("YPOS", ellipse.y, "[arcsec]")
      .set("APMAJOR", ellipse.major, "[arcsec]")
      .set("APMINOR", ellipse.minor, "[arcsec]")
      .set("APANGLE", ellipse.degrees, "[deg]")
      .set("APSKY", values.aperture_sky, "A ring's mean was subtracted");
  const [aperture] = aperturesOf(dataset);
  const centrePixels = (["x", "y"] as const).map((axis) =>
    rounded((centre[axis] - grid.origin[axis]) / grid.pixel[axis] + 1, 2),
  );
  return {
    kind: "spectrum",
    suffix: number > 1 ? `${letterOf(number)}_spectrum` : "spectrum",
    dataset,
    qa: { ...figuresOf(aperture), slitPosition: undefined, centrePixels, ...qa },
    plots: [plotOf(aperture)],
  };
}

export function spectraIn(
  cube: Cube,
  frame: Dataset,
  unit: string,
  values: Values,
): { extras: Extra[]; findings: Finding[] } {
  const findings: Finding[] = [];
  const ellipses = parseEllipses(values.aperture);
  if (ellipses)
    findings.push(info("Each spectrum is the light within its aperture. What falls outside is not made up for."));
  const sums = ellipses ? inEllipses(cube, ellipses, values.aperture_sky, findings) : brightest(cube);
  findings.push(...rangeFindings(values, new Map(sums.map(({ number }) => [number, cube.wavelength]))));
  return { extras: sums.map((summed) => extraOf(summed, cube, frame, unit, values)), findings };
}
