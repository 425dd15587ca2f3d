// What a reader found, and how it becomes a Spectrum: every assumption on the way leaves a note.
import type { Header } from "../array/header.js";
import { DQ } from "../array/planes.js";
import { InputError } from "../base/errors.js";
import { significant } from "../base/format.js";
import { isColumnKeyword, isStructural } from "../fits/conform.js";
import { median, quantile } from "../numerics/statistics.js";
import { scatterOf } from "../science/spectra/tools/noise.js";
import {
  createSpectrum,
  fault,
  goodPixels,
  type Medium,
  type NewSpectrum,
  type Spectrum,
} from "../science/spectra/tools/spectrum.js";
import { isWcsKeyword } from "../sky/wcs-cards.js";
import { Unit } from "../units/unit.js";
import { mediumIn } from "./columns.js";
import { AB_MAGNITUDE, axisUnit, fluxUnit, likelyAxisUnit } from "./unit-names.js";

/** Units are as the file spells them, and notes do not yet name the file. */
export interface RawSpectrum extends NewSpectrum {
  readonly header: Header;
  readonly uncertaintyUnit?: string;
}

/** What the user knows better than the file. */
export interface SpectrumReadOptions {
  readonly wavelengthUnit?: string;
  /** Or "ABmag". */
  readonly fluxUnit?: string;
  readonly medium?: "air" | "vacuum";
  /** What each column holds, in order: wavelength, flux, sigma, variance, ivar, dq, sky, order, or "-" to skip one. */
  readonly columns?: readonly string[];
  /** Of an IRAF file, counted from 1: the band to read as the flux. */
  readonly band?: number;
}

/** The version of the files that the tools write, and the card that holds it. */
export const FORMAT = { card: "SPECFMT", version: 1 } as const;
export const MEDIUM_CARD = "WAVEMED";

const LAYOUT_KEYWORD =
  /^(EXTNAME|EXTVER|BUNIT|[XY]UNITS|[XY]TITLE|WAVU|WAVEUNIT|WAVETYPE|VACUUM|AIRORVAC|WAVEMED|SPECFMT|HDUROW\d+|NORDERS|NAPS|BANDID\d+|APNUM\d+|ECORD\d+|LTV\d|LTM\d_\d|DISPAXIS|SIGFILE|DATAM(IN|AX)|COLUMNS|LONGSTRN)$/;

/** Without the cards that describe the file's layout, which would be false in any other. */
export function portableCards(header: Header): Header {
  return header.filter(
    ({ keyword }) =>
      keyword !== "" &&
      !isStructural(keyword) &&
      !isColumnKeyword(keyword) &&
      !LAYOUT_KEYWORD.test(keyword) &&
      (keyword === "EQUINOX" || !isWcsKeyword(keyword)),
  );
}

function statedMedium(header: Header): Medium | undefined {
  const flag = header.get("VACUUM");
  if (typeof flag === "boolean") return flag ? "vacuum" : "air";
  if (header.text(MEDIUM_CARD) === "unknown") return "unknown";
  return mediumIn(header.text(MEDIUM_CARD) ?? header.text("WAVETYPE") ?? header.text("AIRORVAC") ?? "");
}

function wavelengthUnitOf(raw: RawSpectrum, name: string, notes: string[], given?: string): string {
  const stated = given ?? raw.wavelengthUnit;
  if (stated) {
    const unit = axisUnit(stated);
    if (unit) return unit;
    throw fault({ name }, `"${stated}" is not a unit of wavelength or frequency. State one with --wavelength-unit.`);
  }
  const placed = Float64Array.from(raw.wavelength).filter((value) => value > 0);
  const [least, most] = [quantile(placed, 0), quantile(placed, 1)];
  const span = `${significant(least, 5)} to ${significant(most, 5)}`;
  const isPixels = least === 1 && most === placed.length;
  const likely = isPixels ? undefined : likelyAxisUnit(least, most);
  if (!likely) {
    const cause = isPixels ? "are pixel numbers. Calibrate it first" : "have no unit. State it with --wavelength-unit";
    throw fault({ name }, `its wavelengths, ${span}, ${cause}.`);
  }
  notes.push(`its wavelengths have no unit. They run from ${span}, so they were read as ${likely}.`);
  return likely;
}

/** Flags the runs of exact zeros with which many programs fill gaps, unless the spectrum is mostly zeros. */
function withGapsFlagged(spectrum: Spectrum): Spectrum {
  const { flux, mask, uncertainty } = spectrum;
  if (uncertainty || flux.filter((value) => value === 0).length > 0.3 * flux.length) return spectrum;
  const runsFrom = (i: number): boolean => flux[i] === 0 && flux[i + 1] === 0 && flux[i + 2] === 0;
  return { ...spectrum, mask: mask.map((bits, i) => ([i - 2, i - 1, i].some(runsFrom) ? bits | DQ.noData : bits)) };
}

function doubtsOfErrors(spectrum: Spectrum): string[] {
  const { flux, uncertainty, name } = spectrum;
  const good = goodPixels(spectrum);
  if (!uncertainty || good.length < 50) return [];
  const excess = scatterOf(good.map((i) => flux[i])) / median(good.map((i) => uncertainty[i]));
  // Real lines roughen a spectrum too, so only a gross excess tells.
  return excess > 10 ? [`${name}: its pixels scatter ${significant(excess, 2)} times as much as its errors say.`] : [];
}

export function finishSpectrum(raw: RawSpectrum, name: string, options: SpectrumReadOptions): Spectrum {
  if ((raw.header.number(FORMAT.card) ?? 0) > FORMAT.version)
    throw new InputError(`${name}: a later release of nightmill wrote it. Upgrade to read it.`);
  const notes = [...(raw.notes ?? [])];
  const verdict = raw.header.text("VERDICT");
  if (verdict === "doubtful" || verdict === "bad")
    notes.push(`the reduction's verdict on it is ${verdict}. The night's report says why.`);
  const wavelengthUnit = wavelengthUnitOf(raw, name, notes, options.wavelengthUnit);
  const stated = options.fluxUnit ?? raw.unit;
  let unit = stated === undefined ? undefined : fluxUnit(stated);
  if (options.fluxUnit && unit !== AB_MAGNITUDE) Unit.parse(unit as string);
  let { flux, uncertainty } = raw;
  if (unit === AB_MAGNITUDE) {
    const jansky = Float64Array.from(flux, (magnitude) => 10 ** (-0.4 * (magnitude - 8.9)));
    uncertainty &&= Float64Array.from(uncertainty, (sigma, i) => 0.4 * Math.LN10 * sigma * jansky[i]);
    [flux, unit] = [jansky, "Jy"];
  } else if (uncertainty && raw.uncertaintyUnit && raw.uncertaintyUnit !== raw.unit) {
    const [own, ofFlux] = [raw.uncertaintyUnit, raw.unit ?? raw.uncertaintyUnit].map(fluxUnit).map(Unit.fromHeader);
    if (!own.isConvertibleTo(ofFlux))
      throw fault({ name }, `its flux is in ${ofFlux}, but its errors are in ${own}. Give both in one unit.`);
    const factor = own.factorTo(ofFlux);
    uncertainty = Float64Array.from(uncertainty, (sigma) => sigma * factor);
  }
  const spectrum = createSpectrum({
    ...raw,
    name,
    flux,
    uncertainty,
    unit,
    wavelengthUnit,
    medium: options.medium ?? statedMedium(raw.header) ?? raw.medium,
    header: portableCards(raw.header),
    notes: notes.map((note) => `${name}: ${note}`),
  });
  return { ...withGapsFlagged(spectrum), notes: [...spectrum.notes, ...doubtsOfErrors(spectrum)] };
}
