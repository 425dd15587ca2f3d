import { type Light, normalBelow, through } from "../spectra/light.js";
import { type Lenslet, type Optics, prismAngstrom, prismPixel } from "./optics.js";

/** Light in photons per second and square centimetre, and how it is spread over the lenslets. */
export interface Source {
  readonly light: Light;
  /** The share that one lenslet takes. */
  readonly share: (lenslet: Lenslet, angstrom: number) => number;
  readonly kmPerSecond?: (lenslet: Lenslet) => number;
}

export interface Exposure {
  readonly sources: readonly Source[];
  readonly seconds: number;
  /** How far the traces have moved, in pixels. */
  readonly flexure: readonly [x: number, y: number];
  /** The traces' width over the usual. */
  readonly focus: number;
}

const AREA_CM2 = 15_000;
const EFFICIENCY = through([
  [3500, 0],
  [3800, 0.04],
  [4300, 0.11],
  [5000, 0.15],
  [6500, 0.17],
  [7500, 0.145],
  [8500, 0.095],
  [9300, 0.045],
  [10_200, 0],
]);
const [BLUE_END, RED_END, FINE] = [-12, 264, 8];
const LINE_SIGMA = 1;
const NODE_PIXELS = 12;
const NODES = Array.from({ length: (RED_END - BLUE_END) / NODE_PIXELS + 1 }, (_, k) => BLUE_END + k * NODE_PIXELS);
const NODE_ANGSTROM = NODES.map(prismAngstrom);
const FINE_ANGSTROM = Array.from({ length: (RED_END - BLUE_END) * FINE + 1 }, (_, k) =>
  prismAngstrom(BLUE_END + k / FINE),
);

/** A function that gives all the light bluer than a place along a trace, once the spectrograph has blurred it. */
export function blurredByPrism(
  { continuum, lines = [] }: Light,
  weight: (angstrom: number) => number,
): (pixel: number) => number {
  const sharp = FINE_ANGSTROM.slice(1).map((red, k) => {
    const middle = (red + FINE_ANGSTROM[k]) / 2;
    return (continuum?.(middle) ?? 0) * weight(middle) * (red - FINE_ANGSTROM[k]);
  });
  for (const [angstrom, strength] of lines) {
    const place = (prismPixel(angstrom) - BLUE_END) * FINE - 0.5;
    if (!(angstrom > 3400 && place < sharp.length - 1)) continue;
    sharp[Math.floor(place)] += strength * weight(angstrom) * (1 - (place % 1));
    sharp[Math.floor(place) + 1] += strength * weight(angstrom) * (place % 1);
  }
  const reach = 4 * FINE;
  const kernel = Array.from({ length: 2 * reach + 1 }, (_, k) =>
    Math.exp(-0.5 * ((k - reach) / FINE / LINE_SIGMA) ** 2),
  );
  const norm = kernel.reduce((total, value) => total + value);
  const below = new Float64Array(sharp.length + 1);
  for (let i = 0; i < sharp.length; i++)
    below[i + 1] = below[i] + kernel.reduce((total, value, k) => total + value * (sharp[i + k - reach] ?? 0), 0) / norm;
  return (pixel) => {
    const place = Math.max(0, Math.min(sharp.length - 1e-6, (pixel - BLUE_END) * FINE));
    const at = Math.floor(place);
    return below[at] + (place - at) * (below[at + 1] - below[at]);
  };
}

/** One column of a trace. */
export interface Column {
  readonly x: number;
  readonly y: number;
  readonly sigma: number;
  readonly electrons: number;
}

/** Gives what each column of a lenslet's trace would hold on an even detector. */
export function columnsFor(
  optics: Optics,
  { sources, seconds, flexure, focus }: Exposure,
): (lenslet: Lenslet) => Column[] {
  const totals = sources.map(({ light }) =>
    blurredByPrism(light, (angstrom) => EFFICIENCY(angstrom) * AREA_CM2 * seconds),
  );
  return (lenslet) => {
    const places = NODES.map((pixel) => optics.placeOf(lenslet, pixel));
    const shares = sources.map(({ share }) =>
      NODE_ANGSTROM.map((angstrom) => lenslet.throughput * share(lenslet, angstrom)),
    );
    const moves = sources.map(({ kmPerSecond }) => {
      const stretch = 1 + (kmPerSecond?.(lenslet) ?? 0) / 299_792.458;
      return NODE_ANGSTROM.map((angstrom) => prismPixel(angstrom * stretch) - prismPixel(angstrom));
    });
    const columns: Column[] = [];
    for (let k = 0; k + 1 < NODES.length; k++) {
      const [[blueX, blueY], [redX, redY]] = [places[k], places[k + 1]];
      const [from, to] = [redX + flexure[0], blueX + flexure[0]];
      const half = (0.5 * NODE_PIXELS) / (to - from);
      for (let x = Math.max(0, Math.ceil(from)); x < Math.min(optics.options.size[0], to); x++) {
        const part = (to - x) / (to - from);
        const pixel = NODES[k] + part * NODE_PIXELS;
        let electrons = 0;
        for (let s = 0; s < sources.length; s++) {
          const rest = pixel - moves[s][k] - part * (moves[s][k + 1] - moves[s][k]);
          electrons +=
            (totals[s](rest + half) - totals[s](rest - half)) *
            (shares[s][k] + part * (shares[s][k + 1] - shares[s][k]));
        }
        columns.push({
          x,
          y: blueY + part * (redY - blueY) + flexure[1],
          sigma: focus * optics.sigmaOf(lenslet, pixel),
          electrons,
        });
      }
    }
    return columns;
  };
}

const WING_ROWS = 10;
const PER_SIGMA = 32;
// A twelfth of the light is in wings that reach the neighbouring traces.
const BELOW = Float64Array.from({ length: 28 * PER_SIGMA + 1 }, (_, k) => {
  const z = k / PER_SIGMA - 14;
  return 0.92 * normalBelow(z) + 0.08 * (0.5 + (0.5 * z) / Math.hypot(z, 1.8));
});

function belowAt(z: number): number {
  const place = (z + 14) * PER_SIGMA;
  const at = place | 0;
  return BELOW[at] + (place - at) * (BELOW[at + 1] - BELOW[at]);
}

const HALO = { cell: 64, sigma: 170, share: 0.08 };

/** Spreads a share of the light in each cell widely over the detector. */
function addHalo(image: Float32Array, [width, height]: readonly number[], cells: Float64Array, columns: number): void {
  const { cell, sigma, share } = HALO;
  const spread = (pixel: number, index: number): number =>
    Math.exp(-0.5 * ((pixel - (index + 0.5) * cell) / sigma) ** 2) / (sigma * Math.sqrt(2 * Math.PI));
  for (let row = 0; row < cells.length / columns; row++) {
    const own = cells.subarray(row * columns, (row + 1) * columns);
    const line = Float32Array.from({ length: width }, (_, x) =>
      own.reduce((total, light, k) => total + light * spread(x, k), 0),
    );
    const middle = (row + 0.5) * cell;
    for (let y = Math.max(0, Math.ceil(middle - 3.5 * sigma)); y < Math.min(height, middle + 3.5 * sigma); y++) {
      const weight = share * spread(y, row);
      for (let x = 0; x < width; x++) image[y * width + x] += weight * line[x];
    }
  }
}

/** The electrons that an even detector would record, with cross-talk and scattered light. */
export function render(optics: Optics, exposure: Exposure): Float32Array {
  const [width, height] = optics.options.size;
  const image = new Float32Array(width * height);
  const across = Math.ceil(width / HALO.cell);
  const cells = new Float64Array(across * Math.ceil(height / HALO.cell));
  const columnsOf = columnsFor(optics, exposure);
  for (const lenslet of optics.lenslets) {
    for (const { x, y, sigma, electrons } of columnsOf(lenslet)) {
      const first = Math.round(y) - WING_ROWS;
      for (let row = first, below = belowAt((first - 0.5 - y) / sigma); row <= first + 2 * WING_ROWS; row++) {
        const above = belowAt((row + 0.5 - y) / sigma);
        image[row * width + x] += electrons * (above - below);
        below = above;
      }
      cells[Math.floor(y / HALO.cell) * across + Math.floor(x / HALO.cell)] += electrons;
    }
  }
  addHalo(image, optics.options.size, cells, across);
  return image;
}
