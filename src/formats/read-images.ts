// Spectra in FITS images with a wavelength axis: DRAGONS, IRAF linear and multispec, CarPy and their like.
import { existsSync } from "node:fs";
import { Header } from "../array/header.js";
import { InputError } from "../base/errors.js";
import { ExactWcs } from "../dataset/exact-wcs.js";
import { openFits } from "../fits/file.js";
import type { Hdu } from "../fits/hdu.js";
import { readImage } from "../fits/image.js";
import { Wcs } from "../sky/wcs/index.js";
import { readAttributes } from "../sky/wcs/iraf.js";
import { roleOf } from "./columns.js";
import type { RawSpectrum, SpectrumReadOptions } from "./raw-spectrum.js";
import { axisUnit } from "./unit-names.js";

const MAX_PIXELS = 1e8;

export const nameOf = ({ header }: Hdu): string => header.text("EXTNAME")?.toUpperCase() ?? "";

export function withPrimary(hdu: Hdu, primary: Hdu): Header {
  const inherited = [...primary.header].filter(({ keyword }) => keyword === "HISTORY" || !hdu.header.has(keyword));
  return hdu === primary ? hdu.header : new Header([...inherited, ...hdu.header]);
}

export function imageRows(hdu: Hdu): Float64Array[] {
  const values = Float64Array.from(readImage(hdu).values);
  const width = hdu.shape.findLast((length) => length > 1) ?? 1;
  return Array.from({ length: values.length / width }, (_, row) => values.subarray(row * width, (row + 1) * width));
}

const isOneRow = ({ kind, shape }: Hdu): boolean => kind === "image" && shape.filter((n) => n > 1).length === 1;

function isIrafStack({ header, kind, shape }: Hdu): boolean {
  const system = readAttributes(header, 0).get("system") ?? header.text("CTYPE1") ?? "";
  const marked = /^(multisp|equispec)/i.test(system) || (header.has("BANDID1") && header.has("APNUM1"));
  return kind === "image" && marked && shape.length <= 3 && shape.reduce((a, b) => a * b) < MAX_PIXELS;
}

/** Which band holds what. Programs order them differently, so their BANDID cards decide. */
function findBands(
  header: Header,
  count: number,
  chosen: number | undefined,
  path: string,
): Record<"flux" | "sigma" | "sky", number> {
  const names = Array.from({ length: count }, (_, i) => header.text(`BANDID${i + 1}`)?.toLowerCase() ?? "");
  const find = (pattern: RegExp, fluxed: boolean): number =>
    names.findIndex((name) => pattern.test(name) && /flux/.test(name) === fluxed && !/signal|divided/.test(name));
  const object = /^spectrum|object/;
  const usual = Math.max(0, find(object, true) < 0 ? find(object, false) : find(object, true));
  if (chosen !== undefined && !(chosen >= 1 && chosen <= count))
    throw new InputError(`${path}: it has no band ${chosen}. Its bands are 1 to ${count}.`);
  const flux = chosen === undefined ? usual : chosen - 1;
  if (flux !== usual && !(object.test(names[flux]) && !/divided/.test(names[flux])))
    return { flux, sigma: -1, sky: -1 };
  const fluxed = /flux/.test(names[flux]);
  return { flux, sigma: find(/^sigma|noise|^error/, fluxed), sky: find(/^background|sky/, fluxed) };
}

function axisOf(hdu: Hdu, hdus: readonly Hdu[], notes: string[]): Wcs {
  const table = hdus.find((other) => nameOf(other) === "WCS" && sameVersion(other, hdu));
  const header = hdu.header.has("CRVAL1") || hdu.header.has("CTYPE1") ? hdu.header : withPrimary(hdu, hdus[0]);
  let wcs: Wcs | undefined;
  try {
    wcs = table && ExactWcs.inTable(table, header, (message) => notes.push(message)).wcs;
    wcs ??= Wcs.fromHeader(header, hdu.shape);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${hdu.source.name}: ${error.message}`) : error;
  }
  if (!wcs || (wcs.celestialAxes && wcs.axes.length === 2))
    throw new InputError(`${hdu.source.name}: it has no wavelength axis. Calibrate it first.`);
  if (wcs.approximate) notes.push("its wavelength keywords are marked as approximate, and the exact table is absent.");
  return wcs;
}

const sameVersion = (a: Hdu, b: Hdu): boolean => (a.header.number("EXTVER") ?? 1) === (b.header.number("EXTVER") ?? 1);

/** Wavelengths along one line of the image. */
function wavelengthsOf(wcs: Wcs, { shape, header }: Hdu, line: number): Omit<RawSpectrum, "flux" | "header"> {
  const along = shape.toReversed().findIndex((length) => length > 1);
  const pixel = shape.map((_, axis) => (axis === 1 ? line : 0));
  const at = (x: number): number[] => wcs.pixelToWorld(...pixel.with(along, x));
  const [start, next] = [at(0), at(1)];
  const world = Math.max(
    0,
    start.findIndex((value, i) => value !== next[i] && !wcs.celestialAxes?.includes(i)),
  );
  const { type, unit } = wcs.axes[world];
  const inType = /[([](.*)[)\]]/.exec(type)?.[1];
  // Many programs write WAVE for air too, so only AWAV and a frequency settle the medium.
  return {
    wavelength: Float64Array.from({ length: shape[shape.length - 1 - along] }, (_, x) => at(x)[world]),
    wavelengthUnit: (unit !== "pixel" && unit) || (inType && axisUnit(inType)) || header.text("WAVEUNIT"),
    medium: type === "AWAV" ? "air" : undefined,
  };
}

function fromIrafStack(hdu: Hdu, hdus: readonly Hdu[], options: SpectrumReadOptions): RawSpectrum[] {
  const header = withPrimary(hdu, hdus[0]);
  const notes: string[] = [];
  const wcs = axisOf(hdu, hdus, notes);
  const rows = imageRows(hdu);
  const lines = hdu.shape[hdu.shape.length - 2] ?? 1;
  const bands = findBands(header, rows.length / lines, options.band, hdu.source.name);
  const entries = readAttributes(header, 2);
  const physical = (line: number): number =>
    Math.round((line + 1 - (header.number("LTV2") ?? 0)) / (header.number("LTM2_2") || 1));
  const fields = Array.from(
    { length: lines },
    (_, line) =>
      entries
        .get(`spec${physical(line)}`)
        ?.trim()
        .split(/\s+/)
        .map(Number) ?? [],
  );
  const differ = (field: number): boolean => new Set(fields.map((each) => each[field])).size === lines && lines > 1;
  const spread = Math.abs(fields[0][3] - fields[lines - 1][3]) / Math.abs(fields[0][4] * fields[0][5]);
  // IRAF keeps the order as the beam, and CarPy as the aperture. Fibres on one range are not orders.
  const orderField = spread > 0.3 ? [1, 0].find(differ) : undefined;
  return fields.map((field, line) => {
    const axis = wavelengthsOf(wcs, hdu, line);
    const valid = header.number("LTV1") || (header.number("LTM1_1") ?? 1) !== 1 ? undefined : field[5] || undefined;
    const band = (index: number): Float64Array | undefined =>
      index < 0 ? undefined : rows[index * lines + line].subarray(0, valid);
    if (field[6]) notes.push(`its wavelengths are divided by 1 + ${field[6]}, as its multispec cards ask.`);
    return {
      ...axis,
      wavelength: Float64Array.from(axis.wavelength).subarray(0, valid),
      medium: header.has("ECORD0") ? "air" : axis.medium,
      header,
      notes: notes.slice(0, 1),
      flux: band(bands.flux) as Float64Array,
      uncertainty: band(bands.sigma),
      sky: band(bands.sky),
      unit: header.text("BUNIT"),
      order: orderField === undefined ? undefined : field[orderField],
    };
  });
}

/** Errors that no extension's name points to. */
function unnamedErrors(hdu: Hdu, hdus: readonly Hdu[], notes: string[]): Hdu | undefined {
  if (
    hdus
      .slice(0, 4)
      .map(({ header }) => header.text("LABEL")?.split(" ")[0])
      .join() === "Flux,Flux,Flux,Sensitivity"
  ) {
    notes.push("it is laid out as ASPIRED writes, so HDU 1 was read as its errors.");
    return hdus[1];
  }
  // MASE and XIDL write NAME_F.fits and NAME_E.fits.
  const { name } = hdu.source;
  const partner = name.replace(/(_n?)F(\.fits?(\.gz)?)$/, "$1E$2");
  const errors = partner !== name && existsSync(partner) ? openFits(partner).hdus[0] : undefined;
  if (String(errors?.shape) !== String(hdu.shape)) return undefined;
  notes.push(`its errors were read from ${partner}.`);
  return errors;
}

function fromOneRow(hdu: Hdu, hdus: readonly Hdu[]): RawSpectrum {
  const notes: string[] = [];
  const beside = hdus.filter((other) => other !== hdu && isOneRow(other) && sameVersion(other, hdu));
  const named = (role: string): Hdu | undefined => beside.find((other) => roleOf(nameOf(other)) === role);
  const row = (other?: Hdu): Float64Array | undefined => other && imageRows(other)[0];
  const listed = named("wavelength");
  const axis = listed
    ? { wavelength: imageRows(listed)[0], wavelengthUnit: listed.header.text("BUNIT") }
    : wavelengthsOf(axisOf(hdu, hdus, notes), hdu, 0);
  const header = withPrimary(hdu, hdus[0]);
  const uncertainty =
    row(named("variance"))?.map(Math.sqrt) ??
    row(named("ivar"))?.map((value) => value ** -0.5) ??
    row(named("sigma") ?? unnamedErrors(hdu, hdus, notes));
  const planes = { flux: imageRows(hdu)[0], uncertainty, mask: row(named("mask")), sky: row(named("sky")) };
  return { ...axis, ...planes, header, notes, unit: header.text("BUNIT") };
}

export function readAxisImages(hdus: readonly Hdu[], options: SpectrumReadOptions): RawSpectrum[] {
  const images = hdus.filter(({ kind }) => kind === "image");
  const science = images.filter((hdu) => nameOf(hdu) === "SCI" || roleOf(nameOf(hdu)) === "flux");
  const found = (science.length > 0 ? science : images.slice(0, 1)).flatMap((hdu) => {
    const hasPlanes = images.some((other) => ["VAR", "ERR"].includes(nameOf(other)));
    if (isIrafStack(hdu) && !(hasPlanes && isOneRow(hdu))) return fromIrafStack(hdu, hdus, options);
    return isOneRow(hdu) ? [fromOneRow(hdu, hdus)] : [];
  });
  if (found.length > 0) return found;
  const [image] = science.length > 0 ? science : images;
  const cause = image
    ? `it holds an image of ${image.shape.toReversed().join(" x ")} pixels, not a 1-D spectrum. Extract one first`
    : "it has no table with columns of wavelength and flux. If it has, name them with --columns";
  throw new InputError(`${hdus[0].source.name}: ${cause}.`);
}
