import { copyOf } from "../../array/allocate.js";
import { DQ } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Header } from "../../fits/header.js";
import { dividePlanes } from "../../kernels/arithmetic.js";
import { cleanSlices } from "../../science/ifu/slices/cosmics.js";
import { responseOf } from "../../science/ifu/slices/flat.js";
import { cutLessScatter, cutOut } from "../../science/ifu/slices/layout.js";
import { commonTilt, innerRows, typicalSpectrum } from "../../science/ifu/slices/optics.js";
import { rowDrift } from "../../science/ifu/slices/trace.js";
import { dispersionAt, skyShift } from "../../science/spectra/wavelength/index.js";
import { stamped } from "../keywords.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineStep, doubt, type Finding, info, warning } from "../step.js";
import {
  DRIFT_KEYWORD,
  FLEXURE_KEYWORD,
  flatFor,
  flatPartFor,
  opticsOf,
  SLICES_KEYWORD,
  slicerOf,
  upright,
  wavelengthsFor,
} from "./masters.js";

// Beyond this many unbinned rows, the flat no longer fits the ends of the slices.
const MOST_DRIFT_ROWS = 2.5;
// A star that is narrower than its slice makes sharper lines than the arc's.
const SHARPEST_LINE = 0.72;
const FRESH_ARC_HOURS = 0.75;
const MOST_FLEXURE_PIXELS = 4;

/** The raw column, from 1, of a cut's first. It is negative if the cut runs backwards. */
function rawColumn(frame: Dataset): number {
  const kept = Section.parse(frame.extensions[0].header.text("RAWSEC")?.split(" ")[0] ?? "");
  return slicerOf(frame).turned ? -(kept?.x2 ?? frame.extensions[0].shape[1]) : (kept?.x1 ?? 0) + 1;
}

export const cutSlices = defineStep({
  name: "cutSlices",
  help: "Stacks the slices where the flat found them. A nod-and-shuffle frame's sky becomes a second extension.",
  parameters: { scattered_light: flagParameter(true, "Subtract the light that the gaps between the slices show.") },
  calibrations: ["flat"],
  run(frame, values, context) {
    const { shuffle, binning } = slicerOf(frame);
    const { planes, origin } = upright(frame);
    const [flat, whole] = flatFor(frame, context);
    const slices = whole.slices.filter(
      ({ firstRow, middle }) =>
        Math.abs(firstRow + middle[0] - origin - planes.height / 2) < (planes.height - whole.length) / 2,
    );
    if (planes.width !== whole.width || slices.length === 0)
      throw new InputError(
        `${frame.path}: the slices of ${flat.filename} do not lie on it. Give a flat that was read out as it was.`,
      );
    const layout = { ...whole, slices };
    // The shuffled sky fills the gaps, and takes the scattered light with it when it is subtracted.
    const cut = shuffle || !values.scattered_light ? undefined : cutLessScatter(planes, layout, origin);
    const stacks = [cut?.stack ?? cutOut(planes, layout, origin)];
    if (shuffle) stacks.push(cutOut(planes, layout, origin - Math.round(shuffle.rows / binning[1])));
    const drift = shuffle ? undefined : rowDrift(planes, layout, origin, binning[1]);
    const findings: Finding[] = [];
    if (drift !== undefined && Math.abs(drift) * binning[1] > MOST_DRIFT_ROWS)
      findings.push(
        doubt(
          `Its slices lie ${rounded(drift * binning[1], 1)} unbinned rows from the flat's. Use flats of its own night.`,
          frame.path,
        ),
      );
    const [extension] = frame.extensions;
    const header = Header.from({ BUNIT: "electron", RDNOISE: extension.header.number("RDNOISE") });
    const phu = frame.phu
      .copy()
      .set(SLICES_KEYWORD, slices.map(({ number }) => number).join(" "))
      .set("SLICEROW", slices[0].firstRow, "Detector row of the first cut, from 0")
      .set(DRIFT_KEYWORD, rounded(drift ?? 0, 3), "[pixel] Drift along the slices since the flat")
      .set("RAWCOL", rawColumn(frame), "Raw column of the first; negative if reversed");
    const extensions = stacks.map((stack) => extension.derive({ planes: stack, header: header.copy() }));
    const qa = {
      scatteredElectrons: cut && significant(cut.level, 3),
      driftRows: drift && rounded(drift * binning[1], 2),
    };
    return { result: frame.derive({ phu, extensions }), findings, qa };
  },
});

export const flagSliceCosmicRays = defineStep({
  name: "flagSliceCosmicRays",
  help: "Flags and repairs what is sharper than the arc's lines along the spectrum, or than the best seeing along the slice.",
  parameters: {
    sigclip: numberParameter(4.5, "How significant a hit's excess must be.", { min: 1, max: 1000, unit: "sigma" }),
    best_seeing: numberParameter(0.8, "The FWHM of the sharpest source that must be safe.", {
      min: 0.1,
      max: 10,
      unit: "arcsec",
    }),
  },
  calibrations: ["arc"],
  run(frame, { sigclip, best_seeing }, context) {
    const { arcsecPerRow, binning } = slicerOf(frame);
    const sharpness = {
      lineFwhm: SHARPEST_LINE * wavelengthsFor(frame, context).fwhmPixels,
      // A pixel widens a profile as a Gaussian of 0.68 pixels would.
      starFwhm: Math.hypot(best_seeing / (arcsecPerRow * binning[1]), 0.68),
      sigma: sigclip,
    };
    let cosmicRayPixels = 0;
    const result = frame.map((extension) => {
      const { planes, hits } = cleanSlices(extension.planes(), sharpness);
      cosmicRayPixels += hits;
      return extension.derive({ planes });
    });
    return { result, qa: { cosmicRayPixels } };
  },
});

export const measureSliceFlexure = defineStep({
  name: "measureSliceFlexure",
  help: "Measures on the night sky's lines how far the spectra have moved since the arc.",
  parameters: {},
  calibrations: ["flat", "arc"],
  run(frame, _, context) {
    const { optics, layout, arc, unsolved } = opticsOf(frame, context);
    const { model } = optics[optics.length >> 1];
    const every = Math.ceil(optics.length / 4);
    const rows = optics.flatMap((slice, i) =>
      (unsolved.includes(i) ? [] : innerRows(slice, layout.length, 0.85))
        .filter((row) => row % every === 0)
        .map((row) => row + i * layout.height),
    );
    const sky = typicalSpectrum(frame.extensions[0].planes(), commonTilt(optics, model), rows);
    const shift = skyShift(sky, model, arc.fwhmPixels)?.shiftPixels;
    if (shift === undefined) {
      const hours =
        24 * Math.abs((frame.describe("mjd") ?? NaN) - (context.calibration("arc", frame)?.describe("mjd") ?? NaN));
      const harmless = hours < FRESH_ARC_HOURS || frame.describe("claimedType")?.type === "standard";
      const said = "It shows no sky lines, so any drift of its wavelengths since the arc remains.";
      const finding = harmless
        ? info(said, frame.path)
        : warning(`${said} For velocities, take an arc beside it.`, frame.path);
      return { result: frame, findings: [finding] };
    }
    const far = `Its sky lines lie ${rounded(shift, 1)} pixels from the arc's. They were moved back, but the arc may not suit it.`;
    return {
      result: stamped(frame, FLEXURE_KEYWORD, rounded(shift, 4), "[pixel] Drift since the arc"),
      findings: Math.abs(shift) > MOST_FLEXURE_PIXELS ? [doubt(far, frame.path)] : [],
      qa: {
        flexurePixels: rounded(shift, 3),
        flexureAngstrom: rounded(-shift * dispersionAt(model, layout.width / 2), 3),
      },
    };
  },
});

export const flattenSlices = defineStep({
  name: "flattenSlices",
  help: "Divides by the flat and by each slice's throughput, so that all spaxels respond alike at each wavelength.",
  parameters: {},
  calibrations: ["flat", "arc"],
  run(frame, _, context) {
    const { optics, layout, unsolved } = opticsOf(frame, context);
    const { name, planes: flat, lights } = flatPartFor(frame, context, layout);
    const response = responseOf(flat, optics, lights);
    const mask = unsolved.length > 0 ? copyOf(flat.mask) : flat.mask;
    for (const i of unsolved) mask.fill(DQ.noData, i * optics[i].tilt.length, (i + 1) * optics[i].tilt.length);
    const result = frame.map((extension) =>
      extension.derive({ planes: dividePlanes(extension.planes(), { ...response, mask }) }),
    );
    return { result: stamped(result, "FLATIM", name, "Master flat divided out") };
  },
});
