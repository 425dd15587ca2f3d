// The public library. Everything exported here is a promise to users' programs, so add to it with care.
import "./instruments/index.js";

export { DQ } from "./array/planes.js";
export { createDataset, type NewDataset } from "./dataset/create.js";
export type { Dataset, DatasetOperand, DatasetWriteOptions } from "./dataset/dataset.js";
export type { Amplifier, DescriptorOptions, Descriptors, FrameType, TypeClaim } from "./dataset/descriptors.js";
export type { Extension, NewExtension, Operand } from "./dataset/extension.js";
export { defineDescriptors, type ExtraDescriptor, perExtension } from "./dataset/extra-descriptors.js";
export type { HeaderCollection } from "./dataset/header-collection.js";
export type { HeaderView, Instrument } from "./dataset/instrument.js";
export { type OpenOptions, openDataset, writeDataset } from "./dataset/io.js";
export type { ArithmeticOptions, ConversionOptions, Quantity } from "./dataset/operators.js";
export { registeredInstruments, registerInstrument, unregisterInstrument } from "./dataset/registry.js";
export type { TagExplanation, TagRule } from "./dataset/tags.js";
export { type Explanation, explainFrame } from "./engine/plan/explain.js";
export type { BeamCandidates, BeamHeader, PeriodicCandidate, PulseCandidate } from "./engine/pulsar/results.js";
export { type PulsarOptions, type PulsarResult, type SearchedBeam, searchPulsars } from "./engine/pulsar/search.js";
export {
  QueueError,
  type QueueJob,
  type QueueManager,
  type QueueSettings,
  type QueueStatus,
} from "./engine/queues/queue.js";
export { type Progress, type RunOptions, type RunResult, runNight, type TaskReport } from "./engine/run.js";
export type { FrameSummary, Problem, ProductSummary, Summary } from "./engine/summary.js";
export * from "./engine/workflow/index.js";
export * from "./fits/node.js";
export {
  type CubeAperture,
  combineCubeFiles,
  extractFromCube,
  imageFromCube,
  spliceCubeFiles,
  writeCube,
} from "./formats/cube-tools.js";
export { type CubeFile, readCube } from "./formats/read-cube.js";
export { defineInstrument } from "./instruments/index.js";
export { writePulsarReport } from "./report/pulsar/report.js";
export { writeReport } from "./report/report.js";
export { writeSedmFiles } from "./report/sedm-files.js";
export { simulate } from "./simulate/presets.js";
export * from "./sky/wcs/index.js";
export * from "./spectra.js";
export { convertSpectralCoordinate, convertValue } from "./units/spectral.js";
export { Unit, type UnitLike } from "./units/unit.js";
