// The public tools for 1-D spectra. Like index.ts, which passes them on, this is a promise to users' programs.
export { correctExtinction, type ExtinctionOptions } from "./engine/tools/spectrum-extinction.js";
export type { SpectrumReadOptions } from "./formats/raw-spectrum.js";
export { readSpectra, readSpectrum, type SpectrumChoice } from "./formats/read.js";
export { readTemplates } from "./formats/snid-templates.js";
export { type SpectrumFormat, type SpectrumWriteOptions, writeSpectrum } from "./formats/write.js";
export { plotSpectra, type SpectrumPlotOptions } from "./report/spectrum-plots.js";
export {
  type Classification,
  type ClassifyOptions,
  classifySpectrum,
  type TemplateMatch,
} from "./science/classify/classify.js";
export type { TemplateLabel, TemplateLibrary, TransientType } from "./science/classify/template.js";
export { type BinOptions, binSpectrum } from "./science/spectra/tools/bin.js";
export type { StackMethod } from "./science/spectra/tools/combine.js";
export { convertSpectrum, type SpectrumConversion } from "./science/spectra/tools/convert.js";
export { type DivideOptions, divideSpectra } from "./science/spectra/tools/divide.js";
export { type Gradient, type GradientOptions, measureGradient } from "./science/spectra/tools/gradient.js";
export { type FlagOptions, flagSpectrum } from "./science/spectra/tools/quality.js";
export { type ResampleOptions, resampleSpectrum } from "./science/spectra/tools/resample.js";
export {
  createSpectrum,
  type Medium,
  type NewSpectrum,
  type Spectrum,
  type WavelengthRange,
} from "./science/spectra/tools/spectrum.js";
export { type SpliceOptions, spliceSpectra } from "./science/spectra/tools/splice.js";
export { type StackOptions, stackSpectra } from "./science/spectra/tools/stack.js";
export { measureVelocity, type Velocity, type VelocityOptions } from "./science/spectra/tools/velocity.js";
