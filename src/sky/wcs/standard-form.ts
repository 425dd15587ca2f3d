import { Header } from "../../fits/header.js";
import { isCylindrical } from "./all-sky.js";
import type { KeywordForm, World } from "./axes.js";
import {
  affine,
  arithmetic,
  chain,
  elementary,
  identity,
  onAxes,
  parallel,
  powerOfTen,
  scale,
  shift,
} from "./build.js";
import { type CelestialKeywords, planeToSky } from "./celestial.js";
import { remapSip, type Sip, sipTransform, tpvTransform, writeSip } from "./distortion.js";
import type { LookUps } from "./look-up.js";
import { blockDiagonal, identityMatrix, indices, inverted, isDiagonal, type Matrix, product, times } from "./matrix.js";
import type { Affine, Transform } from "./transform.js";

export interface AxisKeywords {
  readonly crval: number;
  /** "log" is the standard's -LOG; "irafLog" is DC-FLAG = 1, where the keywords give log10 of the wavelength. */
  readonly scaling: "linear" | "log" | "irafLog";
}

export interface StandardKeywords {
  /** How many axes the array has. The keywords may have more, which stay at their first pixel. */
  readonly pixelAxes: number;
  /** Counted from 1. */
  readonly crpix: readonly number[];
  readonly cd: Matrix;
  readonly axes: readonly AxisKeywords[];
  readonly celestial?: CelestialKeywords;
  readonly sip?: Sip;
  readonly tpv?: Matrix;
  /** TNX's or ZPX's correction to the plane. It is read and never written. */
  readonly surfaces?: Transform;
  /** IRAF's WAT cards, which hold only while each axis keeps its place. */
  readonly irafCards?: Header;
}

function axisTransform({ crval, scaling }: AxisKeywords): Transform {
  if (scaling === "log") return chain(scale(1 / crval), elementary("exp"), scale(crval));
  return scaling === "irafLog" ? chain(shift(crval), powerOfTen()) : shift(crval);
}

function writeCelestial(header: Header, keywords: CelestialKeywords, [lon, lat]: readonly number[]): void {
  const { code, parameters, fiducial, offset, lonPole, latPole } = keywords;
  for (const [m, value] of parameters.entries()) {
    if (value !== 0 && !(m === 0 && isCylindrical(code)))
      header.set(`PV${lat + 1}_${code === "SIN" ? m + 1 : m}`, value);
  }
  if (fiducial) {
    for (const [m, value] of [Number(offset ?? false), ...fiducial].entries()) header.set(`PV${lon + 1}_${m}`, value);
  }
  if (lonPole !== undefined) header.set("LONPOLE", lonPole);
  if (latPole !== undefined) header.set("LATPOLE", latPole);
}

/** The keywords of the FITS standard, with the SIP and TPV conventions. */
export class StandardForm implements KeywordForm {
  constructor(readonly keywords: StandardKeywords) {}

  /** From intermediate world coordinates, which are the CD matrix's outputs, to the world. */
  toWorld({ celestialAxes }: World): Transform {
    const { axes, celestial, tpv, surfaces } = this.keywords;
    const each = parallel(...axes.map((axis, i) => (celestialAxes?.includes(i) ? shift(0) : axisTransform(axis))));
    if (!celestial || !celestialAxes) return each;
    const sky = planeToSky(celestial, axes[celestialAxes[0]].crval, axes[celestialAxes[1]].crval);
    const correction = tpv ? tpvTransform(tpv) : surfaces;
    return chain(each, onAxes(correction ? chain(correction, sky) : sky, celestialAxes, axes.length));
  }

  transform(world: World, { detector, prior }: LookUps = {}): Transform {
    const { pixelAxes, crpix, cd, sip } = this.keywords;
    const onImage = (step: Transform): Transform => onAxes(step, [0, 1], cd.length);
    const origin = crpix.map((reference) => 1 - reference);
    const [dx, dy] = origin;
    let distortion = sip && sipTransform(sip);
    if (prior) distortion = arithmetic("add", distortion ?? identity(2), chain(shift(-dx, -dy), prior));
    return chain(
      affine(identityMatrix(cd.length).map((row) => row.slice(0, pixelAxes))),
      ...(detector ? [onImage(arithmetic("add", identity(2), detector))] : []),
      shift(...origin),
      ...(distortion ? [onImage(distortion)] : []),
      affine(cd),
      this.toWorld(world),
    );
  }

  prepend(map: Affine): StandardForm | undefined {
    const { crpix, cd, sip, irafCards } = this.keywords;
    const extra = cd.length - map.inputs;
    const matrix = extra > 0 ? blockDiagonal([map.matrix, identityMatrix(extra)]) : map.matrix;
    const inverse = inverted(matrix);
    const mixesSipAxes = matrix.some((row, i) => row.some((value, j) => value !== 0 && i < 2 !== j < 2));
    if (!inverse || (sip && mixesSipAxes)) return undefined;
    // In pixels counted from 1, so that a whole shift or a transpose leaves CRPIX free of rounding.
    const offset = matrix.map((row, i) => (map.offset[i] ?? 0) + 1 - row.reduce((a, b) => a + b));
    const moved = crpix.map((reference, i) => reference - offset[i]);
    return new StandardForm({
      ...this.keywords,
      crpix: times(inverse, moved),
      cd: product(cd, matrix),
      sip: sip && remapSip(sip, matrix, inverse),
      irafCards: isDiagonal(matrix) ? irafCards : undefined,
    });
  }

  drop(pixelAxis: number, worldAxes: readonly number[]): StandardForm | undefined {
    const { pixelAxes, crpix, cd, axes, sip, tpv, celestial } = this.keywords;
    const rows = indices(cd.length).filter((i) => !worldAxes.includes(i));
    const order = [...indices(cd.length).filter((j) => j !== pixelAxis), pixelAxis];
    const columns = order.filter((j, place) => place < pixelAxes - 1 || rows.some((i) => cd[i][j] !== 0));
    const keepsSip = columns[0] === 0 && columns[1] === 1;
    if (columns.length !== rows.length || (sip && !keepsSip && columns.some((j) => j < 2))) return undefined;
    return new StandardForm({
      pixelAxes: pixelAxes - 1,
      crpix: columns.map((j) => crpix[j]),
      cd: rows.map((i) => columns.map((j) => cd[i][j])),
      axes: rows.map((i) => axes[i]),
      sip: keepsSip ? sip : undefined,
      celestial,
      tpv,
    });
  }

  private ctype({ axes, celestialAxes }: World, axis: number): string {
    const { celestial, sip, tpv } = this.keywords;
    const type = axes[axis]?.type ?? "";
    if (celestial && celestialAxes?.includes(axis)) {
      return `${type.padEnd(4, "-")}-${tpv ? "TPV" : celestial.code}${sip ? "-SIP" : ""}`;
    }
    return this.keywords.axes[axis].scaling === "log" ? `${type.padEnd(4, "-")}-LOG` : type;
  }

  header(world: World): Header {
    const { crpix, cd, axes, celestial, sip, tpv, irafCards } = this.keywords;
    const header = Header.from({ WCSAXES: cd.length });
    const setReal = (keyword: string, value: number): unknown =>
      header.append({ keyword, value: value + 0, comment: "", real: true });
    for (const [i, { crval, scaling }] of axes.entries()) {
      header.set(`CTYPE${i + 1}`, this.ctype(world, i) || "LINEAR");
      if (world.axes[i]?.unit) header.set(`CUNIT${i + 1}`, world.axes[i].unit);
      setReal(`CRPIX${i + 1}`, crpix[i]);
      setReal(`CRVAL${i + 1}`, crval);
      if (scaling !== "irafLog") continue;
      const steps = cd[i].map(Math.abs);
      header.set("DC-FLAG", 1);
      if (cd.length > 1) header.set("DISPAXIS", steps.indexOf(Math.max(...steps)) + 1);
    }
    for (const [i, row] of cd.entries()) for (const [j, value] of row.entries()) setReal(`CD${i + 1}_${j + 1}`, value);
    // Many readers of one-dimensional spectra know only CDELT.
    if (cd.length === 1) setReal("CDELT1", cd[0][0]);
    if (celestial && world.celestialAxes) {
      writeCelestial(header, celestial, world.celestialAxes);
      for (const [k, values] of (tpv ?? []).entries()) {
        for (const [m, value] of values.entries()) {
          if (value !== 0 || m === 1) setReal(`PV${world.celestialAxes[k] + 1}_${m}`, value);
        }
      }
      if (sip) writeSip(header, sip);
      if (world.system) header.set("RADESYS", world.system);
      if (world.equinox) setReal("EQUINOX", world.equinox);
    }
    for (const card of irafCards ?? []) header.append(card);
    return header;
  }
}
