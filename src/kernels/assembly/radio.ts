// The pulsar search's loops. They are one module, so that they share one scratch memory.
export { fillPlane, sumHarmonics } from "./radio/acceleration";
export { realFft } from "./radio/fft";
export { addBinned, addBytes, addFloats, fold, transposeBytes } from "./radio/filterbank";
export { roundRow, sumRows } from "./radio/rows";
export { boxcarPeaks, halve, highest, moments, powers, rescale, scaleComplex, zeroGaps } from "./radio/series";
