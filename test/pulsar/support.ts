import { join } from "node:path";
import { searchPulsars } from "../../src/engine/pulsar/search.js";
import { radio, rowAddress } from "../../src/kernels/radio/module.js";
import { arrangeSubbands, formSubbands } from "../../src/science/pulsar/subbands.js";
import { writeSigproc } from "../../src/simulate/pulsar/sigproc.js";
import { DATA, scratch } from "../support/environment.js";

export const real = (path) => join(DATA, "pulsar", path);
export const band = (channels, first, step) => Array.from({ length: channels }, (_, i) => first + i * step);

/** 15 s in 32 channels at L band. */
export const SKY = { seed: 1, frequenciesMHz: band(32, 1500, -8), sampleSeconds: 5e-4, samples: 30_000 };

export const simulated = (sky, options = {}) => writeSigproc(join(scratch(), "beam.fil"), { ...SKY, ...sky }, options);

/** The first beam's candidates.json, and where it is. */
export async function search(inputs, ...set) {
  const output = scratch();
  const { beams } = await searchPulsars({ inputs: [inputs].flat(), output, set, threads: 1 });
  return { ...beams[0].candidates, output };
}

export const messages = ({ problems }) => problems.map(({ message }) => message).join("\n");

/** A mask that changes nothing. */
export function plainMask({ frequenciesMHz: { length }, samples }) {
  return {
    intervals: 1,
    intervalSamples: samples,
    flags: new Uint8Array(length),
    levels: new Float64Array(2 * length),
    weights: new Float32Array(length).fill(1),
  };
}

/** Total intensity as the search reads it, by channel from the highest. */
export function intensities(recording, first = 0, count = recording.samples) {
  radio.reset();
  const bands = arrangeSubbands(recording, Infinity, 0, "width");
  const rows = formSubbands({ recording, mask: plainMask(recording), blanks: [] }, bands, first, count, 1);
  return Array.from({ length: rows.count }, (_, row) => [...radio.floats(rowAddress(rows, row), count)]);
}

/** The largest difference between two nested lists, over the largest value of the second. */
export function mismatch(ours, theirs) {
  const [a, b] = [ours, theirs].map((list) => list.flat(2));
  if (a.length !== b.length) return Infinity;
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return largest(a.map((value, i) => value - b[i])) / largest(b);
}
