import { DQ, emptyPlanes, pastePlanes } from "../../array/planes.js";
import { Section } from "../../array/section.js";
import { InputError } from "../../base/errors.js";
import { rounded, significant } from "../../base/format.js";
import { rssExtension } from "../../formats/cube.js";
import type { Affine } from "../../numerics/affine.js";
import { mean, median } from "../../numerics/statistics.js";
import { rowsOnGrid } from "../../science/ifu/fibres/regrid.js";
import { hexagon, onWavelengths, type Spaxels } from "../../science/ifu/spaxels.js";
import { pixelAt, wavelengthAt } from "../../science/spectra/wavelength/index.js";
import { angstromParameter, choiceParameter, numberParameter } from "../parameters.js";
import { defineStep, doubt, info } from "../step.js";
import { calibratedSlits, wavelengthsOf } from "./extract.js";
import { bundleOf } from "./records.js";

const LEAST_PIXELS = 20;

export const stackFibreRows = defineStep({
  name: "stackFibreRows",
  help: "Puts the object fibres of both slits on one grid of wavelengths, within the range that they all have to themselves.",
  parameters: {
    overlap_buffer: numberParameter(
      0.1,
      "Where two slits overlap, cut this share of the overlap more. Below 0, some of it is kept.",
      {
        ...{ min: -1, max: 5 },
      },
    ),
    w1: angstromParameter("The first wavelength; 0 takes the first that all the fibres have."),
    w2: angstromParameter("The last wavelength; 0 takes the last that all the fibres have."),
    dw: angstromParameter("The step in wavelength; 0 takes the detector's."),
    mirror: choiceParameter("none", ["none", "x", "y", "both"], "Reverse these axes of the field on the sky."),
  },
  calibrations: ["flat", "arc"],
  run(frame, values, context) {
    const bundle = bundleOf(frame);
    const { slits, stepAngstrom: step } = calibratedSlits(frame, context, values.overlap_buffer);
    const maps = frame.extensions.map(wavelengthsOf);
    const ranges = slits.flatMap(({ live, band }, i) => {
      const { width, mask } = frame.extensions[i].planes();
      const isLit = (x: number): boolean =>
        live.filter((row) => !(mask[row * width + x] & (DQ.unilluminated | DQ.noData))).length > 0.8 * live.length;
      let [first, last] = [0, width - 1];
      while (first < last && !isLit(first)) first++;
      while (first < last && !isLit(last)) last--;
      return [band, ...live.map((row) => [first, last].map((x) => maps[i][row * width + x]).sort((a, b) => a - b))];
    });
    const [blue, red] = [Math.max(...ranges.map(([low]) => low)), Math.min(...ranges.map(([, high]) => high))];
    const [w1, w2, dw] = [values.w1 || step * Math.ceil(blue / step), values.w2 || red, values.dw || step];
    if (!(Math.min(w2, red) - Math.max(w1, blue) > LEAST_PIXELS * Math.max(step, dw)))
      throw new InputError(
        `${frame.path}: its fibres share only ${Math.round(blue)} to ${Math.round(red)} Å, which leaves too few pixels. Change w1, w2, dw or overlap_buffer.`,
      );
    const evenly = (start: number, by: number, end: number): Float64Array =>
      Float64Array.from({ length: Math.floor((end - start) / by + 1e-6) + 1 }, (_, z) => start + z * by);
    // Another step is reached by way of the detector's own, which is what conserves flux.
    const spare = dw === step ? 0 : step * Math.ceil(dw / step);
    const wavelength = evenly(w1 - spare, step, w2 + spare);

    const chosen = slits.map(({ fibres }) => [...fibres.keys()].filter((row) => !fibres[row].sky));
    const fibres = slits.flatMap((slit, i) => chosen[i].map((row) => slit.fibres[row]));
    const planes = emptyPlanes(wavelength.length, fibres.length);
    for (const [i, rows] of chosen.entries()) {
      const own = rowsOnGrid(frame.extensions[i].planes(), maps[i], rows, {
        start: wavelength[0],
        step,
        count: wavelength.length,
      });
      const [low, high] = slits[i].band;
      for (const [z, angstrom] of wavelength.entries())
        for (let at = z; (angstrom < low || angstrom > high) && at < own.mask.length; at += own.width)
          own.mask[at] |= DQ.overlap;
      const below = chosen.slice(0, i).flat().length;
      pastePlanes(planes, new Section([0, own.width], [below, below + own.height]), own);
    }
    const [middleX, middleY] = (["x", "y"] as const).map((axis) => mean(fibres.map((fibre) => fibre[axis])));
    const [x, y] = ["x", "y"].map((axis, i) =>
      bundle.axes[i].map((part) => ([axis, "both"].includes(values.mirror) ? -part : part)),
    );
    const toSky: Affine = [0, x[0], y[0], 0, x[1], y[1]];
    const native: Spaxels = {
      ...{ planes, wavelength, toSky, pointing: bundle.pointing, outline: hexagon(bundle.pitchArcsec, 90) },
      places: fibres.map((fibre) => ({ x: fibre.x - middleX, y: fibre.y - middleY })),
    };
    const extension = rssExtension(dw === step ? native : onWavelengths(native, evenly(w1, dw, w2), true), "electron", [
      { name: "NO", values: Int32Array.from(fibres, ({ number }) => number), description: "In the mask table" },
      { name: "THROUGHPUT", values: Float64Array.from(fibres, ({ throughput }) => throughput) },
    ]);
    const result = frame.derive({ extensions: [extension] });
    const fwhm = step * median(slits.map(({ dispersion }) => dispersion.fwhmPixels));
    result.phu.set("LINEFWHM", significant(fwhm, 3), "[Angstrom] Width of the arc's lines");
    const loose = slits.filter(({ dispersion: { model, trusted } }) =>
      [Math.max(w1, blue), Math.min(w2, red)].some((angstrom) => {
        const pixel = pixelAt(model, angstrom);
        return Math.max(trusted[0] - pixel, pixel - trusted[1]) > (0.1 * (red - blue)) / step;
      }),
    );
    const findings = loose.map(({ name, dispersion: { model, trusted } }) => {
      const [low, high] = trusted.map((pixel) => Math.round(wavelengthAt(model, pixel))).sort((a, b) => a - b);
      return doubt(
        `The arc fixes the ${name} slit's wavelengths only from ${low} to ${high} Å. Set w1 and w2 to keep to those.`,
      );
    });
    findings.push(
      info(
        "The sense of the field's y axis on the sky is inferred. Check it on the acquisition image; mirror=y reverses it.",
      ),
    );
    return { result, findings, qa: { rangeAngstrom: [rounded(w1, 1), rounded(w2, 1)] } };
  },
});
