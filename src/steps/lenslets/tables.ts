import { DQ, emptyPlanes, type Planes } from "../../array/planes.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import type { Dataset } from "../../dataset/dataset.js";
import { DISPERSION_TERMS, type Dispersion } from "../../science/ifu/lenslets/prism.js";
import type { Trace } from "../../science/ifu/lenslets/traces.js";

// How a lenslet spectrograph's master flat and arc hold what was measured on them.

const FORMAT = { card: "LENSFMT", version: 1 };
const COLUMNS = ["i", "j", "x", "y", "slope", "curvature", "sigma"] as const;
const POWERS = Array.from({ length: DISPERSION_TERMS }, (_, power) => power);

/** The wavelengths of the SED Machine's own spectra. */
export const LENSLET_WAVELENGTHS = Float64Array.from({ length: 214 }, (_, z) => 3700 + ((z + 3) * 5600) / 219);

export function withTraces(
  master: Dataset,
  traces: readonly Trace[],
  dispersions?: readonly (Dispersion | undefined)[],
): Dataset {
  const result = master.derive();
  result.phu.set(FORMAT.card, FORMAT.version, "Version of the table LENSLETS");
  const table = new Table([
    ...COLUMNS.map((key) => ({ name: key.toUpperCase(), values: Float64Array.from(traces, (trace) => trace[key]) })),
    { name: "LIVE", values: Int16Array.from(traces, ({ live }) => Number(live)) },
    ...POWERS.flatMap((power) =>
      dispersions
        ? [{ name: `COLUMN${power}`, values: Float64Array.from(dispersions, (each) => each?.[power] ?? NaN) }]
        : [],
    ),
  ]);
  result.tables.set("LENSLETS", table);
  return result;
}

function tableOf(master: Dataset): Table {
  const table = master.tables.get("LENSLETS");
  if (table && master.phu.number(FORMAT.card) === FORMAT.version) return table;
  throw new InputError(
    `${master.path}: it holds no lenslet traces that this version can read. Make it again from the raw frames.`,
  );
}

export function tracesOf(master: Dataset): Trace[] {
  const table = tableOf(master);
  const [i, j, x, y, slope, curvature, sigma] = COLUMNS.map((key) => table.numbers(key.toUpperCase()));
  return Array.from(table.numbers("LIVE"), (live, k) => ({
    ...{
      i: i[k],
      j: j[k],
      x: x[k],
      y: y[k],
      slope: slope[k],
      curvature: curvature[k],
      sigma: sigma[k],
      live: live > 0,
    },
  }));
}

export function dispersionsOf(arc: Dataset): (Dispersion | undefined)[] {
  const columns = POWERS.map((power) => tableOf(arc).numbers(`COLUMN${power}`));
  return Array.from(columns[0], (first, k) => (Number.isNaN(first) ? undefined : columns.map((column) => column[k])));
}

/** A row for each lenslet, and NaN where it is unknown. */
export function responseTable({ width, data, mask }: Planes): Table {
  const values = Float32Array.from(data, (value, at) => (mask[at] ? NaN : value));
  return new Table([{ name: "RESPONSE", values, repeat: width, description: "Over the typical lenslet's" }]);
}

export function responseOf(arc: Dataset): Planes {
  const values = arc.tables.get("RESPONSE")?.column("RESPONSE").values;
  if (!values) throw new InputError(`${arc.path}: it holds no lenslet throughputs. Make it again from the raw frames.`);
  const planes = emptyPlanes(LENSLET_WAVELENGTHS.length, values.length / LENSLET_WAVELENGTHS.length);
  for (let at = 0; at < planes.data.length; at++) {
    planes.data[at] = Number(values[at]);
    planes.mask[at] = Number.isNaN(planes.data[at]) ? DQ.bad : 0;
  }
  return planes;
}
