import { blurredIntegral, filtered, type Light, normalBelow, through } from "../spectra/light.js";
import { RADIANS } from "./field.js";
import { CCD_COLUMNS, CCDS } from "./gmos-detector.js";
import type { TrueFibre } from "./gmos-ifu-unit.js";

export interface Setup {
  readonly linesPerMillimetre: number;
  /** Where the grating truly is, which is a little off what was asked for. */
  readonly centreAngstrom: number;
  readonly filterAngstrom: readonly [number, number];
  /** Of the columns. Rows are never binned. */
  readonly binning: number;
  readonly rows: number;
  /** The row, counted from the first that is read, on which the optical axis falls. */
  readonly axisRow: number;
}

/** Light in photons per second and cm², and how much of it enters a fibre, at each of `SHARE_ANGSTROM`. */
export interface Beam {
  readonly light: Light;
  readonly shares: (fibre: TrueFibre) => readonly number[];
  /** The factor by which its wavelengths are stretched in a fibre. */
  readonly doppler?: (fibre: TrueFibre) => number;
  readonly isObject?: boolean;
}

export interface Exposure {
  readonly seconds: number;
  readonly beams: readonly Beam[];
  /** Unbinned pixels along x and y. */
  readonly flexure: readonly [number, number];
  readonly defocus: number;
}

export const SHARE_ANGSTROM = Array.from({ length: 36 }, (_, i) => 3600 + 200 * i);
/** The camera's focal length in pixels, and half the angle between the slits as the collimator sees them. */
const FOCAL_PIXELS = 31_555;
const SLIT_RADIANS = 0.05537;
const CAMERA_RADIANS = 50 * RADIANS;
const LINE_PIXELS = 3.7;
const SCATTERED_SHARE = 0.05;
const CHIP_EFFICIENCY = [
  through([
    [4000, 1.5],
    [5000, 0.95],
    [5500, 0.9],
    [6000, 0.9],
    [7000, 0.975],
    [8000, 1.05],
    [10_000, 1.11],
  ]),
  (): number => 1,
  through([
    [4000, 1.5],
    [5000, 0.98],
    [5500, 0.91],
    [6000, 0.9],
    [7000, 0.985],
    [8000, 1.065],
    [10_000, 1.12],
  ]),
];

const [REACH, PHASES, BLURS] = [14, 64, 48];
const blurOf = (level: number): number => 0.9 + (0.7 * level) / (BLURS - 1);

/** A fibre's round face, blurred, with far wings, and summed over each row: by blur, by phase and by row. */
function profileTable(): Float32Array {
  const table = new Float32Array(BLURS * PHASES * 2 * REACH);
  const chords = Array.from({ length: 9 }, (_, i) => (i - 4) / 4.5).map((q) => [1.9 * q, Math.sqrt(1 - q * q)]);
  const whole = chords.reduce((total, [, chord]) => total + chord, 0);
  for (let i = 0; i < table.length; i++) {
    const sigma = blurOf(Math.floor(i / (2 * REACH * PHASES)));
    const away = (i % (2 * REACH)) - REACH + 1 - ((Math.floor(i / (2 * REACH)) % PHASES) + 0.5) / PHASES;
    let core = 0;
    if (Math.abs(away) < 10)
      for (const [at, chord] of chords)
        core += chord * (normalBelow((away - at + 0.5) / sigma) - normalBelow((away - at - 0.5) / sigma));
    table[i] = (0.94 * core) / whole + (0.06 * 0.1415) / (1 + (away / 4.5) ** 2) ** 2;
  }
  return table;
}

/** Sends the fibres' light through the grating equation on to the three CCDs. */
export class FibreSpectrograph {
  readonly width: number;
  private readonly profiles = profileTable();
  private readonly tilt: number;
  private readonly range: readonly [number, number];

  constructor(
    private readonly setup: Setup,
    private readonly fibres: readonly TrueFibre[],
  ) {
    this.width = CCD_COLUMNS / setup.binning;
    let tilt = 1;
    for (let pass = 0; pass < 20; pass++) {
      const miss =
        Math.cos(tilt) + Math.cos(tilt + CAMERA_RADIANS) - setup.linesPerMillimetre * setup.centreAngstrom * 1e-7;
      tilt += miss / (Math.sin(tilt) + Math.sin(tilt + CAMERA_RADIANS));
    }
    this.tilt = tilt;
    this.range = [setup.filterAngstrom[0] - 150, setup.filterAngstrom[1] + 150];
  }

  /** Electrons per photon on a square centimetre. */
  private throughput(angstrom: number): number {
    const [blue, red] = this.setup.filterAngstrom;
    const filter = normalBelow((angstrom - blue) / 25) * normalBelow((red - angstrom) / 30);
    return 1.1e5 * Math.exp(-(((angstrom - 6000) / 2600) ** 2)) * filter * (1 + 0.015 * Math.sin(angstrom / 45));
  }

  /** The unbinned distance of a column's left edge from the optical axis. */
  private placeOf(ccd: number, column: number): number {
    return CCDS[ccd].shift[0] + column * this.setup.binning - CCD_COLUMNS / 2;
  }

  /** The wavelength at each edge of each column of a CCD, for a fibre. */
  private edges(ccd: number, [shift]: Exposure["flexure"]): (fibre: TrueFibre, into: Float64Array) => void {
    const angles = Array.from({ length: this.width + 1 }, (_, column) => {
      const x = (this.placeOf(ccd, column) - shift) / FOCAL_PIXELS;
      return this.tilt + CAMERA_RADIANS + Math.atan(x * (1 - 0.3 * x * x));
    });
    const [cosines, sines] = [Math.cos, Math.sin].map((wave) => Float64Array.from(angles, wave));
    return ({ slit, row, stagger }, into) => {
      const up = row - this.setup.axisRow;
      const perGroove = Math.cos(up / FOCAL_PIXELS) / (this.setup.linesPerMillimetre * 1e-7);
      const entering = Math.cos(this.tilt + (slit ? -SLIT_RADIANS : SLIT_RADIANS));
      const turn = (stagger + up * (0.002 + CCDS[ccd].rotationDegrees * RADIANS)) / FOCAL_PIXELS;
      for (let i = 0; i < into.length; i++) into[i] = perGroove * (entering + cosines[i] + turn * sines[i]);
    };
  }

  /** Each CCD's electrons. With `truth`, also each fibre's wavelengths, and the objects' light per Å in a perfect fibre. */
  render(
    { seconds, beams, flexure, defocus }: Exposure,
    truth: boolean,
  ): Record<"light" | "wavelengths" | "objects", Float32Array[]> {
    const { width, fibres, setup, range } = this;
    const fwhmAngstrom = (LINE_PIXELS * 1e7) / (setup.linesPerMillimetre * FOCAL_PIXELS);
    // The lines are wider at the ends of the slit.
    const sources = beams.map((beam) => {
      const caught = filtered(beam.light, (angstrom) => seconds * this.throughput(angstrom));
      const [sharp, soft] = [1, 1.12].map((factor) => blurredIntegral(caught, range, factor * fwhmAngstrom));
      return { ...beam, sharp, soft, byFibre: fibres.map(beam.shares) };
    });
    const [edges, electrons] = [new Float64Array(width + 1), new Float64Array(width)];
    const planes = (size: number): Float32Array[] => CCDS.map(() => new Float32Array(size));
    const [light, wavelengths, objects] = [setup.rows, ...[0, 1].map(() => (truth ? fibres.length : 0))].map((rows) =>
      planes(rows * width),
    );
    for (const ccd of CCDS.keys()) {
      const edgesOf = this.edges(ccd, flexure);
      const efficiencies = SHARE_ANGSTROM.map((angstrom) => CHIP_EFFICIENCY[ccd](angstrom));
      for (const [f, fibre] of fibres.entries()) {
        edgesOf(fibre, edges);
        const first = edges.findIndex((angstrom) => angstrom < range[1]);
        const last = edges.findLastIndex((angstrom) => angstrom > range[0]);
        if (first < 0 || last <= first) continue;
        electrons.fill(0);
        const blur = ((fibre.row - setup.axisRow) / 2112) ** 2;
        for (const { sharp, soft, byFibre, doppler, isObject } of sources) {
          const [shares, squeeze] = [byFibre[f], 1 / (doppler?.(fibre) ?? 1)];
          if (shares.every((share) => share === 0)) continue;
          let before = 0;
          for (let x = first - 1; x < last; x++) {
            const rest = edges[x + 1] * squeeze;
            const below = (1 - blur) * sharp(rest) + blur * soft(rest);
            const own = x < first ? 0 : (before - below) * sampled(shares, edges[x]);
            before = below;
            if (x < first) continue;
            electrons[x] += own;
            if (truth && isObject) objects[ccd][f * width + x] += own / (edges[x] - edges[x + 1]);
          }
        }
        for (let x = first; x < last; x++) {
          if (truth) wavelengths[ccd][f * width + x] = (edges[x] + edges[x + 1]) / 2;
          electrons[x] *=
            fibre.throughput * (1 + (fibre.colour * (edges[x] - 6300)) / 1000) * sampled(efficiencies, edges[x]);
        }
        this.paint(light[ccd], ccd, fibre.row, electrons, [first, last], flexure[1], defocus);
      }
    }
    this.scatter(light);
    return { light, wavelengths, objects };
  }

  /** Adds one spectrum along its curved trace. */
  paint(
    image: Float32Array,
    ccd: number,
    row: number,
    electrons: Float64Array,
    [first, last]: readonly [number, number],
    shift: number,
    defocus: number,
  ): void {
    const { width, profiles, setup } = this;
    const up = row - setup.axisRow;
    const lean = CCDS[ccd].rotationDegrees * RADIANS * setup.binning;
    for (let column = first; column < last; column++) {
      const x = this.placeOf(ccd, column + 0.5) / 3100;
      const centre =
        row + shift * (1 + 0.05 * x) + 3 * x + 0.0035 * up * x * x - CCDS[ccd].shift[1] - lean * (column - width / 2);
      const level = Math.min(
        BLURS - 1,
        Math.round(BLURS * (0.2 + defocus + 0.15 * x * x + 0.05 * x + 0.2 * (up / 2112) ** 2)),
      );
      const whole = Math.floor(centre);
      const bottom = whole - REACH + 1;
      const from = (level * PHASES + Math.floor((centre - whole) * PHASES)) * 2 * REACH - bottom;
      const own = electrons[column];
      for (let y = Math.max(0, bottom), end = Math.min(setup.rows, bottom + 2 * REACH); y < end; y++)
        image[y * width + column] += own * profiles[from + y];
    }
  }

  /** Spreads a share of the light over some hundreds of pixels. */
  private scatter(images: readonly Float32Array[]): void {
    const { width, setup } = this;
    const cell = 64;
    const [perCell, columns, rows] = [cell / setup.binning, (3 * CCD_COLUMNS) / cell, Math.ceil(setup.rows / cell)];
    let coarse = new Float64Array(columns * rows);
    for (const [ccd, image] of images.entries())
      for (let y = 0, i = 0; y < setup.rows; y++)
        for (let x = 0, start = Math.floor(y / cell) * columns + (ccd * columns) / 3; x < width; x++)
          coarse[start + ((x / perCell) | 0)] += image[i++];
    const kernel = Array.from({ length: 41 }, (_, k) => (1 + ((k - 20) / 6) ** 2) ** -1.5);
    const norm = kernel.reduce((total, weight) => total + weight);
    for (const [stride, length] of [
      [1, columns],
      [columns, rows],
    ]) {
      const before = coarse;
      coarse = before.map((_, i) => {
        const at = Math.floor(i / stride) % length;
        return kernel.reduce(
          (total, weight, k) =>
            at + k < 20 || at + k - 20 >= length ? total : total + (weight * before[i + (k - 20) * stride]) / norm,
          0,
        );
      });
    }
    const line = new Float64Array(columns + 1);
    for (let y = 0; y < setup.rows; y++) {
      const place = Math.max(0, Math.min(rows - 1.001, (y + 0.5) / cell - 0.5));
      const [at, part] = [Math.floor(place) * columns, place % 1];
      for (let i = 0; i < columns; i++)
        line[i] =
          (SCATTERED_SHARE * ((1 - part) * coarse[at + i] + part * coarse[at + columns + i])) / (cell * perCell);
      line[columns] = line[columns - 1];
      for (const [ccd, image] of images.entries()) {
        for (let x = 0; x < width; x++) {
          const along = Math.max(0, (ccd * width + x + 0.5) / perCell - 0.5);
          image[y * width + x] += line[along | 0] + (along - (along | 0)) * (line[(along | 0) + 1] - line[along | 0]);
        }
      }
    }
  }
}

function sampled(values: readonly number[], angstrom: number): number {
  const place = (angstrom - 3600) / 200;
  const at = Math.max(0, Math.min(values.length - 2, place | 0));
  return values[at] + (place - at) * (values[at + 1] - values[at]);
}
