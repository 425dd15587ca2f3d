import { NdArray } from "../../array/ndarray.js";
import { Header } from "../../fits/header.js";
import type { NewHdu } from "../../fits/write.js";
import { cosmicRayCharge } from "../cosmic-rays.js";
import type { Random } from "../random.js";
import { type Pair, RADIANS } from "./field.js";
import type { Cards } from "./headers.js";

/** GMOS-N's Hamamatsu CCDs, read slowly at low gain. Amplifiers run from left to right; shifts are unbinned. */
export const CCDS = [
  {
    ...{ name: "BI13-20-4k-1", shift: [-2115.95, -0.21739], rotationDegrees: -0.004, efficiency: 0.96 },
    ...{ gains: [1.675, 1.618, 1.62, 1.568], readNoises: [4.06, 4.12, 4.12, 3.99], levels: [527, 499, 499, 506] },
  },
  {
    ...{ name: "BI12-09-4k-2", shift: [0, 0], rotationDegrees: 0, efficiency: 1 },
    ...{ gains: [1.69, 1.65, 1.633, 1.664], readNoises: [4.2, 3.98, 3.88, 4.2], levels: [521, 503, 527, 524] },
  },
  {
    ...{ name: "BI13-18-4k-2", shift: [2115.48, 0.1727], rotationDegrees: -0.00537, efficiency: 0.93 },
    ...{ gains: [1.604, 1.63, 1.587, 1.654], readNoises: [4.04, 4.35, 4.02, 4.55], levels: [518, 507, 513, 508] },
  },
] as const;

export const CCD_COLUMNS = 2048;
export const CCD_ROWS = 4224;
export const AMPLIFIER_COLUMNS = 512;
const OVERSCAN_COLUMNS = 32;
const BLIND_ROWS = 48;
const ZERO_ROWS = 32;
const HITS_PER_PIXEL_SECOND = 1.5e-7;
/** The imaging field is a square of 5.5 arcminutes with its corners cut, in unbinned pixels from its middle. */
const FIELD = { halfSide: 2040, halfDiagonal: 3500 };

/** Unbinned rows; `firstRow` is one-based. */
export interface GmosReadout {
  readonly binning: number;
  /** If it is not that of the columns. */
  readonly rowBinning?: number;
  readonly firstRow: number;
  readonly rows: number;
}

export interface Lighting {
  readonly fieldStop: boolean;
  /** For spectra, whose optics and quantum efficiency depend on wavelength, and so are the caller's to apply. */
  readonly even?: boolean;
}

/** The cards that say where an amplifier's pixels lie. */
export function amplifierCards(
  { binning, rowBinning = binning, firstRow, rows }: GmosReadout,
  ccd: number,
  amplifier: number,
): Cards {
  const columnsFrom = (left: number): string =>
    `[${left + 1}:${left + AMPLIFIER_COLUMNS},${firstRow}:${firstRow + rows - 1}]`;
  return {
    ...{ CCDNAME: CCDS[ccd].name, AMPNAME: `${CCDS[ccd].name}, ${4 - amplifier}` },
    ...{ CCDSIZE: `[1:${CCD_COLUMNS},1:${CCD_ROWS}]`, CCDSUM: `${binning} ${rowBinning}` },
    CCDSEC: columnsFrom(amplifier * AMPLIFIER_COLUMNS),
    DETSEC: columnsFrom(ccd * CCD_COLUMNS + amplifier * AMPLIFIER_COLUMNS),
  };
}

/** One CCD of the three. Its images leave out the overscans. */
export class GmosCcd {
  readonly width: number;
  readonly height: number;
  /** The share of light that each pixel records: about 1 in the middle of CCD2, and 0 outside the field. */
  readonly response: Float32Array;
  /** Airglow fringes, as a factor on the sky's level. */
  readonly fringes: Float32Array;
  /** Counts above the overscan. */
  readonly biasPattern: Float32Array;
  /** Zero-based; dead from the middle row up. */
  readonly badColumn: number;

  constructor(
    readonly index: number,
    private readonly readout: GmosReadout,
    private readonly random: Random,
    { fieldStop, even }: Lighting,
  ) {
    const { binning, rowBinning = binning, firstRow, rows } = readout;
    const width = CCD_COLUMNS / binning;
    this.width = width;
    this.height = rows / rowBinning;
    this.badColumn = Math.floor(width * random.uniform(0.6, 0.9)) - (index === 2 ? width / 2 : 0);
    this.response = new Float32Array(width * this.height);
    this.fringes = new Float32Array(width * this.height);
    this.biasPattern = new Float32Array(width * this.height);
    const columns = Array.from(
      { length: width },
      (_, x) => 2 + 1.5 * Math.cos((25 * x) / width) + 0.5 * random.normal(),
    );
    const { shift, efficiency } = CCDS[index];
    for (let i = 0; i < this.response.length; i++) {
      const row = firstRow - 1 + rowBinning * Math.floor(i / width);
      const x = binning * ((i % width) + 0.5) - CCD_COLUMNS / 2 + shift[0];
      const y = row + (rowBinning - CCD_ROWS) / 2;
      const [across, up] = [Math.abs(x), Math.abs(y)];
      const pixelsInside = Math.min(FIELD.halfSide - Math.max(across, up), FIELD.halfDiagonal - across - up);
      const lit = fieldStop ? Math.max(0, Math.min(1, 0.5 + pixelsInside / 24)) : 1;
      const dead = i % width === this.badColumn && y > 0;
      const smooth = even
        ? 1
        : efficiency * (1 - 0.05 * ((x / 2000) ** 2 + (y / 2000) ** 2) + 0.01 * Math.sin(x / 170 + y / 260));
      this.response[i] = row < BLIND_ROWS ? 0 : lit * smooth * (dead ? 0.03 : 1 + (0.02 / binning) * random.normal());
      this.fringes[i] =
        1 + 0.012 * Math.sin(Math.hypot(x - shift[0] + 500, y - 300 * index) / 28 + 3 * Math.sin(x / 310 + y / 420));
      this.biasPattern[i] = columns[i % width] + (1.5 * y) / CCD_ROWS;
    }
  }

  image(values: Float32Array): NdArray {
    return new NdArray(values, [this.height, this.width]);
  }

  /** This CCD's pixel at a one-based position on CCD2's grid. It is turned anticlockwise about its middle, then shifted. */
  pixelAt([x, y]: Pair): Pair {
    const { binning, firstRow } = this.readout;
    const { shift, rotationDegrees } = CCDS[this.index];
    const middle = [this.width / 2 + 0.5, (CCD_ROWS / 2 - firstRow + 1) / binning + 0.5];
    const dx = x - middle[0] - shift[0] / binning;
    const dy = y - middle[1] - shift[1] / binning;
    const [cos, sin] = [Math.cos(rotationDegrees * RADIANS), Math.sin(rotationDegrees * RADIANS)];
    return [middle[0] + dx * cos + dy * sin, middle[1] - dx * sin + dy * cos];
  }

  cosmicRays(seconds: number): Float32Array {
    const hits = HITS_PER_PIXEL_SECOND * CCD_COLUMNS * this.readout.rows * seconds;
    return cosmicRayCharge(this.random, this.width, this.height, hits);
  }

  /**
   * Reads four extensions after exposure to `light`, in electrons at a pixel of response 1. `wcs` is this CCD's; each
   * extension gets it with its own reference pixel.
   */
  read(light: Float32Array | undefined, cosmicRays: Float32Array, wcs: Cards): NewHdu[] {
    const columns = this.width / 4;
    const section = (left: number, count: number): string => `[${left + 1}:${left + count},1:${this.height}]`;
    return CCDS[this.index].gains.map((gain, amplifier) => {
      const dataStart = amplifier % 2 ? OVERSCAN_COLUMNS : 0;
      const header = Header.from({
        ...{
          INHERIT: false,
          DATATYPE: "Intensity",
          ...wcs,
          CRPIX1: Number(wcs.CRPIX1) - amplifier * columns + dataStart,
        },
        ...amplifierCards(this.readout, this.index, amplifier),
        // As in real frames, the header's gain is only near the true one.
        ...{ GAIN: Number((0.99 * gain).toFixed(2)), RDNOISE: CCDS[this.index].readNoises[amplifier] },
        ...{ DATASEC: section(dataStart, columns), BIASSEC: section(dataStart ? 0 : columns, OVERSCAN_COLUMNS) },
        ...{ FRAMEID: String(4 * this.index + amplifier), EXTVER: -1 },
      });
      return { header, data: this.readAmplifier(amplifier, dataStart, light, cosmicRays) };
    });
  }

  private readAmplifier(
    amplifier: number,
    dataStart: number,
    light: Float32Array | undefined,
    hits: Float32Array,
  ): NdArray {
    const { random, width, height, response, biasPattern } = this;
    const gain = CCDS[this.index].gains[amplifier];
    const readNoise = CCDS[this.index].readNoises[amplifier];
    const level = CCDS[this.index].levels[amplifier] + 2 * random.normal();
    const phase = random.uniform(0, 2 * Math.PI);
    const columns = width / 4;
    const rawWidth = columns + OVERSCAN_COLUMNS;
    const raw = new Uint16Array(rawWidth * height);
    for (let y = 0; y < height; y++) {
      const row = this.readout.firstRow - 1 + (this.readout.rowBinning ?? this.readout.binning) * y;
      if (row < ZERO_ROWS) continue;
      // The bias climbs from zero at the start of a full readout, and then wanders.
      const bias = level * (1 - Math.exp((ZERO_ROWS - row - 2) / 12)) + 1.5 * Math.sin(phase + row / 500);
      for (let x = 0; x < rawWidth; x++) {
        let counts = bias + (readNoise * random.normal()) / gain;
        if (x >= dataStart && x < dataStart + columns) {
          const pixel = y * width + amplifier * columns + x - dataStart;
          counts +=
            biasPattern[pixel] + ((light ? random.poisson(light[pixel] * response[pixel]) : 0) + hits[pixel]) / gain;
        }
        raw[y * rawWidth + x] = Math.max(0, Math.min(65_535, Math.round(counts)));
      }
    }
    return new NdArray(raw, [height, rawWidth]);
  }
}
