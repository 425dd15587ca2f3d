import type { CardValue } from "../../array/card.js";
import { through } from "../spectra/light.js";
import type { EchelleOptics } from "./optics.js";

/** What lights a flat. A diffuser spreads its light over the gaps between the orders. */
export type FlatLamp = "quartz" | "milky" | "flash" | "dome";

export interface Spectrograph {
  readonly optics: EchelleOptics;
  /** How the optics' picture lies on the raw frame. */
  readonly transposed: boolean;
  readonly flipAlong: boolean;
  readonly gain: number;
  readonly readNoise: number;
  /** Columns after the data, and as many rows. */
  readonly overscan: number;
  readonly flats: readonly FlatLamp[];
  /** Pixels by which the spectrum has moved since the arc. */
  readonly flexure: number;
  readonly prefix: string;
  /** `clock` is the start, as hh:mm:ss on 2020-10-23. */
  cards(object: string, type: string, clock: string): Record<string, CardValue>;
}

const LAS_CAMPANAS = { SITELAT: -29.01423, SITELONG: -70.69242, SITEALT: 2400, "UT-DATE": "2020-10-23", SPEED: "Slow" };

function mike(arm: string, gain: number, readNoise: number, flexure: number, optics: EchelleOptics): Spectrograph {
  const types: Record<string, string> = { bias: "Bias", arc: "Comp", flat: "Flat" };
  return {
    ...{ optics, gain, readNoise, flexure, transposed: true, flipAlong: arm === "Red", overscan: 128 },
    ...{ flats: ["quartz", "milky"], prefix: arm[0].toLowerCase() },
    cards: (OBJECT, type, clock) => ({
      ...{ ...LAS_CAMPANAS, INSTRUME: `MIKE-${arm}`, "UT-START": clock, OBJECT, EXPTYPE: types[type] ?? "Object" },
      ...{
        EGAIN: gain,
        ENOISE: readNoise,
        OVERSCAN: 128,
        BIASLINS: 128,
        BINNING: "2x2",
        SLITSIZE: "0.70x5.00",
        "SLTA-END": 44,
      },
    }),
  };
}

// Orders, dispersions and tilts follow those measured on real frames. MagE's bow and tilt are guesses.

export const SPECTROGRAPHS = {
  "mike-blue": mike("Blue", 0.47, 2.7, 0, {
    ...{
      length: 2048,
      breadth: 1024,
      orders: [71, 106],
      orderWavelength: 356_560,
      orderDispersion: 3.55,
      blazeDegrees: 70,
    },
    ...{ conicalShare: 0.0013, lean: -20, bow: -36, tilts: [-0.1, -0.23], slitPixels: 19.5, fwhmPixels: 2.7 },
    rows: [
      [71, 1013],
      [89, 579],
      [106, 48],
    ],
    throughput: through([
      [3300, 0.1],
      [3900, 0.8],
      [4700, 1],
      [5100, 0.4],
    ]),
  }),
  "mike-red": mike("Red", 1, 2.8, 0.6, {
    ...{
      length: 2048,
      breadth: 1024,
      orders: [37, 70],
      orderWavelength: 343_700,
      orderDispersion: 4.83,
      blazeDegrees: 66,
    },
    ...{ conicalShare: 0.001, lean: -2, bow: -36, tilts: [0.09, 0.21], slitPixels: 18, fwhmPixels: 2.6 },
    rows: [
      [37, 1010],
      [54, 595],
      [70, 60],
    ],
    throughput: through([
      [4800, 0.4],
      [5500, 1],
      [7500, 1],
      [9500, 0.2],
    ]),
  }),
  mage: {
    optics: {
      ...{
        length: 2048,
        breadth: 1024,
        orders: [6, 20],
        orderWavelength: 61_740,
        orderDispersion: 4.66,
        blazeDegrees: 33,
      },
      ...{ conicalShare: 0.0016, lean: -25, bow: -30, tilts: [0.1, 0.3], slitPixels: 33, fwhmPixels: 2.8 },
      rows: [
        [6, 975],
        [13, 624],
        [20, 90],
      ],
      throughput: through([
        [3000, 0.03],
        [3600, 0.5],
        [5000, 1],
        [8000, 0.8],
        [10_500, 0.05],
      ]),
    },
    ...{
      transposed: false,
      flipAlong: true,
      gain: 0.82,
      readNoise: 3.1,
      overscan: 128,
      flats: ["flash", "dome"],
      flexure: -0.8,
      prefix: "mage",
    },
    cards: (OBJECT, type, clock) => ({
      ...{ ...LAS_CAMPANAS, INSTRUME: "MagE", "DATE-OBS": "2020-10-23", "UT-TIME": clock, OBJECT },
      EXPTYPE: { bias: "Bias", arc: "ThAr-Lamp", flat: "Flat" }[type] ?? "Object",
      ...{ EGAIN: 0.82, ENOISE: 3.1, NOVERSCN: 128, NBIASLNS: 128, BINNING: "1x1", SLITNAME: "0.70" },
    }),
  },
  /** A small fibre-fed echelle of no known make, whose headers do not say that it is one. */
  "fibre-echelle": {
    optics: {
      ...{
        length: 1500,
        breadth: 360,
        orders: [84, 107],
        orderWavelength: 570_000,
        orderDispersion: 5.5,
        blazeDegrees: 64,
      },
      ...{ conicalShare: 0.0005, lean: 12, bow: 22, tilts: [0, 0], slitPixels: 0, fwhmPixels: 3 },
      rows: [
        [84, 25],
        [96, 200],
        [107, 320],
      ],
      throughput: () => 1,
    },
    ...{
      transposed: true,
      flipAlong: true,
      gain: 1.4,
      readNoise: 5,
      overscan: 0,
      flats: ["quartz"],
      flexure: 0,
      prefix: "frame",
    },
    cards: (OBJECT, type, clock) => ({
      OBJECT,
      IMAGETYP: { bias: "Bias", flat: "Flat" }[type] ?? "Light",
      "DATE-OBS": `2020-10-23T${clock}`,
    }),
  },
} as const satisfies Record<string, Spectrograph>;
