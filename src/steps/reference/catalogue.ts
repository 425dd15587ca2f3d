import { basename } from "node:path";
import { Table } from "../../array/table.js";
import { InputError, userMessage } from "../../base/errors.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Header } from "../../fits/header.js";
import { type Catalogue, type CatalogueStar, readCatalogue } from "../../sky/catalogue/index.js";
import { CATALOGUE } from "../imaging/sources.js";
import { fileParameter, numberParameter, type Parameter } from "../parameters.js";
import { defineStep, warning } from "../step.js";

export const REFERENCES = "REFCAT";
const RESULT_KEYWORDS = ["WCSRMS", "WCSNSTAR", "MAGZERO", "MAGZERR", "MAGZSCAT", "MAGZNSTR", "MAGZBAND"];
const RESULT_COLUMN = /^([XY]_WORLD|MAG(ERR)?|REF_(NUMBER|MAG|MAG_ERR))$/;

/** What later steps need of REFCAT. */
export type AttachedCatalogue = Pick<Catalogue, "stars" | "ranked" | "magnitudeColumn"> & { readonly file: string };

function referenceTable({ stars, ranked, magnitudeColumn, movedTo }: Catalogue, file: string): Table {
  const meta = new Header().set("REFFILE", file).set("BYMAG", ranked, "The rows are brightest first");
  if (magnitudeColumn) meta.set("MAGCOL", magnitudeColumn);
  if (movedTo) meta.set("POSEPOCH", rounded(movedTo, 4), "Proper motions were applied to this year");
  const numbers = (key: keyof CatalogueStar): Float64Array => Float64Array.from(stars, (star) => star[key]);
  return new Table(
    [
      { name: "Id", description: "Row in the catalogue's file", values: Int32Array.from(numbers("row")) },
      { name: "RAJ2000", unit: "deg", values: numbers("raDegrees") },
      { name: "DEJ2000", unit: "deg", values: numbers("decDegrees") },
      { name: "filtermag", unit: "mag", values: numbers("magnitude") },
      { name: "filtermag_err", unit: "mag", values: numbers("magnitudeError") },
    ],
    meta,
  );
}

export function attachedCatalogue({ tables }: Dataset): AttachedCatalogue | undefined {
  const table = tables.get(REFERENCES);
  // A REFCAT that other software attached has columns and an order of its own.
  if (!table?.meta.has("BYMAG")) return undefined;
  const [row, ra, dec, magnitude, error] = ["Id", "RAJ2000", "DEJ2000", "filtermag", "filtermag_err"].map((name) =>
    table.numbers(name),
  );
  return {
    stars: Array.from(row, (id, i) => ({
      row: id,
      raDegrees: ra[i],
      decDegrees: dec[i],
      magnitude: magnitude[i],
      magnitudeError: error[i],
    })),
    ranked: table.meta.get("BYMAG") === true,
    magnitudeColumn: table.meta.text("MAGCOL"),
    file: table.meta.text("REFFILE") ?? REFERENCES,
  };
}

/** Figures from the telescope or from an earlier catalogue must not pass for this one's, if it fails to replace them. */
function withoutCalibration(frame: Dataset): Dataset {
  const cleaned = frame.map((extension) => {
    const result = extension.derive({ header: extension.header.copy().delete(...RESULT_KEYWORDS) });
    const sources = extension.tables.get(CATALOGUE);
    if (sources)
      result.tables.set(CATALOGUE, sources.select(...sources.names.filter((name) => !RESULT_COLUMN.test(name))));
    return result;
  });
  cleaned.phu.delete(...RESULT_KEYWORDS);
  cleaned.tables.delete(REFERENCES);
  return cleaned;
}

function columnParameter(help: string): Parameter<string> {
  return {
    default: "auto",
    help,
    allowed: "auto, or a column's name",
    parse: (text) => text.trim() || undefined,
  };
}

const chosen = (name: string): string | undefined => (name === "auto" ? undefined : name);

export const addReferenceCatalog = defineStep({
  name: "addReferenceCatalog",
  help: "Attaches a catalogue of reference stars as the table REFCAT, for astrometry and a zero point.",
  parameters: {
    source: fileParameter("The catalogue, as CSV, text or a FITS table."),
    ra_column: columnParameter("The column of right ascension, ICRS or J2000."),
    dec_column: columnParameter("The column of declination."),
    mag_column: columnParameter("The column of magnitudes, or one for each filter, like V:Vmag,R:rmag."),
    mag_err_column: columnParameter("The column of their errors, or one for each filter."),
    epoch: numberParameter(0, "The year of the positions, for proper motions. 0 takes it from the file.", {
      min: 0,
      max: 2200,
    }),
  },
  run(frame, { source, ra_column, dec_column, mag_column, mag_err_column, epoch }) {
    if (!source) return { result: frame };
    const result = withoutCalibration(frame);
    let catalogue: Catalogue;
    try {
      if (epoch > 0 && epoch < 1800)
        throw new InputError(`${source}: its epoch cannot be ${epoch}. Give the year in full, such as 2016.`);
      catalogue = readCatalogue(source, {
        raColumn: chosen(ra_column),
        decColumn: chosen(dec_column),
        magnitudeColumn: chosen(mag_column),
        errorColumn: chosen(mag_err_column),
        epoch,
        filter: frame.describe("filterName"),
        mjd: frame.phu.number("MJD-AVG") ?? frame.describe("mjd"),
      });
    } catch (error) {
      const message = userMessage(error);
      if (!message) throw error;
      // The image is as good without a catalogue, so it is kept.
      const findings = [{ severity: "error", message: `The reference catalogue was refused. ${message}` } as const];
      return { result, findings };
    }
    const file = basename(source);
    result.tables.set(REFERENCES, referenceTable(catalogue, file));
    return {
      result,
      qa: { referenceCatalogue: file },
      findings: catalogue.warnings.map((message) => warning(`${file}: ${message}`)),
    };
  },
});
