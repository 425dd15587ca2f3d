// What the fibre steps store in their masters, and hand to each other.

import type { Planes } from "../../array/planes.js";
import type { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Extension, storedPlanes } from "../../dataset/extension.js";
import type { Fibre, FibreBundle } from "../../dataset/fibre-bundle.js";
import { Header } from "../../fits/header.js";
import type { SlitDispersion } from "../../science/ifu/fibres/dispersion.js";
import type { SlitTraces } from "../../science/ifu/fibres/geometry.js";
import type { StepContext } from "../step.js";
import { modelTable, storedModel } from "../stored-model.js";

export interface TracedFibre extends Fibre {
  /** Over that of the slit's usual fibre; 0 for one that is not used. */
  readonly throughput: number;
}

export interface TracedSlit {
  readonly name: string;
  readonly fibres: readonly TracedFibre[];
  readonly traces: SlitTraces;
}

interface Records {
  flat: { readonly shape: readonly number[]; readonly slits: readonly TracedSlit[] };
  arc: { readonly stepAngstrom: number; readonly slits: readonly SlitDispersion[] };
}

const TABLES = { flat: "TRACEMODEL", arc: "FIBREMODEL" };

export function recordTable<Kind extends keyof Records>(kind: Kind, record: Records[Kind]): [string, Table] {
  return [TABLES[kind], modelTable(record)];
}

/** The flat or arc that was chosen for a frame, and what it measured. */
export function masterFor<Kind extends keyof Records>(
  kind: Kind,
  frame: Dataset,
  context: StepContext,
): Records[Kind] & { master: Dataset } {
  const master = context.calibration(kind, frame);
  if (!master) {
    const remedy = kind === "flat" ? "taken at a like elevation with this set-up" : "taken with this set-up";
    throw new InputError(
      `${frame.path}: no usable ${kind} of the fibres matches it. Add one ${remedy}, or name one in the log.`,
    );
  }
  return { ...storedModel<Records[Kind]>(master, TABLES[kind], `${kind} of fibres`), master };
}

export function bundleOf(frame: Dataset): FibreBundle {
  const bundle = frame.describe("fibreBundle");
  if (bundle) return bundle;
  throw new InputError(
    `${frame.path}: its header does not state the fibre mask, grating, central wavelength and detector. Use the raw frame.`,
  );
}

export function liveRows({ fibres }: TracedSlit): number[] {
  return [...fibres.keys()].filter((row) => fibres[row].throughput > 0);
}

/** One slit's spectra, a row for each fibre. `mosaic` is the image that they came from, whose chips it remembers. */
export function slitExtension(planes: Planes, { name, fibres, traces }: TracedSlit, mosaic: Extension): Extension {
  const header = Header.from({ BUNIT: "electron", SLIT: name })
    .set("FIRSTCOL", traces.columns[0] + 1, "Column of the mosaic at column 1")
    .set("FIRSTFIB", fibres[0].number, "Fibre in row 1");
  return new Extension({ stored: storedPlanes(planes), header, tables: mosaic.tables });
}
