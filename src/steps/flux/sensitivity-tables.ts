import { Header } from "../../array/header.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Sensitivity, SensitivityFit, TelluricSpectrum } from "../../science/spectra/flux/index.js";

const RESPONSE_UNIT = "electron cm2 erg-1";
const AIR = { unit: "Angstrom", description: "In air" };

/** The tables of a `sensitivity` product. */
export function sensitivityTables(
  { sensitivity, exposures }: SensitivityFit,
  telluric?: TelluricSpectrum,
): Map<string, Table> {
  const curve = new Table([
    { name: "WAVELENGTH", values: sensitivity.wavelength, ...AIR },
    { name: "SENSITIVITY", values: sensitivity.response, unit: RESPONSE_UNIT, description: "Above the atmosphere" },
    { name: "UNCERTAINTY", values: sensitivity.uncertainty, description: "One sigma, as a fraction" },
    { name: "EXTINCTION", values: sensitivity.extinction, unit: "mag", description: "Per airmass" },
  ]);
  const rows = exposures.flatMap(({ exposure, bands }) =>
    bands.map((band) => ({ ...band, star: exposure.table.name })),
  );
  const bands = new Table([
    { name: "STAR", values: rows.map(({ star }) => star.replace(/[^ -~]/g, "?")) },
    { name: "WAVELENGTH", values: rows.map(({ centre }) => centre), ...AIR },
    { name: "BANDPASS", values: rows.map(({ range }) => range[1] - range[0]), unit: "Angstrom" },
    { name: "SENSITIVITY", values: rows.map(({ logResponse }) => Math.exp(logResponse)), unit: RESPONSE_UNIT },
    { name: "USED", values: Int16Array.from(rows, ({ used }) => Number(used)), description: "1 if in the fit" },
  ]);
  const tables = new Map(Object.entries({ SENSITIVITY: curve, BANDS: bands }));
  if (!telluric) return tables;
  const columns = [
    { name: "WAVELENGTH", values: telluric.wavelength, ...AIR },
    { name: "TRANSMISSION", values: telluric.transmission },
    { name: "UNCERTAINTY", values: telluric.uncertainty },
  ];
  const meta = Header.from({ AIRMASS: rounded(telluric.airmass, 4), LINEFWHM: rounded(telluric.fwhmAngstrom, 4) });
  return tables.set("TELLURIC", new Table(columns, meta));
}

export function sensitivityOf({ tables, filename }: Dataset): Sensitivity {
  const table = tables.get("SENSITIVITY");
  if (!table)
    throw new InputError(
      `${filename}: it holds no sensitivity curve of nightmill's. Make one from the raw standard with the recipe reduceStandard.`,
    );
  const [wavelength, response, uncertainty, extinction] = [
    "WAVELENGTH",
    "SENSITIVITY",
    "UNCERTAINTY",
    "EXTINCTION",
  ].map((name) => table.numbers(name));
  return { wavelength, response, uncertainty, extinction };
}

export function telluricOf({ tables }: Dataset): TelluricSpectrum | undefined {
  const table = tables.get("TELLURIC");
  if (!table) return undefined;
  const [wavelength, transmission, uncertainty] = ["WAVELENGTH", "TRANSMISSION", "UNCERTAINTY"].map((name) =>
    table.numbers(name),
  );
  const [airmass, fwhmAngstrom] = ["AIRMASS", "LINEFWHM"].map((keyword) => table.meta.number(keyword) ?? 1);
  return { wavelength, transmission, uncertainty, airmass, fwhmAngstrom };
}
