import { join } from "node:path";
import { simulateGmosIfu } from "../../dist/simulate/gemini/gmos-ifu.js";
import { writeSpectralNight } from "../../dist/simulate/spectra/night.js";
import { runOnce } from "../harness.js";
import { reduction, SEED, score } from "./gmos-ifu.js";

const SMALL = { blocks: 5, binning: 2, biases: 1, exposures: 1, seeing: 0.5 };

export default function gmosIfuLayouts(folder) {
  for (const [name, title, options] of [
    ["overlap", "R831, whose two slits overlap, and a second standard under cloud", { grating: "R831", standards: 2 }],
    ["red", "the red slit alone, with no filter", { mask: "IFU-R", open: true, blocks: 9 }],
  ]) {
    console.log(` binned, with some of the blocks: ${title}`);
    writeSpectralNight(simulateGmosIfu({ ...SMALL, seed: SEED, ...options }), join(folder, name));
    runOnce(reduction(name), folder);
    score(name, folder);
  }
}
