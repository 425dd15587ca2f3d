import { InputError } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import type { SkyPosition } from "../angles.js";
import { TangentPlane } from "../tangent-plane.js";
import type { CellColumn } from "./cells.js";
import { Columns } from "./columns.js";
import { isFits, readFitsTable } from "./fits-table.js";
import { type MagnitudeRequest, readMagnitudes } from "./magnitudes.js";
import { namedColumns, usualColumns } from "./names.js";
import { julianYear, readEpochs, readMotions, readPositions } from "./positions.js";
import { type FindPositions, readTextTable } from "./text-table.js";

export interface CatalogueRequest extends MagnitudeRequest {
  readonly raColumn?: string;
  readonly decColumn?: string;
  /** The Julian year of the positions, in place of what the file says. */
  readonly epoch?: number;
  /** When the image was taken. Stars with proper motions are moved to then. */
  readonly mjd?: number;
}

export interface CatalogueStar extends SkyPosition {
  /** Its place among the file's rows of data, from 1. */
  readonly row: number;
  /** In the image's band. Either may be NaN. */
  readonly magnitude: number;
  readonly magnitudeError: number;
}

export interface Catalogue {
  readonly stars: CatalogueStar[];
  /** Whether the stars are brightest first. Without magnitudes they are in the file's order. */
  readonly ranked: boolean;
  readonly magnitudeColumn?: string;
  /** The Julian year that proper motions brought the stars to, if they were applied. */
  readonly movedTo?: number;
  readonly warnings: string[];
}

function applyMotions(
  columns: Columns,
  ra: CellColumn,
  positions: SkyPosition[],
  { epoch, mjd }: CatalogueRequest,
): { movedTo?: number; warning?: string } {
  const motions = readMotions(columns);
  if (!motions) return {};
  const unused = "Its proper motions were not applied, because";
  const epochOf = epoch ? (): number => epoch : readEpochs(columns, ra);
  if (!epochOf) {
    return {
      warning: `${unused} it does not say the epoch of its positions. Give that with --set addReferenceCatalog:epoch=YEAR (2016 for Gaia DR3).`,
    };
  }
  if (mjd === undefined) return { warning: `${unused} the image has no date.` };
  const movedTo = julianYear(mjd);
  for (const [row, position] of positions.entries()) {
    const [x, y] = motions.map((masPerYear) => (masPerYear[row] * (movedTo - epochOf(row))) / 1000);
    if (x || y) positions[row] = new TangentPlane(position).toSky({ x, y });
  }
  return { movedTo };
}

/** Reads a catalogue of reference stars, as text or FITS. An InputError says what is wrong with a bad one. */
export function readCatalogue(path: string, request: CatalogueRequest = {}): Catalogue {
  const { raColumn, decColumn } = request;
  const find: FindPositions = (headings) => {
    const [ra] = raColumn ? namedColumns(headings, raColumn) : usualColumns(headings, "ra");
    const [dec] = decColumn ? namedColumns(headings, decColumn) : usualColumns(headings, "dec");
    return ra === undefined || dec === undefined || ra === dec ? undefined : [ra, dec];
  };
  const wanted = `the columns ${raColumn || "RA"} and ${decColumn || "Dec"}`;
  const columns = new Columns(path, (isFits(path) ? readFitsTable : readTextTable)(path, find, wanted));
  const ra = (raColumn ? columns.named(raColumn) : columns.usual("ra")) as CellColumn;
  const dec = (decColumn ? columns.named(decColumn) : columns.usual("dec")) as CellColumn;
  if ([ra, dec].some(({ name }) => /1950|FK4/i.test(name))) {
    throw new InputError(`${path}: its positions are for the equinox of 1950. Export them as ICRS or J2000.`);
  }
  const positions = readPositions(columns, ra, dec);
  const rows = [...positions.keys()].filter((row) =>
    Number.isFinite(positions[row].raDegrees + positions[row].decDegrees),
  );
  if (rows.length === 0) throw new InputError(`${path}: it has headings but no stars. Export the catalogue again.`);
  const { movedTo, warning } = applyMotions(columns, ra, positions, request);
  const { name, values, errors, brightness, warnings } = readMagnitudes(columns, request);
  if (warning) warnings.push(warning);
  if (rows.length < positions.length)
    warnings.push(`${counted(positions.length - rows.length, "row")} of it had no position, and went unused.`);
  if (brightness) {
    const order = brightness.map((value) => (Number.isNaN(value) ? 99 : value));
    rows.sort((a, b) => order[a] - order[b]);
  }
  const stars = rows.map((row) => ({
    raDegrees: positions[row].raDegrees,
    decDegrees: positions[row].decDegrees,
    row: row + 1,
    magnitude: values?.[row] ?? NaN,
    magnitudeError: errors?.[row] ?? NaN,
  }));
  return { stars, ranked: brightness !== undefined, magnitudeColumn: name, movedTo, warnings };
}
