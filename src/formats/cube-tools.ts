import { InputError } from "../base/errors.js";
import { percent, rounded } from "../base/format.js";
import { Dataset } from "../dataset/dataset.js";
import { writeDataset } from "../dataset/io.js";
import { FORMAT_KEYWORD, PRODUCT_FORMAT } from "../dataset/prepared.js";
import { Header } from "../fits/header.js";
import { combineCubes } from "../science/ifu/combine.js";
import { findSource, sumAperture } from "../science/ifu/source.js";
import { collapsed, onWavelengths } from "../science/ifu/spaxels.js";
import { spliceCubes } from "../science/ifu/splice.js";
import { createSpectrum, type Spectrum } from "../science/spectra/tools/spectrum.js";
import { airToVacuum, vacuumToAir } from "../sky/air.js";
import { Unit } from "../units/unit.js";
import { cubeExtension, scaledPlanes } from "./cube.js";
import { FORMAT } from "./raw-spectrum.js";
import type { CubeFile } from "./read-cube.js";

export interface CubeAperture {
  /** In pixels, from 1. By default, the brightest source. */
  readonly at?: readonly [x: number, y: number];
  /** In arcseconds. By default, three times the brightest source's FWHM. */
  readonly radius?: number;
  /** The radii of a ring whose mean is subtracted, in arcseconds. */
  readonly sky?: readonly [inner: number, outer: number];
}

/** The spectrum in a circle. The header's APERX, APERY and APERRAD say which. */
export function extractFromCube(
  { path, cube, unit, medium, exact, header, notes }: CubeFile,
  { at, radius, sky }: CubeAperture = {},
): Spectrum {
  const { origin, pixel, width, height } = cube.grid;
  if (at && !(at[0] >= 0.5 && at[0] <= width + 0.5 && at[1] >= 0.5 && at[1] <= height + 0.5))
    throw new InputError(`${path}: ${at} is outside its ${width} x ${height} pixels. They are counted from 1.`);
  const source = at && radius ? undefined : findSource(cube);
  if (!(at && radius) && !(source && source.signalToNoise > 5))
    throw new InputError(`${path}: no source stands out in it. Give the circle with --at and --radius.`);
  const circle = {
    x: at ? origin.x + (at[0] - 1) * pixel.x : (source?.x ?? 0),
    y: at ? origin.y + (at[1] - 1) * pixel.y : (source?.y ?? 0),
    radius: radius ?? source?.radius ?? 0,
  };
  if (sky && sky[0] < circle.radius)
    throw new InputError(
      `${path}: the ring of sky begins inside the circle, whose radius is ${rounded(circle.radius, 2)}". Move it out.`,
    );
  const summed = sumAperture(cube, { ...circle, ring: sky });
  if (!summed) throw new InputError(`${path}: no pixel lies in the ring of sky. Make it smaller.`);
  const cut = summed.cover < 0.95 ? [`${path}: the field covers only ${percent(summed.cover)} of the circle.`] : [];
  const cards = header
    .copy()
    .set("APERX", rounded((circle.x - origin.x) / pixel.x + 1, 2), "Centre of the aperture in the cube")
    .set("APERY", rounded((circle.y - origin.y) / pixel.y + 1, 2), "Centre of the aperture in the cube")
    .set("APERRAD", rounded(circle.radius, 3), "[arcsec] Its radius");
  return createSpectrum({
    ...{ name: path, wavelength: cube.wavelength, flux: summed.flux, mask: summed.mask, unit, medium, header: cards },
    ...{ uncertainty: exact ? undefined : summed.uncertainty, sky: sky && summed.sky, notes: [...notes, ...cut] },
  });
}

/** The mean over a range in Å, as a cube of one plane. With no range, the noisiest wavelengths are left out. */
export function imageFromCube(file: CubeFile, range?: readonly [number, number]): CubeFile {
  const { wavelength } = file.cube;
  if (range && !wavelength.some((angstrom) => angstrom >= range[0] && angstrom <= range[1])) {
    const span = [wavelength[0], wavelength[wavelength.length - 1]].map(Math.round).join(" to ");
    throw new InputError(
      `${file.path}: it has no wavelength from ${range.join(" to ")} Å. Its own run from ${span} Å.`,
    );
  }
  const header = file.header.copy();
  if (range) header.set("WAVEMIN", range[0], "[Angstrom]").set("WAVEMAX", range[1], "[Angstrom]");
  return { ...file, header, cube: { ...file.cube, ...collapsed(file.cube, range, !range) } };
}

const isPerPixel = ({ unit = "" }: CubeFile): boolean => /^(electron|adu|count|ct)s?$/i.test(unit);

/** How much brighter a cube's numbers are than the first's would be for the same source. */
function levelOf(file: CubeFile, first: CubeFile): number {
  const [own, wanted] = [file, first].map(({ unit }) => Unit.fromHeader(unit ?? "1"));
  if (!own.isConvertibleTo(wanted))
    throw new InputError(
      `${file.path}: it is in ${file.unit ?? "no unit"}, and ${first.path} in ${first.unit ?? "no unit"}. Give cubes in one unit.`,
    );
  const longer = (file.header.number("EXPTIME") ?? NaN) / (first.header.number("EXPTIME") ?? NaN) || 1;
  return (isPerPixel(first) ? longer : 1) / own.factorTo(wanted);
}

function evenlySpaced(wavelength: Float64Array): Float64Array {
  const step = (wavelength[wavelength.length - 1] - wavelength[0]) / (wavelength.length - 1);
  return wavelength.map((_, z) => wavelength[0] + z * step);
}

function inMediumOf({ cube, medium }: CubeFile, first: CubeFile): CubeFile["cube"] {
  const change = { "air vacuum": airToVacuum, "vacuum air": vacuumToAir }[`${medium} ${first.medium}` as "air vacuum"];
  return change ? { ...cube, wavelength: cube.wavelength.map((angstrom) => change(angstrom)) } : cube;
}

/** The weighted mean on the first cube's pixels, over all their fields. `offsets` are each one's, in arcseconds. */
export function combineCubeFiles(
  files: readonly CubeFile[],
  align: boolean = true,
): CubeFile & { offsets: [number, number][] } {
  const [first] = files;
  const wavelength = evenlySpaced(first.cube.wavelength);
  const cubes = files.map((file) => {
    const own = inMediumOf(file, first);
    const planes = scaledPlanes(onWavelengths(own, wavelength, isPerPixel(first)).planes, 1 / levelOf(file, first));
    if (planes.mask.every(Boolean))
      throw new InputError(`${file.path}: it has no good pixel at ${first.path}'s wavelengths. Leave it out.`);
    return { ...file.cube, wavelength, planes };
  });
  const { cube, offsets, measured } = combineCubes(
    cubes,
    cubes.map(() => 1),
    align,
  );
  const unaligned = files
    .filter((_, i) => align && !measured[i])
    .map(({ path }) => `${path}: it shows too little to align on, so it was placed by its header.`);
  return {
    ...{ ...first, cube: { ...cube, ownNoiseShare: undefined }, exact: files.some(({ exact }) => exact) },
    header: first.header.copy().set("NCOMBINE", files.length, "Cubes combined"),
    notes: [...files.flatMap(({ notes }) => notes), ...unaligned],
    offsets: offsets.map(({ x, y }) => [x, y]),
  };
}

/** Two arms' calibrated cubes as one, on the bluer one's pixels. Where they overlap, each counts by its noise. */
export function spliceCubeFiles(one: CubeFile, other: CubeFile, align: boolean = true): CubeFile {
  const [blue, red] = [one, other].sort((a, b) => a.cube.wavelength[0] - b.cube.wavelength[0]);
  const counts = [blue, red].find(isPerPixel);
  if (counts)
    throw new InputError(
      `${counts.path}: it is in ${counts.unit}, so the arms' levels would not match. Reduce it with a flux standard.`,
    );
  const placed = { ...inMediumOf(red, blue), planes: scaledPlanes(red.cube.planes, 1 / levelOf(red, blue)) };
  const { cube, shift, ratio } = spliceCubes(blue.cube, placed, align);
  const { width, mask } = cube.planes;
  const reaches = red.cube.wavelength.at(-1) ?? 0;
  if (
    !(reaches > (blue.cube.wavelength.at(-1) ?? 0)) ||
    mask.every((bits, at) => bits !== 0 || at % width < width - width / 4)
  )
    throw new InputError(
      `${red.path}: it adds no redder light to the field of ${blue.path}. Give both arms of one target.`,
    );
  const notes = [...blue.notes, ...red.notes];
  if (align && !shift) notes.push(`${red.path}: it shows too little to align on, so it was placed by its header.`);
  if (ratio !== undefined && Math.abs(ratio - 1) > 0.05)
    notes.push(
      `${red.path}: where the arms overlap, it is ${rounded(ratio, 2)} times as bright as the blue. Check the standards.`,
    );
  const verdicts = [blue, red].map(({ header }) => header.text("VERDICT"));
  const verdict = ["bad", "doubtful"].find((each) => verdicts.includes(each));
  const header = verdict ? blue.header.copy().set("VERDICT", verdict) : blue.header;
  return { ...blue, cube, header, notes, exact: blue.exact || red.exact };
}

/** Writes a cube, or an image made from one, with SCI, VAR and DQ. */
export function writeCube(path: string, file: CubeFile): void {
  const { cube } = file;
  const even =
    cube.wavelength.length > 1
      ? { ...cube, ...onWavelengths(cube, evenlySpaced(cube.wavelength), isPerPixel(file)) }
      : cube;
  const own = Header.from({ [FORMAT.card]: FORMAT.version, [FORMAT_KEYWORD]: PRODUCT_FORMAT });
  const phu = new Header([...own, ...file.header.filter(({ keyword }) => !own.has(keyword) && keyword !== "NMKIND")]);
  writeDataset(Dataset.assemble({ path, phu, extensions: [cubeExtension(even, file)], tables: new Map() }), path);
}
