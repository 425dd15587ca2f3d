import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { rssExtension, spaxelsOf } from "../../formats/cube.js";
import { type Affine, applyAffine, type Point } from "../../numerics/affine.js";
import { median } from "../../numerics/statistics.js";
import { measureCrossShift, shiftedTraces } from "../../science/ifu/lenslets/extract.js";
import { measureFlexure } from "../../science/ifu/lenslets/flexure.js";
import { latticePlaces } from "../../science/ifu/lenslets/lattice.js";
import { columnOf } from "../../science/ifu/lenslets/prism.js";
import { edgesOf, rebinStrips } from "../../science/ifu/lenslets/rebin.js";
import { divideByResponse } from "../../science/ifu/lenslets/response.js";
import { subtractSky } from "../../science/ifu/lenslets/sky.js";
import { hexagon, type Spaxels } from "../../science/ifu/spaxels.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";
import { flagParameter, numberParameter } from "../parameters.js";
import { defineGroupStep, defineStep, doubt, type Finding } from "../step.js";
import { backgroundCell, extractAll, withFlagsOf } from "./masters.js";
import { dispersionsOf, LENSLET_WAVELENGTHS, responseOf, tracesOf } from "./tables.js";

/** From the lenslets' axes to east and north of `origin`. East is anticlockwise from north, unless mirrored. */
function skyMap(northDegrees: number, mirrored: boolean, origin: Point): Affine {
  const [sine, cosine] = [Math.sin, Math.cos].map((wave) => wave(northDegrees * RADIANS_PER_DEGREE));
  const way = mirrored ? -1 : 1;
  const turn: Affine = [0, -way * cosine, -way * sine, 0, -sine, cosine];
  const { x, y } = applyAffine(turn, origin);
  return [-x, turn[1], turn[2], -y, turn[4], turn[5]];
}

/** The frame with other row-stacked spectra of the same lenslets. */
function withSpaxels(frame: Dataset, spaxels: Spaxels): Dataset {
  const [{ tables, unit = "electron" }] = frame.extensions;
  const table = tables.get("SPAXELS");
  const further = table?.names.slice(2).map((name) => table.column(name));
  return frame.derive({ extensions: [rssExtension(spaxels, unit, further)] });
}

// Beyond this, a trace could be taken for its neighbour.
const MOST_CROSS_SHIFT = 2.6;
const MOST_FLEXURE = 8;

export const extractLenslets = defineStep({
  name: "extractLenslets",
  help: "Extracts every lenslet's spectrum, less scattered light, and corrects it for flexure and throughput.",
  parameters: {
    background_cell: backgroundCell,
    lenslet_flexure: flagParameter(true, "Move the wavelengths onto the sky's lines, or else the telluric bands."),
    lenslet_pitch: numberParameter(0.635, "The distance between lenslets on the sky.", {
      min: 0.1,
      max: 1.2,
      unit: "arcsec",
    }),
    field_north: numberParameter(103, "The direction of north, anticlockwise from the detector's y.", {
      min: -360,
      max: 360,
      unit: "degrees",
    }),
    field_mirrored: flagParameter(false, "East is clockwise from north on the detector."),
  },
  calibrations: ["arc"],
  run(raw, values, context) {
    const arc = context.calibration("arc", raw);
    if (!arc)
      throw new InputError(`${raw.path}: it has no usable arc. It needs dome flats, and arcs of Hg, Cd and Xe.`);
    const frame = withFlagsOf(raw, arc);
    const [planes, traces, dispersions] = [frame.extensions[0].planes(), tracesOf(arc), dispersionsOf(arc)];
    const shift = measureCrossShift(planes, traces);
    if (!(shift.signalToNoise > 8 && shift.widthRatio > 0.6 && shift.widthRatio < 1.6))
      throw new InputError(
        `${raw.path}: it shows no traces like the dome flat's. The shutter may have stayed shut, or the optics have moved. Use flats and arcs of the same night.`,
      );
    const { strips, background } = extractAll(
      planes,
      shiftedTraces(traces, shift),
      dispersions,
      values.background_cell,
    );
    const linePixels = arc.phu.number("LINEPIX") ?? 2.5;
    const flexure = values.lenslet_flexure ? measureFlexure(strips, dispersions, linePixels) : undefined;
    const spectra = rebinStrips(strips, dispersions, edgesOf(LENSLET_WAVELENGTHS), flexure?.pixels ?? 0);
    divideByResponse(spectra, responseOf(arc));

    const findings: Finding[] = [];
    if (Math.abs(shift.pixels) > MOST_CROSS_SHIFT || Math.abs(flexure?.pixels ?? 0) > MOST_FLEXURE)
      findings.push(
        doubt(
          "Its traces lie so far from the dome flat's that they may be taken for their neighbours. Use nearer calibrations.",
          raw.path,
        ),
      );
    if (values.lenslet_flexure && !flexure)
      findings.push(
        doubt(
          "Neither sky lines nor telluric bands show its flexure, so its wavelengths may be out by a pixel or two.",
          raw.path,
        ),
      );
    const degrees = arc.phu.number("GRIDANG") ?? 0;
    const spaxels: Spaxels = {
      ...{ planes: spectra, wavelength: LENSLET_WAVELENGTHS, pointing: raw.describe("position") },
      ...{
        places: latticePlaces(traces, values.lenslet_pitch, degrees),
        outline: hexagon(values.lenslet_pitch, degrees),
      },
      toSky: skyMap(values.field_north, values.field_mirrored, { x: 0, y: 0 }),
    };
    const columns = [
      {
        name: "COLUMN",
        values: Float64Array.from(dispersions, (each) => (each ? columnOf(each, 6500) + 1 : NaN)),
        description: "Of 6500 A in the arc",
      },
      {
        name: "ROW",
        values: Float64Array.from(traces, ({ y }) => y + 1),
        description: "Of the trace in the dome flat",
      },
    ];
    const result = raw.derive({ extensions: [rssExtension(spaxels, "electron", columns)] });
    // The red's width would leave the sensitivity no band between the Balmer lines.
    const perPixel = median(
      dispersions.map((each) => (each ? 1 / Math.abs(columnOf(each, 5501) - columnOf(each, 5500)) : NaN)),
    );
    result.phu
      .set("LINEFWHM", rounded(linePixels * perPixel, 1), "[Angstrom] Of a line at 5500 Angstrom")
      .set("NORTHDEG", values.field_north, "[deg] North, anticlockwise from the lenslets' y")
      .set("MIRRORED", values.field_mirrored, "East is clockwise from north");
    const qa = {
      alongShiftPixels: flexure && rounded(flexure.pixels, 2),
      flexureFrom: flexure?.from,
      crossShiftPixels: rounded(shift.pixels, 2),
      scatteredElectrons: significant(background, 3),
    };
    return { result, findings, qa };
  },
});

export const subtractLensletSky = defineStep({
  name: "subtractLensletSky",
  help: "Subtracts the mean spectrum of the darker half of the lenslets.",
  parameters: {},
  run(frame) {
    const spaxels = spaxelsOf(frame);
    const { planes, sky } = subtractSky(spaxels);
    const result = withSpaxels(frame, { ...spaxels, planes });
    result.tables.set(
      "SKY",
      new Table([{ name: "SKY", values: sky, unit: "electron", description: "Taken from each lenslet" }]),
    );
    return { result };
  },
});

export const placeLenslets = defineGroupStep({
  name: "placeLenslets",
  help: "Puts the extracted source at the target's coordinates, and turns the field to the north that its refraction shows.",
  parameters: {},
  run([frame]) {
    const [x = 0, y = 0, north = 0] = ["XPOS", "YPOS", "NORTHDEG"].map((keyword) => frame.phu.number(keyword));
    return {
      result: withSpaxels(frame, {
        ...spaxelsOf(frame),
        toSky: skyMap(north, frame.phu.get("MIRRORED") === true, { x, y }),
      }),
    };
  },
});
