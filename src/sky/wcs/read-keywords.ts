import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { findCelestialAxes, hasEquinox, referenceSystem, standardUnit, type World } from "./axes.js";
import { type CelestialKeywords, defaultFiducial } from "./celestial.js";
import { numberOf, readSip, type Sip, TPV_TERMS } from "./distortion.js";
import { readAttributes } from "./iraf.js";
import { indices, type Matrix } from "./matrix.js";
import { MAX_LOG_WAVELENGTH } from "./multispec.js";
import { DEGREE, PROJECTION_CODES } from "./projections.js";
import { readMatrix } from "./read-matrix.js";
import { type AxisKeywords, StandardForm } from "./standard-form.js";

const DEGREES_PER: Record<string, number> = {
  "": 1,
  deg: 1,
  arcmin: 1 / 60,
  arcsec: 1 / 3600,
  mas: 1 / 3.6e6,
  rad: 1 / DEGREE,
};
const SKY_TYPE = /^(RA|DEC|[A-Z]L(ON|AT)|[A-Z]{2}L[NT])$/;
/** AIPS puts the standard of rest where the algorithm now goes. These axes are linear. */
const AIPS_LINEAR = /^(FREQ|VELO|VRAD|WAVE)-(LSR|LSRK|LSD|HEL|OBS|BAR|GEO|TOP|GAL|SOU)$/;
const ZPN_TERMS = 30;

interface Ctype {
  readonly text: string;
  readonly type: string;
  /** What follows the type: "TAN-SIP", "LOG". */
  readonly code?: string;
}

function unsupported(what: string, remedy = "Convert the WCS with the software that wrote it"): InputError {
  return new InputError(`${what} is not supported. ${remedy}.`);
}

/** Refuses the distortions that are announced outside CTYPE. */
export function refuseOtherDistortions(header: Header): void {
  const approximate = "to use the other keywords as an approximation";
  for (const { keyword, value } of header) {
    if (!/^((CPDIS|CQDIS|D2IMDIS)\d+|AXISCORR)$/.test(keyword)) continue;
    const kind = keyword === "AXISCORR" || /lookup/i.test(String(value)) ? "lookup-table" : String(value);
    throw unsupported(`The ${kind} distortion in ${keyword}`, `Remove that keyword ${approximate}`);
  }
  if (header.has("PLTRAH") && header.has("AMDX1")) {
    throw unsupported("The DSS plate solution (PLTRAH, AMDX1)", `Remove AMDX1 ${approximate}`);
  }
}

function readCtype(header: Header, axis: number): Ctype {
  const text = header.text(`CTYPE${axis + 1}`) ?? "";
  const upper = text.toUpperCase();
  const [, type, code] = /^([A-Z]+)-+([A-Z0-9]{3}(?:-.*)?)$/.exec(upper) ?? [];
  if (type && (SKY_TYPE.test(type) || (upper[4] === "-" && !AIPS_LINEAR.test(upper)))) return { text, type, code };
  return { text, type: text };
}

function readPv(header: Header, axis: number): Map<number, number> {
  const pattern = new RegExp(`^PV${axis + 1}_(\\d+)$`);
  const values = new Map<number, number>();
  for (const { keyword } of header) {
    const match = pattern.exec(keyword);
    if (match) values.set(Number(match[1]), numberOf(header, keyword) ?? 0);
  }
  return values;
}

function readSipFor(header: Header, { text, code }: Ctype): Sip | undefined {
  const sip = readSip(header);
  if (code?.endsWith("-SIP")) {
    if (sip) return sip;
    throw new InputError(`CTYPE is ${text}, but A_ORDER and B_ORDER are missing. Restore them, or remove -SIP.`);
  }
  if (!sip?.forward.flat(2).some(Boolean)) return undefined;
  throw new InputError(
    `The header has SIP coefficients, but CTYPE is ${text}. Add -SIP to both CTYPEs if they apply, or remove A_ORDER and B_ORDER if the image is already corrected.`,
  );
}

/** The latitude axis's parameters. Older headers have them as PROJPn, and IRAF among its attributes. */
function readParameters(header: Header, axis: number): Map<number, number> {
  const values = readPv(header, axis);
  if (values.size > 0) return values;
  const attributes = readAttributes(header, axis + 1);
  for (const m of indices(10)) {
    const value = numberOf(header, `PROJP${m}`) ?? Number(attributes.get(`projp${m}`) ?? 0);
    if (value !== 0) values.set(m, value);
  }
  return values;
}

function readSky(
  header: Header,
  ctypes: readonly Ctype[],
  [lon, lat]: readonly number[],
  latitude: number,
): { celestial: CelestialKeywords; sip?: Sip; tpv?: Matrix } {
  const { text, code: full = "" } = ctypes[lon];
  if (full !== ctypes[lat].code) {
    throw new InputError(`The celestial axes ${text} and ${ctypes[lat].text} differ in projection. Correct CTYPE.`);
  }
  const name = full.replace(/-SIP$/, "");
  const code = PROJECTION_CODES.find((known) => known === ({ TPV: "TAN", NCP: "SIN" }[name] ?? name));
  if (!code) {
    const remedy = `Convert the WCS to one of ${PROJECTION_CODES.join(", ")}, TAN-SIP or TPV`;
    throw unsupported(`The projection ${name} (CTYPE${lon + 1} = '${text}')`, remedy);
  }
  for (const axis of [lon, lat]) {
    const attributes = readAttributes(header, axis + 1);
    if (attributes.has("lngcor") || attributes.has("latcor"))
      throw unsupported("IRAF's TNX or ZPX distortion (WAT cards)");
  }
  const sip = readSipFor(header, ctypes[lon]);
  const [ofLon, ofLat] = [readPv(header, lon), readPv(header, lat)];
  const poles = {
    lonPole: numberOf(header, "LONPOLE") ?? numberOf(header, "LONGPOLE"),
    latPole: numberOf(header, "LATPOLE"),
  };
  const highest = (values: Map<number, number>): number => Math.max(-1, ...[...values].map(([m, v]) => (v ? m : -1)));

  // SCAMP writes TPV terms under the name TAN. Beside SIP terms, they are a second copy of the same distortion.
  if (name === "TPV" || (name === "TAN" && (highest(ofLat) >= 0 || highest(ofLon) > 4))) {
    if (sip && name === "TPV") throw unsupported(`SIP and TPV together (${text})`);
    if (Math.max(highest(ofLon), highest(ofLat)) >= TPV_TERMS) throw unsupported(`A TPV term beyond ${TPV_TERMS - 1}`);
    const tpv = [ofLon, ofLat].map((values) => indices(TPV_TERMS).map((m) => values.get(m) ?? Number(m === 1)));
    return { celestial: { code, parameters: [], ...poles }, sip, tpv: sip ? undefined : tpv };
  }

  const given = code === "SIN" || code === "ZPN" ? readParameters(header, lat) : ofLat;
  const count = code === "ZPN" ? ZPN_TERMS : code === "SIN" ? 3 : 0;
  if (highest(ofLon) > 4 || highest(given) >= count || (code === "SIN" && given.get(0))) {
    throw unsupported(`A PV distortion of the ${name} projection`);
  }
  let parameters = indices(highest(given) + 1).map((m) => given.get(m) ?? 0);
  if (code === "SIN") parameters = name === "NCP" ? [0, 1 / Math.tan(latitude * DEGREE)] : parameters.slice(1);
  const [phi0, theta0] = defaultFiducial(code);
  const celestial: CelestialKeywords = {
    code,
    parameters,
    lonPole: ofLon.get(3) ?? poles.lonPole,
    latPole: ofLon.get(4) ?? poles.latPole,
    fiducial: ofLon.has(1) || ofLon.has(2) ? [ofLon.get(1) ?? phi0, ofLon.get(2) ?? theta0] : undefined,
    offset: Boolean(ofLon.get(0)),
  };
  return { celestial, sip };
}

function readSystem(header: Header): Pick<World, "system" | "equinox"> {
  const year = (keyword: string): number | undefined =>
    Number(header.text(keyword)?.replace(/^[JB]/i, "")) || undefined;
  const system = header.text("RADESYS") ?? header.text("RADECSYS");
  return referenceSystem(system?.toUpperCase(), year("EQUINOX") ?? year("EPOCH"));
}

/** The world axis to which DC-FLAG = 1 applies: the one that follows the dispersion axis. */
function irafLogAxis(header: Header, cd: Matrix): number | undefined {
  const flag = numberOf(header, "DC-FLAG") ?? 0;
  if (flag > 1) throw unsupported(`A non-linear dispersion (DC-FLAG = ${flag}) without multispec cards`);
  if (flag !== 1) return undefined;
  const equispec = readAttributes(header, 0).get("system") === "equispec";
  const column = equispec || cd.length === 1 ? 0 : (numberOf(header, "DISPAXIS") ?? 1) - 1;
  if (cd[0][column] === undefined) throw new InputError(`DISPAXIS is ${column + 1}, which is no axis. Correct it.`);
  const shares = cd.map((row) => Math.abs(row[column]) / Math.hypot(...row));
  return shares.indexOf(Math.max(...shares));
}

function readScaling({ text, code }: Ctype, axis: number, crval: number, irafLog: boolean): AxisKeywords["scaling"] {
  const n = axis + 1;
  if (code === "LOG") {
    if (crval === 0) throw new InputError(`The logarithmic axis ${text} needs a CRVAL${n} other than 0. Correct it.`);
    return "log";
  }
  if (code) throw unsupported(`The ${code} algorithm (CTYPE${n} = '${text}')`);
  if (irafLog && Math.abs(crval) > MAX_LOG_WAVELENGTH) {
    throw new InputError(
      `DC-FLAG is 1, but CRVAL${n} = ${crval} cannot be a wavelength's logarithm. Correct one of them.`,
    );
  }
  return irafLog ? "irafLog" : "linear";
}

/** Reads `size` axes of standard keywords, for an array of `lengths` (x first; 1 where unknown). */
export function readStandard(
  header: Header,
  size: number,
  lengths: readonly number[],
): { form: StandardForm; world: World } {
  const ctypes = indices(size).map((axis) => readCtype(header, axis));
  const celestialAxes = findCelestialAxes(ctypes.map(({ type, code }) => (code ? type : "")));
  const onSky = (axis: number): boolean => celestialAxes?.includes(axis) ?? false;
  const units = ctypes.map(({ text, type, code }, axis) => {
    const n = axis + 1;
    if (code && SKY_TYPE.test(type) && !onSky(axis)) {
      throw new InputError(`The celestial axis CTYPE${n} = '${text}' has no partner. Add it, or correct CTYPE.`);
    }
    const unit = standardUnit(header.text(`CUNIT${n}`) ?? readAttributes(header, n).get("units") ?? "");
    if (!onSky(axis)) return unit;
    if (!Object.hasOwn(DEGREES_PER, unit)) throw unsupported(`The celestial unit '${unit}'`, `Give CUNIT${n} as deg`);
    const missing = [`CRVAL${n}`, `CRPIX${n}`].find((keyword) => !header.has(keyword));
    if (missing) throw new InputError(`The celestial WCS (${text}) has no ${missing}. Add it.`);
    return unit;
  });
  const factors = units.map((unit, axis) => (onSky(axis) ? DEGREES_PER[unit] : 1));
  const crval = factors.map((factor, axis) => factor * (numberOf(header, `CRVAL${axis + 1}`) ?? 0));
  const crpix = indices(size).map((axis) => numberOf(header, `CRPIX${axis + 1}`) ?? 0);
  const sky = celestialAxes && readSky(header, ctypes, celestialAxes, crval[celestialAxes[1]]);
  if (!sky) readSipFor(header, { ...ctypes[0], code: undefined });
  const cd = readMatrix(header, size, celestialAxes).map((row, axis) => row.map((value) => value * factors[axis]));
  if (celestialAxes && sky?.celestial.code === "CAR") {
    const middle = cd[celestialAxes[0]].reduce(
      (sum, step, j) => sum + step * (((lengths[j] ?? 1) + 1) / 2 - crpix[j]),
      0,
    );
    if (lengths[0] > 1) sky.celestial = { ...sky.celestial, parameters: [middle] };
  }
  const logAxis = irafLogAxis(header, cd);
  const form = new StandardForm({
    pixelAxes: lengths.length,
    crpix,
    cd,
    axes: ctypes.map((ctype, axis) => ({
      crval: crval[axis],
      scaling: onSky(axis) ? "linear" : readScaling(ctype, axis, crval[axis], axis === logAxis),
    })),
    ...sky,
    irafCards: sky ? undefined : header.filter(({ keyword }) => /^(WAT\d_\d+|WCSDIM)$/.test(keyword)),
  });
  const axes = ctypes.map(({ type }, axis) => ({ type, unit: onSky(axis) ? "deg" : units[axis] }));
  const system = celestialAxes && hasEquinox(axes[celestialAxes[0]].type) ? readSystem(header) : {};
  return { form, world: { axes, celestialAxes, ...system } };
}
