/* The one line matcher and wavelength model. Pixels are zero-based, and wavelengths are in Å, in air. */
export { airToVacuum, vacuumToAir } from "../../../sky/air.js";
export { absorptionShift } from "./absorption-shift.js";
export { modelThrough } from "./fit.js";
export { LAMPS, lampList } from "./lamps.js";
export { type LineFile, readLineFile } from "./line-file.js";
export { LineList, type ListedLine } from "./line-list.js";
export { dispersionAt, pixelAt, shiftedModel, type WavelengthModel, wavelengthAt } from "./model.js";
export { type FoundLines, findLines, type Peak } from "./peaks.js";
export { type Refinement, refineSolution } from "./refine.js";
export type { Shift } from "./shift.js";
export { centreLine, type LineSpectrum } from "./signal.js";
export { skyShift } from "./sky-shift.js";
export type { ArcSolution, IdentifiedLine } from "./solution.js";
export { solveArc, solveLines } from "./solve.js";
export { measureTilt, type Tilt, tiltMap } from "./tilt.js";
export type { ArcHints } from "./window.js";
