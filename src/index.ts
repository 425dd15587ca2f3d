// The public library. Everything exported here is a promise to users' programs, so add to it with care.
import "./instruments/index.js";

export { NdArray } from "./array/ndarray.js";
export { DQ } from "./array/planes.js";
export { Section } from "./array/section.js";
export { type Column, Table } from "./array/table.js";
export { InputError } from "./base/errors.js";
export type { Dataset } from "./dataset/dataset.js";
export type { Amplifier, DescriptorOptions, Descriptors, FrameType, TypeClaim } from "./dataset/descriptors.js";
export type { Extension } from "./dataset/extension.js";
export { defineDescriptors, type ExtraDescriptor, perExtension } from "./dataset/extra-descriptors.js";
export type { HeaderView, Instrument } from "./dataset/instrument.js";
export { openDataset, writeDataset } from "./dataset/io.js";
export { registeredInstruments, registerInstrument, unregisterInstrument } from "./dataset/registry.js";
export type { TagExplanation, TagRule } from "./dataset/tags.js";
export { type Explanation, explainFrame } from "./engine/explain.js";
export { type Progress, type RunOptions, type RunResult, runNight, type TaskReport } from "./engine/run.js";
export type { FrameSummary, Problem, ProductSummary, Summary } from "./engine/summary.js";
export * from "./engine/workflow/index.js";
export { Header } from "./fits/header.js";
export { defineInstrument } from "./instruments/index.js";
export { writeReport } from "./report/report.js";
export { simulate } from "./simulate/presets.js";
