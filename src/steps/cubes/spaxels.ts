import { copyOf } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { spaxelsOf } from "../../formats/cube.js";
import { applyAffine, invertAffine } from "../../numerics/affine.js";
import { findSource, sumAperture } from "../../science/ifu/source.js";
import { type Drift, NO_DRIFT, type Spaxels, withHolesFilled } from "../../science/ifu/spaxels.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { pointingAt } from "../../sky/horizon.js";
import { differentialRefractionArcsec, usualAir } from "../../sky/refraction.js";
import { SECONDS_PER_DAY } from "../../sky/time-scales.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { airmassOf, circumstancesOf, contradictionIn } from "../spectra/circumstances.js";
import { type Aperture, aperturesOf, withApertures } from "../spectra/tables.js";
import { defineGroupStep, defineStep, doubt, type Finding } from "../step.js";

export const refractionParameter = flagParameter(
  true,
  "Allow for the air's refraction. Turn it off if a corrector was in the beam.",
);

/** How the air moves a star from its place at the middle wavelength; undefined if the header cannot tell. */
export function refractionOf(frame: Dataset, { wavelength, toSky }: Spaxels): Drift | undefined {
  const circumstances = circumstancesOf(frame);
  const { site, position, startMjd, seconds } = circumstances;
  const airmass = airmassOf(frame, { site: "", airmass: 0 });
  if (
    !site ||
    !position ||
    startMjd === undefined ||
    !airmass ||
    contradictionIn(circumstances, frame.describe("airmass"))
  )
    return undefined;
  const angle =
    pointingAt(site, position, startMjd + seconds / 2 / SECONDS_PER_DAY).parallacticDegrees * RADIANS_PER_DEGREE;
  const up = applyAffine(invertAffine([0, toSky[1], toSky[2], 0, toSky[4], toSky[5]]), {
    x: Math.sin(angle),
    y: Math.cos(angle),
  });
  const [middle, air] = [wavelength[wavelength.length >> 1], usualAir(site.altitudeMetres ?? 0)];
  return (angstrom) => {
    const arcsec = differentialRefractionArcsec(angstrom, middle, airmass, air);
    return { x: arcsec * up.x, y: arcsec * up.y };
  };
}

const LEAST_SIGNAL_TO_NOISE = 8;

export const sumSpaxels = defineStep({
  name: "sumSpaxels",
  help: "Sums the row-stacked spectra in a circle round the brightest source, following it as the air moves it.",
  parameters: {
    extract_radius: numberParameter(
      0,
      "The circle's radius; 0 takes three times the source's FWHM, and at least five spaxels.",
      {
        min: 0,
        max: 1000,
        unit: "arcsec",
      },
    ),
    sky_ring: flagParameter(
      false,
      "Subtract the mean of the spaxels outside the circle, for frames that still hold their sky.",
    ),
    adr: refractionParameter,
  },
  run(frame, values) {
    const spaxels = withHolesFilled(spaxelsOf(frame));
    const found = findSource(spaxels);
    const source = found && found.signalToNoise > LEAST_SIGNAL_TO_NOISE ? found : undefined;
    const radius = source ? values.extract_radius || source.radius : 1e6;
    const circle = { x: source?.x ?? 0, y: source?.y ?? 0, radius };
    const drift = (values.adr ? refractionOf(frame, spaxels) : undefined) ?? NO_DRIFT;
    const ringed = values.sky_ring
      ? sumAperture(spaxels, { ...circle, ring: [1.2 * radius, Infinity] }, drift)
      : undefined;
    const summed = ringed ?? sumAperture(spaxels, circle, drift);
    if (!summed) return { result: withApertures(frame, []) };
    const findings: Finding[] = [];
    if (frame.describe("claimedType")?.type === "standard") {
      const core = sumAperture(spaxels, { ...circle, radius: radius / 2 });
      if (!source) findings.push(doubt("No star stands out in it, so the whole field was summed.", frame.path));
      else if (core && core.cover < 0.95)
        findings.push(
          doubt(
            `The star is near the edge of the field, which covers only ${percent(summed.cover)} of its aperture.`,
            frame.path,
          ),
        );
      if (values.sky_ring && !ringed)
        findings.push(doubt("No spaxel lies outside the star's aperture, so its sky remains.", frame.path));
    }
    const { flux, uncertainty, sky, mask } = summed;
    const aperture: Aperture = {
      ...{ wavelength: spaxels.wavelength, flux, uncertainty, sky, mask, boxFlux: flux, boxUncertainty: uncertainty },
      ...{ trace: flux.map(() => 0), unit: frame.extensions[0].unit },
    };
    const qa = source && {
      sourceArcsec: [rounded(source.x, 2), rounded(source.y, 2)],
      seeingArcsec: significant(source.fwhm, 2),
    };
    return { result: withApertures(frame, [aperture]), findings, qa };
  },
});

export const scaleSpaxels = defineGroupStep({
  name: "scaleSpaxels",
  help: "Applies to every spaxel the flux calibration and telluric correction that their sum was given.",
  parameters: {},
  run([frame, summed, calibrated]) {
    const [[before], [after]] = [aperturesOf(summed), aperturesOf(calibrated)];
    const factors = after.flux.map((flux, z) =>
      after === before || flux === before.flux[z] ? 1 : flux / before.flux[z],
    );
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const [data, variance, mask] = [copyOf(planes.data), copyOf(planes.variance), copyOf(planes.mask)];
      for (let z = 0, at = 0; at < data.length; at++, z = z + 1 < planes.width ? z + 1 : 0) {
        const factor = Number.isFinite(factors[z]) ? factors[z] : 0;
        data[at] *= factor;
        variance[at] *= factor * factor;
        mask[at] |= factor === 0 ? DQ.noData : after.mask[z] & ~before.mask[z];
      }
      return extension.derive({
        planes: { ...planes, data, variance, mask },
        header: extension.header.copy().set("BUNIT", after.unit),
      });
    });
    return { result: result.derive({ phu: calibrated.phu.copy() }) };
  },
});
