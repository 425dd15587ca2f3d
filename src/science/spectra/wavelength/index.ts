/* The one line matcher and wavelength model. Pixels are zero-based, and wavelengths are in Å, in air. */
export { airToVacuum, vacuumToAir } from "../../../sky/air.js";
export { absorptionShift } from "./absorption-shift.js";
export { type ByEye, solveByEye } from "./by-eye.js";
export { modelThrough } from "./fit.js";
export { LAMPS, lampList } from "./lamps.js";
export { readLineFile } from "./line-file.js";
export { LineList } from "./line-list.js";
export { dispersionAt, pixelAt, shiftedModel, type WavelengthModel, wavelengthAt } from "./model.js";
export { type FoundLines, findLines, type Peak } from "./peaks.js";
export { refineSolution } from "./refine.js";
export type { Shift } from "./shift.js";
export { centreLine, type LineSpectrum } from "./signal.js";
export { skyShift } from "./sky-shift.js";
export type { ArcSolution } from "./solution.js";
export { solveArc } from "./solve.js";
export { measureTilt, type Tilt, tiltMap } from "./tilt.js";
export type { ArcHints } from "./window.js";
