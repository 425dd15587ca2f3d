import { minBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { counted, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { spaxelsOf } from "../../formats/cube.js";
import { distance, type Point } from "../../numerics/affine.js";
import { median } from "../../numerics/statistics.js";
import { fitPsf } from "../../science/ifu/lenslets/fit-psf.js";
import { refractionAt } from "../../science/ifu/lenslets/psf.js";
import { subtractPartner } from "../../science/ifu/lenslets/sky.js";
import {
  type Ellipse,
  extractInEllipse,
  extractWithPsf,
  shareCaught,
} from "../../science/ifu/lenslets/source-spectrum.js";
import {
  type Flaw,
  placeText,
  type Sighting,
  sightingFlaws,
  sightTarget,
  spectrumFlaws,
} from "../../science/ifu/lenslets/target.js";
import type { ApertureSum } from "../../science/ifu/source.js";
import { areaOf, type Spaxels } from "../../science/ifu/spaxels.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { ellipsesParameter, parseEllipses, parsePlaces } from "../cubes/places.js";
import { refractionOf } from "../cubes/spaxels.js";
import { flagParameter, numberParameter, type ValuesOf } from "../parameters.js";
import { checkedText } from "../spectra/circumstances.js";
import { withApertures } from "../spectra/tables.js";
import { defineGroupStep, doubt, type Finding, failure, info, type Outcome, warning } from "../step.js";

const LEAST_RADIUS_ARCSEC = 0.3;

const parameters = {
  source_position: checkedText(
    "Where the target is on the lenslet map, if it is not the most marked source. Give one for each exposure, between slashes.",
    "x,y in arcseconds",
    parsePlaces,
  ),
  aperture: ellipsesParameter(
    "An ellipse on the lenslet map to sum, in place of the fit of a star. Give one for each exposure, between slashes.",
    LEAST_RADIUS_ARCSEC,
  ),
  aperture_sky: flagParameter(true, "Subtract the mean of a ring round the aperture."),
  background_degree: numberParameter(2, "The degree of the host's light under a fitted star.", {
    min: 0,
    max: 3,
    integer: true,
  }),
  subtract_pairs: flagParameter(true, "Subtract the exposures of an A/B pair from each other."),
};
/** `caught` is the share of a star's light that the fitted profile holds. */
type Values = ValuesOf<typeof parameters> & { readonly caught: number };

interface Exposure extends Sighting {
  readonly frame: Dataset;
  readonly spaxels: Spaxels;
  /** As the header has it. */
  readonly refraction?: Point;
  readonly ellipse?: Ellipse;
  readonly chosen: boolean;
}

const placeOf = ({ ellipse, fit }: Exposure): Point => ellipse ?? fit?.psf ?? { x: 0, y: 0 };
const hasTarget = ({ ellipse, visible }: Exposure): boolean => visible || !!ellipse;
const skyOf = ({ frame }: Exposure): Float64Array | undefined => frame.tables.get("SKY")?.numbers("SKY");
const nodOf = ({ phu }: Dataset): string | undefined =>
  /^(t|true)$/i.test(phu.text("ABPAIR") ?? "") ? phu.text("IMGSET")?.toUpperCase() : undefined;

function sightAll(frames: readonly Dataset[], values: Values): Exposure[] {
  const [ellipses, places] = [parseEllipses(values.aperture), parsePlaces(values.source_position)];
  const given = ellipses ?? places;
  if (given && given.length !== frames.length)
    throw new InputError(
      `${frames[0].describe("object")} has ${counted(frames.length, "exposure")}, but ${ellipses ? "aperture" : "source_position"} gives ${given.length}. Give one for each in time order, between slashes.`,
    );
  return frames.map((frame, k) => {
    const spaxels = spaxelsOf(frame);
    if (given && !spaxels.places.some((place) => distance(place, given[k]) < 1))
      throw new InputError(
        `${frame.path}: ${placeText(given[k])} is outside the field. Read the place off the report's lenslet map.`,
      );
    const [blue, red] = [4500, 8500].map((angstrom) => refractionOf(frame, spaxels)?.(angstrom));
    const lift = refractionAt(4500) - refractionAt(8500);
    const refraction = blue && red && { x: (blue.x - red.x) / lift, y: (blue.y - red.y) / lift };
    const sighting = sightTarget(spaxels, given?.[k], { refraction, backgroundDegree: values.background_degree });
    return { ...sighting, frame, spaxels, refraction, ellipse: ellipses?.[k], chosen: !!given };
  });
}

/** The exposure less its partner's sky, if the two stars are far enough apart. */
function lessPartner(own: Exposure, partner: Exposure, values: Values): Exposure | undefined {
  const sizeOf = ({ ellipse, fit }: Exposure): number =>
    ellipse ? Math.max(ellipse.major, ellipse.minor) : (fit?.psf.fwhm ?? 2);
  const radius = 2 * sizeOf(partner);
  if (distance(placeOf(own), placeOf(partner)) < radius + 1.3 * sizeOf(own)) return undefined;
  const [sky, other] = [skyOf(own), skyOf(partner)];
  const scale = (sky && other && median(sky.map((level, z) => level / other[z]))) || 1;
  const spaxels = subtractPartner(own.spaxels, partner.spaxels, scale, placeOf(partner), radius);
  const options = { refraction: own.refraction, backgroundDegree: values.background_degree, avoid: own.rivals };
  return { ...own, spaxels, fit: own.ellipse ? own.fit : fitPsf(spaxels, placeOf(own), options) };
}

/** How many degrees the refraction of a clear star lies anticlockwise of the header's; undefined if it cannot be told. */
function turnOf({ fit, visible, refraction }: Exposure): number | undefined {
  if (!fit || !visible || !refraction) return undefined;
  const [own, expected] = [fit.psf.refraction, Math.hypot(refraction.x, refraction.y)];
  const alike = Math.abs(Math.hypot(own.x, own.y) / expected - 1) < 0.35;
  if (!alike || expected < 0.2 || fit.signalToNoise * expected < 25 * fit.psf.fwhm) return undefined;
  return (
    Math.atan2(refraction.x * own.y - refraction.y * own.x, refraction.x * own.x + refraction.y * own.y) /
    RADIANS_PER_DEGREE
  );
}

// A guiding error or a host's colour turns it by less than this.
const MOST_TURN = 12;

function sumOf({ spaxels, ellipse, fit, visible, refraction, frame }: Exposure, values: Values): ApertureSum {
  const drift = (visible && fit && fit.signalToNoise > 30 ? fit.psf.refraction : refraction) ?? { x: 0, y: 0 };
  const summed = ellipse
    ? extractInEllipse(spaxels, ellipse, drift, values.aperture_sky)
    : fit && extractWithPsf(spaxels, fit, values.background_degree, values.caught);
  if (summed) return summed;
  const remedy = ellipse ? "Shrink the aperture, or set aperture_sky=false" : "Give a source_position or an aperture";
  throw new InputError(
    `${frame.path}: too few working lenslets lie round the source to measure its background. ${remedy}.`,
  );
}

function spectrumOf(exposure: Exposure, values: Values): { spectrum: Dataset; flaws: Flaw[]; findings: Finding[] } {
  const { frame, spaxels, ellipse, fit, visible } = exposure;
  const summed = sumOf(exposure, values);
  const { flux, uncertainty } = summed;
  const area = ellipse ? Math.PI * ellipse.major * ellipse.minor : 2.27 * (fit?.psf.fwhm ?? 0) ** 2;
  const sky = summed.sky.map((level, z) => level + ((skyOf(exposure)?.[z] ?? 0) * area) / areaOf(spaxels.outline));
  const aperture = { ...summed, sky, wavelength: spaxels.wavelength, boxFlux: flux, boxUncertainty: uncertainty };
  const spectrum = withApertures(frame, [{ ...aperture, trace: flux.map(() => 0), unit: "electron" }]);
  spectrum.tables.delete("SKY");
  const { x, y } = placeOf(exposure);
  spectrum.phu
    .set(
      "EXTRACT",
      ellipse ? "aperture" : exposure.chosen ? "position" : "auto",
      "How the source was chosen and summed",
    )
    .set("XPOS", rounded(x, 3), "[arcsec] On the lenslet map, at 6500 Angstrom")
    .set("YPOS", rounded(y, 3), "[arcsec]");
  if (ellipse)
    spectrum.phu
      .set("APMAJOR", ellipse.major, "[arcsec]")
      .set("APMINOR", ellipse.minor, "[arcsec]")
      .set("APANGLE", ellipse.degrees, "[deg]");
  else if (visible && fit) spectrum.phu.set("PSFFWHM", rounded(fit.psf.fwhm, 3), "[arcsec] At 6500 Angstrom");
  const findings: Finding[] = [];
  const turn = turnOf(exposure) ?? 0;
  if (Math.abs(turn) > MOST_TURN) {
    const north = rounded(((frame.phu.number("NORTHDEG") ?? 0) + turn + 720) % 360, 0);
    spectrum.phu.set("NORTHDEG", north, "[deg] North, from the source's refraction");
    const message = `Its refraction puts north at ${north}°, so the cube was turned to that. The spectrum is not affected. Set field_north; if targets disagree on it, set field_mirrored.`;
    findings.push(warning(message, frame.path));
  }
  if (ellipse)
    findings.push(info("The spectrum is the light within the aperture. What falls outside is not made up for."));
  const sighted = ellipse ? [] : sightingFlaws(exposure, exposure.chosen);
  return { spectrum, findings, flaws: sighted[0]?.grade === 4 ? sighted : [...sighted, ...spectrumFlaws(summed)] };
}

function findingOf({ grade, why, doubtful }: Flaw, path?: string): Finding {
  return (grade === 4 ? failure : grade === 3 || doubtful ? doubt : warning)(why, path);
}

function extractAll(all: readonly Exposure[], values: Values): Outcome<Dataset[]> {
  const used = all.some(hasTarget) ? all.filter(hasTarget) : all;
  const notes: Finding[] = [];
  const flaws: [Flaw, string][] = all
    .filter((each) => !used.includes(each))
    .map(({ frame }) => [{ grade: nodOf(frame) ? 3 : 2, why: "The source is missing from it." }, frame.path]);
  const spectra = used.map((own) => {
    const { path } = own.frame;
    const nod = nodOf(own.frame);
    const apart = ({ frame }: Exposure): number =>
      Math.abs((frame.describe("mjd") ?? 0) - (own.frame.describe("mjd") ?? 0));
    const partner = minBy(
      all.filter(({ frame }) => nod && nodOf(frame) && nodOf(frame) !== nod),
      apart,
    );
    if (nod && !partner) flaws.push([{ grade: 2, why: "The other half of its A/B pair is missing." }, path]);
    const wanted = values.subtract_pairs && partner && hasTarget(own) && hasTarget(partner);
    const paired = wanted ? lessPartner(own, partner, values) : undefined;
    if (wanted && !paired) notes.push(info("Its source overlaps its partner's, so the pair was not subtracted.", path));
    const made = spectrumOf(paired ?? own, values);
    notes.push(...made.findings);
    flaws.push(...made.flaws.map((flaw): [Flaw, string] => [flaw, path]));
    made.spectrum.phu.set("PAIRSUB", !!paired, "Its A/B partner was subtracted");
    return made.spectrum;
  });
  const grade = Math.max(1, ...flaws.map(([flaw]) => flaw.grade));
  for (const { phu } of spectra) phu.set("AUTOQUAL", grade, "Quality, as judged automatically");
  const qa = {
    sourcePlaces: spectra.map(({ phu }) => `${phu.number("XPOS")?.toFixed(2)},${phu.number("YPOS")?.toFixed(2)}`),
    sourceFwhms: spectra.map(({ phu }) => significant(phu.number("PSFFWHM") ?? NaN, 3) || null),
    pairsSubtracted: spectra.map(({ phu }) => phu.get("PAIRSUB") === true),
    extraction: spectra[0].phu.text("EXTRACT"),
  };
  const dropped = all
    .filter((each) => !used.includes(each))
    .map(({ frame }) => ({ file: frame.path, reason: "no source is visible in it" }));
  return { result: spectra, findings: [...flaws.map(([flaw, path]) => findingOf(flaw, path)), ...notes], dropped, qa };
}

export const extractLensletSource = defineGroupStep({
  name: "extractLensletSource",
  help: "Extracts the target from each exposure, by a star's profile that follows the refraction, or in an aperture.",
  parameters,
  calibrations: ["sensitivity"],
  run(frames, given, context) {
    const values = { ...given, caught: context.calibration("sensitivity", frames[0])?.phu.number("PSFSHARE") ?? 1 };
    return extractAll(sightAll(frames, values), values);
  },
});

export const extractLensletStandard = defineGroupStep({
  name: "extractLensletStandard",
  help: "Extracts the whole light of the brightest star in each exposure of a standard. One that is poor is left out.",
  parameters: { background_degree: parameters.background_degree },
  run(frames, { background_degree }) {
    const values = {
      source_position: "",
      aperture: "",
      aperture_sky: false,
      subtract_pairs: false,
      background_degree,
      caught: 1,
    };
    const stars = sightAll(frames, values);
    const shares = stars.map(({ spaxels, fit, visible, rivals }) =>
      fit && visible && rivals.length === 0 ? (shareCaught(spaxels, fit, background_degree) ?? NaN) : NaN,
    );
    const caught = rounded(median(shares), 4) || 1;
    const notes = median(shares)
      ? []
      : [
          warning(
            "No standard shows its far wings, so fluxes in cubes and apertures may be some 5% high. Stars' spectra are not affected.",
          ),
        ];
    const outcomes = stars.map((star) => extractAll([star], { ...values, caught }));
    for (const { result } of outcomes)
      result[0].phu.set("PSFSHARE", caught, "Share of a star's light in the fitted profile");
    const sound = outcomes.filter(({ result: [{ phu }] }) => (phu.number("AUTOQUAL") ?? 1) < 3);
    const used = sound.length > 0 ? sound : outcomes;
    const dropped = outcomes
      .filter((each) => !used.includes(each))
      .map(({ result: [{ path }], findings = [] }) => ({ file: path, reason: findings[0].message.replace(/\.$/, "") }));
    return {
      result: used.flatMap(({ result }) => result),
      findings: [...used.flatMap(({ findings = [] }) => findings), ...notes],
      dropped,
      qa: { profileShare: caught },
    };
  },
});
