import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openFits } from "../../src/fits/file.js";
import { readImage, readTable } from "../../src/fits/index.js";
import { smoothCurve } from "../../src/numerics/spline.js";
import { simulateEchelle } from "../../src/simulate/echelle/night.js";
import { rowAt } from "../../src/simulate/echelle/optics.js";
import { SPECTROGRAPHS } from "../../src/simulate/echelle/spectrographs.js";
import { writeSpectra } from "../longslit/support.js";
import { middle, scatter } from "../support/nights.js";

/** A spectrograph with a detector that holds only these orders, and the middle `length` pixels of each. */
export function windowOf(name, orders, length = 1024, changes = {}) {
  const whole = SPECTROGRAPHS[name];
  const share = length / whole.optics.length;
  const optics = {
    ...whole.optics,
    orders,
    length,
    lean: whole.optics.lean * share,
    bow: whole.optics.bow * share ** 2,
  };
  const rows = orders.flatMap((order) => [0, length / 2, length].map((x) => rowAt(optics, order, x)));
  const margin = optics.slitPixels / 2 + 12;
  const low = Math.min(...rows) - margin;
  const breadth = Math.ceil(Math.max(...rows) + margin - low);
  const moved = optics.rows.map(([order, row]) => [order, row - low]);
  return { ...whole, ...changes, optics: { ...optics, breadth, rows: moved, ...changes.optics } };
}

export function writeEchelle(spectrograph, options = {}, keep = undefined) {
  return writeSpectra(
    simulateEchelle(spectrograph, { flats: 3, exposures: 2, biases: spectrograph.overscan ? 0 : 3, ...options }),
    keep,
  );
}

export function ordersIn(path) {
  const table = readTable(openFits(path).hdus[1]);
  const numbers = table.numbers("ORDER");
  const columns = ["WAVELENGTH", "FLUX", "UNCERTAINTY", "DQ", "SKY"].map((name) => [name, table.numbers(name)]);
  return [...new Set(numbers)].map((order) => ({
    order,
    ...Object.fromEntries(
      columns.map(([name, values]) => [name, Array.from(values.filter((_, i) => numbers[i] === order))]),
    ),
  }));
}

/** The truth's electrons between the edges of other pixels. */
function trueIn(pixels, wavelengths, electrons) {
  const edgesOf = (at) => [
    1.5 * at[0] - 0.5 * at[1],
    ...at.map((own, i) => (own + (at[i + 1] ?? 2 * own - at[i - 1])) / 2),
  ];
  const edges = edgesOf(wavelengths);
  const before = [0];
  for (const [i, count] of electrons.entries()) before.push(before[i] + count);
  let k = 0;
  const totals = edgesOf(pixels).map((edge) => {
    while (k < electrons.length - 1 && edges[k + 1] < edge) k++;
    return before[k] + (electrons[k] * (edge - edges[k])) / (edges[k + 1] - edges[k]);
  });
  return pixels.map((_, i) => totals[i + 1] - totals[i]);
}

/** Orders beside the truth. The shift comes from the star's lines, so it holds whatever the pixels are. */
export function againstTruth(raw, orders, { resampled = false } = {}) {
  const { orders: numbers } = JSON.parse(readFileSync(join(raw, "truth/truth.json"), "utf8"));
  const { hdus } = openFits(
    join(
      raw,
      "truth",
      readdirSync(join(raw, "truth")).find((name) => name.endsWith("_truth.fits")),
    ),
  );
  const [allWavelengths, allElectrons] = [1, 2].map((i) => readImage(hdus[i]).values);
  const length = allWavelengths.length / numbers.length;
  const each = orders.map(({ order, WAVELENGTH, FLUX, UNCERTAINTY, DQ }) => {
    const own = (values) => Array.from(values.subarray(numbers.indexOf(order) * length).subarray(0, length));
    const wavelengths = own(allWavelengths);
    const truth = resampled ? trueIn(WAVELENGTH, wavelengths, own(allElectrons)) : own(allElectrons);
    // No flat can tell the camera's broad response from the lamp's colour.
    const weights = truth.map((count, i) => (DQ[i] ? 0 : (count / UNCERTAINTY[i]) ** 2));
    const response = smoothCurve(
      FLUX.map((flux, i) => (DQ[i] ? NaN : flux / truth[i])),
      length / 32,
      weights,
    );
    const good = [...FLUX.keys()].slice(3, -3).filter((i) => !DQ[i]);
    const pulls = good.map((i) => (FLUX[i] - response[i] * truth[i]) / UNCERTAINTY[i]);
    const slopes = good.map((i) => (truth[i + 1] - truth[i - 1]) / 2 / UNCERTAINTY[i]);
    const moved =
      slopes.reduce((so, slope, k) => so - slope * pulls[k], 0) / slopes.reduce((so, slope) => so + slope ** 2, 0);
    const labelled = resampled
      ? 0
      : middle(good.map((i) => (WAVELENGTH[i] - wavelengths[i]) / (wavelengths[i + 1] - wavelengths[i])));
    return { pulls, pixelsOff: moved + labelled, labelled, ratio: middle(response), usable: good.length / length };
  });
  return {
    pullScatter: scatter(each.flatMap(({ pulls }) => pulls)),
    pixelsOff: Math.abs(middle(each.map(({ pixelsOff }) => pixelsOff))),
    worstLabel: Math.max(...each.map(({ labelled }) => Math.abs(labelled))),
    ratio: middle(each.map(({ ratio }) => ratio)),
    usable: middle(each.map(({ usable }) => usable)),
  };
}

export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);
