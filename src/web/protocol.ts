// What passes between the server and the page. It imports nothing, so that both can use it.

export type Value = string | number | boolean;
export type QaValue = Value | null | undefined | readonly QaValue[];
export type Trace = readonly (readonly [x: number, y: number])[];

/** The side of a tile of an image, in its own binned pixels. */
export const TILE = 512;

export interface Status {
  /** Changes whenever anything that the page shows does. */
  readonly version: string;
  readonly progress?: { readonly done: number; readonly total: number; readonly activity: string };
  readonly watched: boolean;
  /** Why the last change could not be carried out. */
  readonly fault?: string;
}

export interface Problem {
  readonly severity: "info" | "warning" | "error";
  readonly file?: string;
  readonly product?: string;
  readonly message: string;
}

export interface Correction {
  readonly scope: "frame" | "product_of";
  readonly anchor: string;
  readonly file?: string;
  readonly step: string;
  readonly name: string;
  readonly value: Value;
}

/** A product, a task that failed, or what such a task had made by then. */
export interface Product {
  readonly path: string;
  readonly kind: string;
  readonly object?: string;
  readonly filter?: string;
  readonly verdict: "good" | "doubtful" | "bad" | "failed";
  /** False for a task that failed, which has no file. */
  readonly exists: boolean;
  readonly inputs: readonly string[];
  readonly qa: Readonly<Record<string, QaValue>>;
  /** The path of the main product that it was made with, which may be its own. */
  readonly task: string;
  readonly traces?: readonly Trace[];
  readonly plots: readonly string[];
}

export interface Task {
  readonly frames: readonly string[];
  /** The steps that it ran, with the values that they had if it finished. */
  readonly steps: Readonly<Record<string, Readonly<Record<string, Value>>>>;
}

export interface Night {
  readonly name: string;
  readonly canChange: boolean;
  readonly frameCount: number;
  readonly beamCount: number;
  readonly hasSurvey: boolean;
  readonly products: readonly Product[];
  readonly tasks: Readonly<Record<string, Task>>;
  readonly problems: readonly Problem[];
  readonly corrections: readonly Correction[];
  readonly qaLabels: Readonly<Record<string, string>>;
}

export interface StepHelp {
  readonly help: string;
  readonly parameters: Readonly<
    Record<string, { readonly default: Value; readonly help: string; readonly allowed: string }>
  >;
}

/** Without a frame it is for the whole product. A value of null takes the correction back. */
export interface Change {
  readonly frame?: string;
  readonly step: string;
  readonly name: string;
  readonly value: Value | null;
}

export interface LogRow {
  readonly file: string;
  readonly cells: Readonly<Record<string, string>>;
  readonly used: boolean;
  /** The columns in which the user overruled nightmill. */
  readonly edited: readonly string[];
}

export interface Log {
  readonly rows: readonly LogRow[];
  readonly editable: readonly string[];
  readonly types: readonly string[];
  /** Why it cannot be edited, if it cannot. */
  readonly locked?: string;
}

export interface Explanation {
  readonly type: string;
  readonly reason: string;
  readonly instrument?: string;
  readonly evidence?: readonly string[];
  readonly detector?: readonly string[];
  readonly product?: string;
  readonly calibrations?: readonly {
    readonly kind: string;
    readonly chosen?: string;
    readonly reason: string;
    readonly rejected: readonly { readonly path: string; readonly reason: string }[];
  }[];
}

export interface Layer {
  readonly name: string;
  readonly width: number;
  readonly height: number;
  readonly unit: string;
  readonly hasVariance: boolean;
  /** Those of a cube's planes. */
  readonly planes?: { readonly values: readonly number[]; readonly unit: string };
  /** Where the first pixel lies in the field, and each pixel's size, as x and y. */
  readonly arcsec?: { readonly origin: readonly number[]; readonly pixel: readonly number[] };
  /** Zero-based x and y, FWHM, flux and flags. */
  readonly sources?: readonly (readonly number[])[];
}

export interface Image {
  readonly stamp: string;
  readonly layers: readonly Layer[];
}

export interface Levels {
  readonly median: number;
  readonly sigma: number;
  /** The least value, the 0.5% and 99.5% points, and the greatest, of a sample. */
  readonly range: readonly number[];
}

export interface Pixel {
  readonly x: number;
  readonly y: number;
  readonly value: number | null;
  readonly error?: number | null;
  readonly flags: readonly string[];
  readonly world?: string;
}

type Samples = readonly (number | null)[];

export interface Spectrum {
  readonly wavelength: readonly number[];
  readonly flux: Samples;
  readonly error?: Samples;
  readonly sky?: Samples;
  readonly mask: readonly number[];
  readonly unit: string;
  readonly wavelengthUnit: string;
  /** All of an echelle's orders, and this one. */
  readonly orders?: readonly number[];
  readonly order?: number;
}

export interface Arc {
  /** Raw and one-based. */
  readonly pixel: readonly number[];
  readonly flux: Samples;
  readonly wavelength?: readonly number[];
  readonly lampLines: readonly { readonly angstrom: number; readonly species: string; readonly strength: number }[];
}

export interface Candidate {
  /** Its beam and its place in that beam's lists. */
  readonly beam: string;
  readonly index: number;
  readonly kind: "periodic" | "pulse";
  /** The period, or the pulse's time. */
  readonly seconds: number;
  readonly dm: number;
  readonly strength: number;
  readonly falseAlarms: number;
  readonly significant: boolean;
  readonly rejected?: string;
  readonly note?: string;
  readonly hasPlot: boolean;
  readonly grade?: string;
  readonly gradedBy?: string;
}

export interface SurveyJob {
  readonly id: number;
  readonly kind: string;
  readonly name: string;
  readonly status: string;
  readonly attempts: number;
  readonly details: string;
  readonly updated: string;
}

export interface Survey {
  readonly daemons: readonly {
    readonly name: string;
    readonly running: boolean;
    readonly host?: string;
    readonly details: string;
  }[];
  readonly counts: Readonly<Record<string, Readonly<Record<string, number>>>>;
  readonly disk: { readonly usedBytes: number; readonly budgetBytes: number };
  readonly jobs: readonly SurveyJob[];
  readonly incomplete: readonly { readonly name: string; readonly details: string }[];
}

export interface JobHistory extends SurveyJob {
  readonly files: readonly { readonly path: string; readonly status: string; readonly details: string }[];
  readonly submits: readonly {
    readonly status: string;
    readonly output: string;
    readonly details: string;
    readonly submitted: string;
  }[];
}
