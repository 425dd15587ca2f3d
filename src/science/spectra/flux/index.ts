// The one flux calibrator. A longslit, an IFU's summed star and a prism call it once; an echelle, once for each order.
export { assessSensitivity, peakEfficiency } from "./assess.js";
export type { StandardExposure } from "./bands.js";
export { FLUX_UNIT, fluxScale } from "./calibrate.js";
export { overlaps, TELLURIC_BANDS } from "./features.js";
export { type ExposureFit, fitSensitivity, type Sensitivity, type SensitivityFit } from "./sensitivity.js";
export { holdsName, recogniseStandard, standardNamed, standardStars, tableOf } from "./standards.js";
export { type FluxTable, MAGNITUDES_PER_LOG } from "./table.js";
export { matchTelluric, measureTelluric, type TelluricMatch, type TelluricSpectrum } from "./telluric.js";
