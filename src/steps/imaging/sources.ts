import { DQ } from "../../array/planes.js";
import { type Column, Table } from "../../array/table.js";
import { counted, percent, rounded, significant } from "../../base/format.js";
import { median } from "../../numerics/statistics.js";
import { detect } from "../../science/imaging/detection.js";
import { measureSources, type Photometry, type Source, SourceFlag } from "../../science/imaging/photometry.js";
import { noiseCorrelation } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, failure, type Plot, warning } from "../step.js";

export const CATALOGUE = "OBJCAT";

function catalogue(sources: readonly Source[], unit: string): Table {
  const column = (
    name: string,
    description: string,
    read: (source: Source) => number,
    columnUnit?: string,
  ): Column => ({
    name,
    description,
    unit: columnUnit,
    values: Float64Array.from(sources, read),
  });
  return new Table([
    { name: "NUMBER", description: "Brightest first", values: Int32Array.from(sources, (_, i) => i + 1) },
    column("X_IMAGE", "The first pixel's centre is 1", ({ x }) => x + 1, "pixel"),
    column("Y_IMAGE", "The first pixel's centre is 1", ({ y }) => y + 1, "pixel"),
    column("FLUX", "Total, if a point source: FLUX_APER * APERCOR", ({ flux }) => flux, unit),
    column("FLUXERR", "Includes the error of APERCOR", ({ fluxError }) => fluxError, unit),
    column("FLUX_APER", "Within APERRAD", ({ aperture }) => aperture.flux, unit),
    column("FLUXERR_APER", "Error of FLUX_APER", ({ apertureError }) => apertureError, unit),
    column("FLUX_ISO", "Over all of the source's own pixels", ({ isophotalFlux }) => isophotalFlux, unit),
    column("BACKGROUND", "Local sky per pixel", ({ aperture }) => aperture.sky, unit),
    column("FWHM_IMAGE", "Of the best-matching Gaussian", ({ fwhm }) => fwhm, "pixel"),
    column("ELLIPTICITY", "0 is round", ({ ellipticity }) => ellipticity),
    { name: "FLAGS", description: "0 is a clean point source", values: Int16Array.from(sources, ({ flags }) => flags) },
    {
      name: "IMAFLAGS",
      description: "DQ bits in the aperture",
      values: Int16Array.from(sources, ({ aperture }) => aperture.flags),
    },
  ]);
}

function sizePlot(sources: readonly Source[]): Plot {
  const series = (label: string, keep: (source: Source) => boolean): Plot["series"][number] => {
    const shown = sources.filter((source) => keep(source) && source.flux > 0 && source.fwhm > 0).slice(0, 1500);
    return {
      label,
      style: "points",
      x: shown.map(({ flux }) => significant(flux)),
      y: shown.map(({ fwhm }) => rounded(fwhm, 2)),
    };
  };
  return {
    title: "Size against flux: stars lie on a level line",
    xLabel: "Flux (electrons)",
    yLabel: "FWHM (pixels)",
    logX: true,
    logY: true,
    series: [series("clean stars", ({ flags }) => flags === 0), series("flagged", ({ flags }) => flags !== 0)],
  };
}

function judge({ sources, correction, blankScatter }: Photometry): Finding[] {
  if (sources.length === 0)
    return [failure("No source was found in the image. Check that the frames are images of the sky.")];
  const findings: Finding[] = [];
  if (correction.error > 0.02) {
    findings.push(
      warning(
        `No bright isolated star fixes the aperture correction, so total fluxes share an error of ${percent(correction.error)}. FLUX_APER is free of it.`,
      ),
    );
  }
  if (blankScatter && blankScatter > 2) {
    // A galaxy or nebula is no fault, so long as the bright stars are still well measured.
    const precision = median(sources.slice(0, 10).map(({ aperture, apertureError }) => apertureError / aperture.flux));
    findings.push(
      (precision < 0.02 ? warning : doubt)(
        `Blank sky scatters ${significant(blankScatter, 2)} times more than the pixels' noise predicts, from fringes, nebulosity or poor calibration. The catalogue's errors allow for it.`,
      ),
    );
  }
  const crowded = sources.filter(({ flags }) => flags & SourceFlag.crowded).length;
  if (crowded >= 20 && crowded > 0.3 * sources.length) {
    findings.push(
      warning(
        `The field is crowded: ${percent(crowded / sources.length)} of the sources have a neighbour's light in their aperture, and others will hide one. Their errors do not allow for that; fit the stars' profiles instead.`,
      ),
    );
  }
  const bright = sources.filter(({ significance }) => significance > 20);
  const eaten = bright.filter(({ aperture }) => aperture.flags & DQ.cosmicRay).length;
  if (eaten >= 3 && eaten > 0.3 * bright.length) {
    findings.push(
      doubt(
        `${counted(eaten, "bright source")} had pixels taken for cosmic rays in every frame. If the stars are very sharp, use --set flagCosmicRays:objlim=20.`,
      ),
    );
  }
  return findings;
}

export const detectSources = defineStep({
  name: "detectSources",
  help: "Finds and measures sources, and attaches them as the table OBJCAT.",
  parameters: {
    detect_thresh: numberParameter(5, "How significant a peak must be, after smoothing to the stars' width.", {
      min: 2,
      max: 1000,
      unit: "sigma",
    }),
    back_size: numberParameter(64, "The cell size of the background map.", {
      min: 8,
      max: 8192,
      unit: "pixels",
      integer: true,
    }),
    aperture_fwhm: numberParameter(1.5, "The aperture's radius.", { min: 0.5, max: 2.2, unit: "FWHM" }),
    judge: flagParameter(false, "Give a verdict on the photometry, as for a finished image."),
  },
  run(frame, values) {
    const measured: (Photometry & { fwhm?: number })[] = [];
    const result = frame.map((extension) => {
      const planes = extension.planes();
      const found = detect(planes, { threshold: values.detect_thresh, backgroundCell: values.back_size });
      const photometry = measureSources(planes, found, values.aperture_fwhm, noiseCorrelation(extension));
      measured.push({ ...photometry, fwhm: found.fwhm });
      const derived = extension.derive();
      derived.tables.set(CATALOGUE, catalogue(photometry.sources, extension.unit));
      derived.header.delete("FWHM");
      if (found.fwhm) derived.header.set("FWHM", rounded(found.fwhm, 3), "[pixel] Width of the stars");
      derived.header.set("APERRAD", rounded(photometry.radius, 3), "[pixel] Radius for FLUX_APER");
      derived.header.set("APERCOR", rounded(photometry.correction.value, 5), "A star's total flux / FLUX_APER");
      derived.header.set("APERCERR", rounded(photometry.correction.error, 5), "Error of APERCOR");
      return derived;
    });
    const sources = measured.flatMap((each) => each.sources);
    const typical = (read: (each: (typeof measured)[number]) => number | undefined): number =>
      rounded(median(measured.map((each) => read(each) ?? NaN)), 3);
    const qa = { sources: sources.length, fwhmPixels: typical(({ fwhm }) => fwhm) };
    if (!values.judge) return { result, qa };
    const more = {
      saturatedSources: sources.filter(({ flags }) => flags & SourceFlag.saturated).length,
      apertureCorrection: typical(({ correction }) => correction.value),
      blankSkyScatter: typical(({ blankScatter }) => blankScatter),
    };
    const richest = measured.reduce((a, b) => (b.sources.length > a.sources.length ? b : a));
    return { result, qa: { ...qa, ...more }, plots: [sizePlot(sources)], findings: judge(richest) };
  },
});
