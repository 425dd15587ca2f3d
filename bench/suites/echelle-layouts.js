import { SPECTROGRAPHS } from "../../dist/simulate/echelle/spectrographs.js";
import { checkNight } from "./echelle.js";

// Echelles of no known make, with headers that say nothing of them.
const BASE = SPECTROGRAPHS["fibre-echelle"];
const LAYOUTS = {
  "hundred-orders": {
    ...{
      length: 2000,
      breadth: 1300,
      orders: [66, 160],
      orderWavelength: 612_000,
      orderDispersion: 4.6,
      blazeDegrees: 75,
    },
    rows: [
      [66, 40],
      [110, 480],
      [160, 1240],
    ],
  },
  "six-wide-orders": {
    ...{ breadth: 700, orders: [40, 45], orderWavelength: 225_700, orderDispersion: 5, lean: -70, bow: -30 },
    rows: [
      [40, 580],
      [43, 330],
      [45, 130],
    ],
  },
  "crowded-orders": {
    breadth: 230,
    rows: [
      [84, 20],
      [96, 125],
      [107, 190],
    ],
  },
  "steep-slit": {
    ...{ breadth: 620, orders: [84, 98], lean: 110, slitPixels: 14, tilts: [-0.45, -0.35] },
    rows: [
      [84, 470],
      [91, 280],
      [98, 125],
    ],
  },
};

export default function echelleLayouts(folder) {
  for (const [i, [name, optics]] of Object.entries(LAYOUTS).entries()) {
    const spectrograph = { ...BASE, optics: { ...BASE.optics, ...optics }, transposed: i % 2 === 1, flipAlong: i > 1 };
    checkNight(folder, name, spectrograph, { biases: 3, flats: 3, exposures: 1 });
  }
}
