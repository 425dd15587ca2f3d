import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeDataset } from "../../src/dataset/io.js";
import {
  combineCubeFiles,
  extractFromCube,
  imageFromCube,
  readCube,
  readSpectrum,
  writeCube,
} from "../../src/index.js";
import { cli, DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { scatter } from "../support/nights.js";
import { buildCube, exposure, STAR } from "./field.js";

async function cubeFile(exposures, set) {
  const result = await buildCube(exposures, set);
  const path = join(scratch(), "cube.fits");
  writeDataset(result.product, path);
  return { ...result, path, said: result.findings.map(({ message }) => message).join("\n") };
}

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

function expectStar(file, tolerance = 0.005) {
  const { flux, uncertainty, mask } = extractFromCube(file, { radius: 1.2 });
  expect(mask.every((bits) => bits === 0)).toBe(true);
  expect(Math.abs(mean(flux) / STAR.electrons - 1)).toBeLessThan(tolerance);
  return Array.from(flux, (value, z) => (value - mean(flux)) / uncertainty[z]);
}

// For the bluest, middle and reddest planes: the wavelength, and the star's distance from its true place in arcseconds.
const CENTROIDS = `from astropy.wcs import WCS
from astropy.coordinates import SkyCoord
hdu = fits.open(args[0])["SCI"]
y, x = np.indices(hdu.data.shape[1:])
result = []
for z in (3, 60, 116):
    plane = hdu.data[z - 3 : z + 4].sum(0)
    plane = np.where(plane > 0.02 * plane.max(), plane, 0)
    place, wavelength = WCS(hdu.header).pixel_to_world((plane * x).sum() / plane.sum(), (plane * y).sum() / plane.sum(), z)
    result.append([wavelength.to_value("Angstrom"), place.separation(SkyCoord(150, -30, unit="deg")).arcsec])`;

describe.skipIf(lacks("python:astropy", "fitsverify"))("a cube from lenslets", () => {
  test("keeps a star's flux past a dead fibre, and holds it still at its place on the sky", async () => {
    const [corrected, raw] = [await cubeFile([exposure({ dead: [365] })]), await cubeFile([exposure()], ["adr=false"])];
    expect(fitsverifyErrors(corrected.path)).toBe("");
    // The mean of its neighbours falls a little short of a fibre at a star's core.
    expectStar(readCube(corrected.path), 0.02);
    expect(corrected.said).not.toContain("moves");
    const centroids = python(CENTROIDS, corrected.path);
    for (const [i, [angstrom, arcsec]] of centroids.entries()) {
      expect(angstrom).toBeCloseTo([4075, 5500, 6900][i], 3);
      expect(arcsec).toBeLessThan(0.02);
    }
    expect(python(CENTROIDS, raw.path)[0][1]).toBeGreaterThan(0.5);
    expect(corrected.extras.map(({ kind }) => kind)).toEqual(["rss", "spectrum"]);
  });

  test("is doubtful when the header's orientation makes refraction worse", async () => {
    const { findings } = await cubeFile([exposure({ mirrored: true })]);
    expect(findings.find(({ verdict }) => verdict)?.message).toContain("refraction is wrongly corrected");
  });

  test("from dithers is aligned on the star, and its errors hold for sums and for single pixels", async () => {
    const dithers = [
      exposure({ seed: 2 }),
      exposure({ seed: 3, aim: [0.63, -0.41], error: [0.3, 0.2] }),
      exposure({ seed: 4, aim: [-0.5, 0.2] }),
    ];
    const { path, qa } = await cubeFile(dithers, ["per_arcsec2=true"]);
    expect(Math.hypot(qa.offsetsArcsec[1][0] + 0.7506, qa.offsetsArcsec[1][1] + 0.0401)).toBeLessThan(0.02);
    expect(python(CENTROIDS, path)[1][1]).toBeLessThan(0.02);
    const file = readCube(path);
    expect(file.perArcsec2).toBe(true);
    expect(Math.abs(scatter(expectStar(file)) - 1)).toBeLessThan(0.2);
    const script = `hdus = fits.open(args[0])
sci, var, share = hdus["SCI"].data, hdus["VAR"].data, hdus["NOISE"].data["SHARE"]
y, x = np.indices(sci.shape[1:])
peak = np.unravel_index(sci[60].argmax(), y.shape)
blank = (hdus["DQ"].data == 0).all(0) & (np.hypot(y - peak[0], x - peak[1]) > 14)
result = (sci[:, blank] / np.sqrt(var[:, blank] * share[:, None])).std()`;
    expect(Math.abs(python(script, path) - 1)).toBeLessThan(0.05);
  });

  test("is combined with another by the tool, and imaged", async () => {
    const made = [
      await cubeFile([exposure({ seed: 5 })]),
      await cubeFile([exposure({ seed: 6, aim: [0.4, 0.3], error: [-0.25, 0.3] })]),
    ];
    const [one, both] = [readCube(made[0].path), combineCubeFiles(made.map(({ path }) => readCube(path)))];
    const [cube, image] = ["both.fits", "image.fits"].map((name) => join(scratch(), name));
    writeCube(cube, both);
    expectStar(readCube(cube));
    expect(python(CENTROIDS, cube)[1][1]).toBeLessThan(0.02);
    const noise = (file) => mean(extractFromCube(file, { radius: 1.2 }).uncertainty);
    expect(noise(readCube(cube)) / noise(one)).toBeCloseTo(Math.SQRT1_2, 1);
    writeCube(image, imageFromCube(one, [5000, 6000]));
    expect(fitsverifyErrors(image)).toBe("");
    expect(python('result = float(fits.getdata(args[0], "SCI").sum())', image) / STAR.electrons).toBeCloseTo(1, 2);
    expect(() => imageFromCube(one, [8000, 9000])).toThrow("Its own run from 4000 to 6975");
    expect(() => combineCubeFiles([one, { ...one, unit: "Jy" }])).toThrow("Give cubes in one unit");
  });
});

test.skipIf(lacks("data", "python:astropy"))("the real cube of NGC 3081 is extracted as numpy sums it", () => {
  const [cube, output] = [join(DATA, "gemini/ifu/ngc3081_cube.fits"), join(scratch(), "all.fits")];
  const { status, stderr } = cli(["cube", "extract", cube, "--at", "3.5,4.5", "--radius", "20", "-o", output]);
  expect(status).toBe(0);
  expect(stderr).toMatch(/read as arcseconds[\s\S]*read as Angstrom[\s\S]*covers only/);
  const script = `hdus = fits.open(args[0])
area = hdus["SCI"].header["CD1_1"] * hdus["SCI"].header["CD2_2"]
result = [area * hdus["SCI"].data[1450].astype(float).sum(), area * np.sqrt((hdus["ERR"].data[1450].astype(float) ** 2).sum())]`;
  const [flux, sigma] = python(script, cube);
  const spectrum = readSpectrum(output);
  expect(spectrum.wavelength[1450]).toBeCloseTo(5627.89 + 1450 * 0.678294, 4);
  expect(spectrum.flux[1450] / flux).toBeCloseTo(1, 5);
  expect(spectrum.uncertainty[1450] / sigma).toBeCloseTo(1, 4);
  expect(cli(["cube", "extract", cube, "--at", "30,4", "-o", output]).stderr).toContain("outside its 6 x 8 pixels");
  expect(cli(["cube", "image", join(DATA, "gemini/ifu/ngc6300_nuc.fits"), "-o", output]).stderr).toContain(
    "no image with three axes",
  );
});
