import { InputError } from "../../base/errors.js";
import type { Header } from "../../fits/header.js";
import { isCylindrical } from "./all-sky.js";
import { DEGREES_PER, findCelestialAxes, hasEquinox, referenceSystem, standardUnit, type World } from "./axes.js";
import { type CelestialKeywords, defaultFiducial } from "./celestial.js";
import { numberOf, readSip, type Sip, TPV_TERMS } from "./distortion.js";
import type { Doubt } from "./doubt.js";
import { readAttributes } from "./iraf.js";
import { readSurfaces } from "./iraf-surface.js";
import { indices, type Matrix } from "./matrix.js";
import { MAX_LOG_WAVELENGTH } from "./multispec.js";
import { DEGREE, PROJECTION_CODES } from "./projections.js";
import { readMatrix } from "./read-matrix.js";
import { type AxisKeywords, StandardForm, type StandardKeywords } from "./standard-form.js";

const SKY_TYPE = /^(RA|DEC|[A-Z]L(ON|AT)|[A-Z]{2}L[NT])$/;
/** AIPS puts the standard of rest where the algorithm now goes. These axes are linear. */
const AIPS_LINEAR = /^(FREQ|VELO|VRAD|WAVE)-(LSR|LSRK|LSD|HEL|OBS|BAR|GEO|TOP|GAL|SOU)$/;
const ALIASES: Record<string, string> = { TPV: "TAN", TNX: "TAN", ZPX: "ZPN", NCP: "SIN", GLS: "SFL" };
/** How many PV keywords, from number 0, the latitude axis may have. */
const PARAMETER_COUNTS: Record<string, number> = { ZPN: 30, SIN: 3, CEA: 2 };

interface Ctype {
  readonly text: string;
  readonly type: string;
  /** What follows the type: "TAN-SIP", "LOG". */
  readonly code?: string;
}

function unsupported(what: string, remedy = "Convert the WCS with the software that wrote it"): InputError {
  return new InputError(`${what} is not supported. ${remedy}.`);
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

function readSipFor(header: Header, { text, code }: Ctype, doubt: Doubt): Sip | undefined {
  const sip = readSip(header);
  if (code?.endsWith("-SIP")) {
    const problem = `CTYPE is ${text}, but A_ORDER and B_ORDER are missing`;
    if (!sip) doubt(problem, "no distortion is applied", "Restore them, or remove -SIP");
    return sip;
  }
  if (!sip?.forward.flat(2).some(Boolean)) return undefined;
  doubt(
    `The header has SIP coefficients, but CTYPE is ${text}`,
    "they are applied all the same",
    "Add -SIP to both CTYPEs if they apply, or remove A_ORDER and B_ORDER if the image is already corrected",
  );
  return sip;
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
  doubt: Doubt,
): { celestial: CelestialKeywords } & Pick<StandardKeywords, "sip" | "tpv" | "surfaces"> {
  const { text, code: full = "" } = ctypes[lon];
  if (full !== ctypes[lat].code) {
    throw new InputError(`The celestial axes ${text} and ${ctypes[lat].text} differ in projection. Correct CTYPE.`);
  }
  const name = full.replace(/-SIP$/, "");
  const code = PROJECTION_CODES.find((known) => known === (ALIASES[name] ?? name));
  if (!code) {
    const remedy = `Convert the WCS to one of ${PROJECTION_CODES.join(", ")}, TAN-SIP or TPV`;
    throw unsupported(`The projection ${name} (CTYPE${lon + 1} = '${text}')`, remedy);
  }
  const surfaces = readSurfaces(header, [lon, lat]);
  if (surfaces && name !== "TNX" && name !== "ZPX") {
    const problem = `The WAT cards hold an IRAF distortion, but CTYPE is ${text}`;
    doubt(problem, "it is not applied", "Remove the WAT cards, or make the projection TNX or ZPX");
  }
  const sip = readSipFor(header, ctypes[lon], doubt);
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
  const count = PARAMETER_COUNTS[code] ?? 0;
  if (highest(ofLon) > 4 || highest(given) >= count || (code !== "ZPN" && given.get(0))) {
    throw unsupported(`A PV distortion of the ${name} projection`);
  }
  let parameters = indices(highest(given) + 1).map((m) => given.get(m) ?? 0);
  if (code === "SIN") parameters = name === "NCP" ? [0, 1 / Math.tan(latitude * DEGREE)] : parameters.slice(1);
  if (code === "CEA") parameters = [0, given.get(1) ?? 1];
  // AIPS moved the map of GLS to its reference point, where the standard tilts it.
  if (name === "GLS") ofLon.set(0, 1).set(1, 0).set(2, latitude);
  const [phi0, theta0] = defaultFiducial(code);
  const celestial: CelestialKeywords = {
    code,
    parameters,
    lonPole: ofLon.get(3) ?? poles.lonPole,
    latPole: ofLon.get(4) ?? poles.latPole,
    fiducial: ofLon.has(1) || ofLon.has(2) ? [ofLon.get(1) ?? phi0, ofLon.get(2) ?? theta0] : undefined,
    offset: Boolean(ofLon.get(0)),
  };
  return { celestial, sip, surfaces: name === "TNX" || name === "ZPX" ? surfaces : undefined };
}

export function readSystem(header: Header): Pick<World, "system" | "equinox"> {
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
  doubt: Doubt,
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
  const sky = celestialAxes && readSky(header, ctypes, celestialAxes, crval[celestialAxes[1]], doubt);
  if (!sky && readSip(header)?.forward.flat(2).some(Boolean)) {
    throw unsupported("SIP without celestial axes", "Correct CTYPE, or remove A_ORDER and B_ORDER");
  }
  const cd = readMatrix(header, size, lengths, celestialAxes, doubt).map((row, axis) =>
    row.map((value) => value * factors[axis]),
  );
  if (celestialAxes && sky && isCylindrical(sky.celestial.code)) {
    const middle = cd[celestialAxes[0]].reduce(
      (sum, step, j) => sum + step * (((lengths[j] ?? 1) + 1) / 2 - crpix[j]),
      0,
    );
    if (lengths[0] > 1)
      sky.celestial = { ...sky.celestial, parameters: [middle, ...sky.celestial.parameters.slice(1)] };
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
