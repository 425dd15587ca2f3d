import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Header } from "../../fits/header.js";
import { addScaled } from "../../kernels/pixelwise.js";
import { rectify } from "../../kernels/rectify.js";
import type { LongslitResult } from "../../science/spectra/longslit.js";
import { withRowsAligned } from "../../science/spectra/seams.js";
import { pixelAt, wavelengthAt } from "../../science/spectra/wavelength/index.js";
import type { Extra, Plot } from "../step.js";
import type { Aperture } from "./tables.js";
import { onlyExtension, type WavelengthCalibration } from "./wavecal.js";

/** The sky-subtracted frame with wavelength rising evenly along x. */
export function rectified(
  frame: Dataset,
  { slit, sky, variance }: LongslitResult,
  { model }: WavelengthCalibration,
  shift: number,
): Dataset {
  const [first, last] = [0, slit.width - 1].map((x) => wavelengthAt(model, x - shift)).sort((a, b) => a - b);
  const step = (last - first) / (slit.width - 1);
  const edges = Float64Array.from(
    { length: slit.width + 1 },
    (_, i) => pixelAt(model, first + (i - 0.5) * step) + shift,
  );
  const residual = { ...slit, data: addScaled(slit.data, sky.image, -1), variance };
  const planes = rectify(slit.rowOffsets ? withRowsAligned(residual, slit.rowOffsets) : residual, slit.tilt, edges);
  const header = Header.from({
    ...{ BUNIT: "electron", CTYPE1: "AWAV", CUNIT1: "Angstrom", CRPIX1: 1, CRVAL1: first, CDELT1: step },
    ...{ CTYPE2: "LINEAR", CUNIT2: "pixel", CRPIX2: 1, CRVAL2: 1, CDELT2: 1, SPECSYS: "TOPOCENT" },
  });
  return frame.derive({
    extensions: [onlyExtension(frame).derive({ planes, header, tables: new Map() })],
    phu: frame.phu.copy().set("DISPAXIS", 1),
  });
}

/** The traces as points on the rectified frame, for the report to draw. */
export function overlaysOf(apertures: readonly Aperture[]): Extra["overlays"] {
  return apertures.map(({ wavelength, trace }) => {
    const perAngstrom = (wavelength.length - 1) / (wavelength[wavelength.length - 1] - wavelength[0]);
    const shown = [...trace.keys()].filter((i) => i % 32 === 0 || i === trace.length - 1);
    return shown.map(
      (i) => [rounded((wavelength[i] - wavelength[0]) * perAngstrom, 1), rounded(trace[i] - 1, 2)] as const,
    );
  });
}

const PLOT_COLUMNS = 4;

/** The sky's residuals against wavelength. Peaks at sky lines show a wrong tilt, or fringes. */
export function residualPlot({ slit, sky, variance, covered }: LongslitResult, { model }: WavelengthCalibration): Plot {
  const [squares, counts] = [0, 1].map(() => new Float64Array(Math.ceil(slit.width / PLOT_COLUMNS)));
  const { width, height, data, mask, tilt } = slit;
  const addRow = (y: number): void => {
    for (let pixel = y * width; pixel < (y + 1) * width; pixel++) {
      const bin = Math.floor(tilt[pixel] / PLOT_COLUMNS);
      if (mask[pixel] || covered[pixel] || !(bin >= 0 && bin < counts.length)) continue;
      squares[bin] += Math.min(25, (data[pixel] - sky.image[pixel]) ** 2 / variance[pixel]);
      counts[bin]++;
    }
  };
  for (let y = 0; y < height; y += Math.ceil(height / 150)) addRow(y);
  const bins = [...counts.keys()].filter((bin) => counts[bin] > 20);
  const x = bins.map((bin) => rounded(wavelengthAt(model, (bin + 0.5) * PLOT_COLUMNS), 1));
  const y = bins.map((bin) => rounded(Math.sqrt(squares[bin] / counts[bin]), 3));
  return {
    title: "The sky's residuals (1 is ideal)",
    xLabel: "Wavelength (Å)",
    yLabel: "Scatter / error",
    series: [{ style: "line", x, y }],
  };
}
