// The public library. Everything exported here is a promise to users' programs, so add to it with care.
// test/promised.txt lists it. Only another list of public names may be passed on whole.
import "./instruments/index.js";

export { DQ, type Planes } from "./array/planes.js";
export type { Association, AssociationRule, Traits } from "./dataset/association-rules.js";
export type { Attachments } from "./dataset/attachments.js";
export { createDataset, type NewDataset } from "./dataset/create.js";
export type { Dataset, DatasetOperand, DatasetWriteOptions } from "./dataset/dataset.js";
export type {
  Amplifier,
  DescriptorName,
  DescriptorOptions,
  Descriptors,
  FrameType,
  TypeClaim,
} from "./dataset/descriptors.js";
export type { Extension, NewExtension, Operand } from "./dataset/extension.js";
export { defineDescriptors, type ExtraDescriptor, perExtension } from "./dataset/extra-descriptors.js";
export type { FibreBundle } from "./dataset/fibre-bundle.js";
export type { FilenameChange } from "./dataset/filename.js";
export type { HeaderCollection } from "./dataset/header-collection.js";
export type { DescriptorReaders, HeaderView, Instrument } from "./dataset/instrument.js";
export { type OpenOptions, openDataset, writeDataset } from "./dataset/io.js";
export type { ArithmeticOptions, ConversionOptions, PlaneName, Quantity } from "./dataset/operators.js";
export { registeredInstruments, registerInstrument, unregisterInstrument } from "./dataset/registry.js";
export type { Slicer } from "./dataset/slicer.js";
export type { TagExplanation, TagRule } from "./dataset/tags.js";
export type { DatabaseSetting } from "./engine/caldb/config.js";
export {
  type CalibrationListing,
  type CalibrationMatch,
  type CalibrationOptions,
  CalibrationService,
} from "./engine/caldb/service.js";
export { type CalibrationExplanation, type Explanation, explainFrame } from "./engine/plan/explain.js";
export type {
  BeamCandidates,
  BeamHeader,
  PeriodicCandidate,
  PlanRow,
  PulseCandidate,
} from "./engine/pulsar/results.js";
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
export type { Definition } from "./engine/workflow/library.js";
export { type ReducedProduct, type ReduceOptions, type ReduceResult, reduce } from "./engine/workflow/reduce.js";
export { type SelectOptions, selectData } from "./engine/workflow/select.js";
export { type Toolkit, toolkit } from "./engine/workflow/toolkit.js";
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
export type { FrameList, Recipe, StepRunner } from "./recipes/recipe.js";
export { writePulsarReport } from "./report/pulsar/report.js";
export { writeReport } from "./report/report.js";
export { writeSedmFiles } from "./report/sedm-files.js";
export type { Cube } from "./science/ifu/grid.js";
export { simulate } from "./simulate/presets.js";
export type { SkyPosition } from "./sky/angles.js";
export type { Site } from "./sky/sites.js";
export {
  type PolynomialBasis,
  type ProjectionCode,
  type ReferenceSystem,
  type TanKeywords,
  type Transform,
  transforms,
  Wcs,
  type WcsOptions,
  type WorldAxis,
} from "./sky/wcs/index.js";
export * from "./spectra.js";
export type { Parameter, ParameterSet, ParameterValue, ValuesOf } from "./steps/parameters.js";
export type {
  CalibrationKind,
  Finding,
  FrameStep,
  Outcome,
  Plot,
  ProductKind,
  Qa,
  QaValue,
  Step,
  StepContext,
  StepDefinition,
  Verdict,
} from "./steps/step.js";
export { convertSpectralCoordinate, convertValue } from "./units/spectral.js";
export { Unit, type UnitLike } from "./units/unit.js";
