import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DQ, emptyPlanes } from "../../src/array/planes.js";
import { Extension, storedPlanes } from "../../src/dataset/extension.js";
import { Header } from "../../src/fits/header.js";
import { createDataset, readCube, spliceCubeFiles, writeCube } from "../../src/index.js";
import { placesOf } from "../../src/science/ifu/grid.js";
import { cleanSlices } from "../../src/science/ifu/slices/cosmics.js";
import { traceSlices } from "../../src/science/ifu/slices/trace.js";
import { rectangle } from "../../src/science/ifu/spaxels.js";
import { measureTelluricStar } from "../../src/science/spectra/flux/telluric-star.js";
import { cosmicRayCharge } from "../../src/simulate/cosmic-rays.js";
import { Random } from "../../src/simulate/random.js";
import { normalBelow } from "../../src/simulate/spectra/light.js";
import { addSharedSkyNoise, subtractOffsetSky } from "../../src/steps/slices/sky.js";
import { cli, scratch } from "../support/environment.js";
import { scatter } from "../support/nights.js";

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const inPixel = (distance, sigma) => normalBelow((distance + 0.5) / sigma) - normalBelow((distance - 0.5) / sigma);

function noisy(width, height, lightAt, random) {
  const planes = emptyPlanes(width, height);
  for (let i = 0; i < planes.data.length; i++) {
    const light = lightAt(i % width, Math.floor(i / width));
    planes.data[i] = light + Math.sqrt(light + 12) * random.normal();
    planes.variance[i] = Math.max(0, planes.data[i]) + 12;
  }
  return planes;
}

describe("tracing", () => {
  function trace({ rows = [0, 4112], offset = 0, length = 76, dark = [] }) {
    const lightAt = (_, y) => {
      const row = rows[0] + 2 * y + 0.5 - offset;
      const number = Math.round((3991 - row) / 160.8) + 1;
      const lit = number >= 1 && number <= 25 && !dark.includes(number);
      return 50 + (lit ? 9000 * normalBelow(length / 2 - Math.abs(row - 3991 + 160.8 * (number - 1))) : 0);
    };
    const slicer = { count: 25, firstCentreRow: 3991, pitchRows: -160.8, lengthRows: 76, firstRow: rows[0] };
    return traceSlices(noisy(64, (rows[1] - rows[0]) / 2, lightAt, new Random(1)), slicer, 2);
  }
  const numbers = ({ layout }) => layout.slices.map(({ number }) => number);
  const from = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

  test("both kinds of half frame hold the slices that they should", () => {
    expect(numbers(trace({ rows: [1028, 3084], offset: 9 }))).toEqual(from(7, 19));
    expect(numbers(trace({ rows: [2056, 4112], offset: -14 }))).toEqual(from(1, 12));
  });

  test("a dark slice does not renumber the rest", () => {
    const traced = trace({ offset: 21, dark: [1, 9] });
    expect(traced.lost).toEqual([1, 9]);
    expect(numbers(traced)).toEqual([...from(2, 8), ...from(10, 25)]);
    expect(traced.offset).toBeCloseTo(21, 0);
  });

  test("a flat that disagrees with the nominal layout is refused", () => {
    expect(trace({ offset: -70 })).toMatch(/lie -\d+ unbinned rows from their places/);
    expect(trace({ length: 56 })).toMatch(/56 unbinned rows long/);
    expect(trace({ dark: from(1, 6) })).toMatch(/numbered 1, 2, 3, 4, 5, 6 are missing/);
    expect(trace({ dark: from(1, 25) })).toMatch(/no lit slices/);
  });
});

describe("cosmic rays", () => {
  const [width, height] = [1500, 120];
  const sharpness = { lineFwhm: 0.72 * 2.4, starFwhm: Math.hypot(0.8, 0.68), sigma: 4.5 };
  // Sky lines, a bright star with absorption lines, and knots of emission, in 0.9" seeing on 1" rows.
  const lightAt = (x, y) =>
    20 +
    3000 * inPixel(((x + 0.2 * y) % 190) - 90, 0.95) +
    3e4 * inPixel(y - 30 - x / 2000, 0.38) * (1 - 1.5 * inPixel((x % 53) - 20, 0.95)) +
    1e5 * inPixel(y - 80 - x / 3000, 0.38) * inPixel((x % 101.3) - 50, 0.95);

  test("an undersampled star and knots of emission are left alone", () => {
    expect(cleanSlices(noisy(width, height, lightAt, new Random(3)), sharpness).hits).toBe(0);
  });

  test("nearly all the charge of hits is flagged", () => {
    const random = new Random(4);
    const charge = cosmicRayCharge(random, width, height, 150);
    const planes = noisy(width, height, (x, y) => lightAt(x, y) + charge[y * width + x], random);
    const { mask } = cleanSlices(planes, sharpness).planes;
    const inside = charge.map((value, i) => (i > 4 * width && i < (height - 4) * width ? value : 0));
    expect(total(inside.filter((_, i) => mask[i] & DQ.cosmicRay)) / total(inside)).toBeGreaterThan(0.95);
  });
});

test("the mean of exposures that share a sky frame has honest errors", () => {
  const random = new Random(5);
  const frames = ["science", "science", "science", "sky"].map((type, i) => {
    const extensions = [
      new Extension({ stored: storedPlanes(noisy(200, 100, () => 400, random)), header: new Header() }),
    ];
    const overrides = { claimedType: { type }, exposureTime: 600, mjd: 60000.5 + i / 144 };
    return createDataset({ path: `${i}.fits`, phu: {}, extensions }).derive({ overrides });
  });
  const { result } = subtractOffsetSky.run(frames, { offset_sky: true, max_minutes: 60 }, { keep: (frame) => frame });
  const pulls = (exposures) => {
    const all = exposures.map(({ extensions }) => extensions[0].planes());
    return all[0].data.map(
      (_, i) => total(all.map(({ data }) => data[i])) / Math.sqrt(total(all.map(({ variance }) => variance[i]))),
    );
  };
  expect(scatter(pulls([result[0]]))).toBeCloseTo(1, 1);
  expect(scatter(pulls(result))).toBeGreaterThan(1.3);
  expect(scatter(pulls(result.map((frame) => addSharedSkyNoise.run(frame).result)))).toBeCloseTo(1, 1);
});

describe("splicing", () => {
  const fluxAt = (angstrom) => 4000 + angstrom;
  function arm(path, first, step, depth, starX, unit = "erg/s/cm2/Angstrom") {
    const grid = { width: 15, height: 15, origin: { x: -7, y: -7 }, pixel: { x: 1, y: 1 } };
    const [places, wavelength] = [placesOf(grid), Float64Array.from({ length: depth }, (_, z) => first + z * step)];
    const lightAt = (z, i) => fluxAt(wavelength[z]) * inPixel(places[i].x - starX, 1) * inPixel(places[i].y, 1);
    const planes = noisy(depth, places.length, lightAt, new Random(first));
    const cube = { grid, places, wavelength, planes, outline: rectangle(1, 1), toSky: [0, -1, 0, 0, 0, 1] };
    return { path, cube, unit, medium: "air", header: new Header(), notes: [] };
  }

  test("the arms meet in flux and in place, though the red's header is out", () => {
    const [blue, red, whole] = ["blue", "red", "whole"].map((name) => join(scratch(), `${name}.fits`));
    writeCube(blue, arm(blue, 5000, 7, 120, 0));
    writeCube(red, arm(red, 5500, 12, 100, 0.7));
    const { status, stderr } = cli(["cube", "splice", red, blue, "-o", whole]);
    expect([status, stderr]).toEqual([0, ""]);
    const { wavelength, planes, places } = readCube(whole).cube;
    expect([wavelength[0], wavelength[1], wavelength.at(-1)].map(Math.round)).toEqual([5000, 5007, 6687]);
    for (const start of [10, 80, 180]) {
      const band = [...wavelength.keys()].slice(start, start + 30);
      const image = places.map(
        (_, i) => total(band.map((z) => planes.data[i * planes.width + z] / fluxAt(wavelength[z]))) / 30,
      );
      expect(total(image)).toBeCloseTo(1, 1.7);
      expect(Math.abs(total(image.map((light, i) => light * places[i].x)))).toBeLessThan(0.05);
    }
  });

  test("cubes in electrons, and one arm twice, are refused", () => {
    const blue = arm("blue.fits", 5000, 7, 40, 0);
    expect(() => spliceCubeFiles(blue, arm("red.fits", 5200, 7, 40, 0, "electron"))).toThrow(
      /red.fits: it is in electron/,
    );
    expect(() => spliceCubeFiles(blue, blue)).toThrow(/adds no redder light/);
  });
});

test("a star with no table gives the telluric bands", () => {
  const random = new Random(6);
  const wavelength = Float64Array.from({ length: 1500 }, (_, z) => 6500 + 1.2 * z);
  const absorbed = wavelength.map((angstrom) => 1 - 0.7 * Math.exp(-0.5 * ((angstrom - 7620) / 10) ** 2));
  const flux = wavelength.map((angstrom, z) => 1e5 * (7000 / angstrom) ** 3 * absorbed[z] + 300 * random.normal());
  const nodes = Float64Array.of(6000, 9000);
  const sensitivity = {
    wavelength: nodes,
    response: nodes.map(() => 1e16),
    uncertainty: nodes.map(() => 0),
    extinction: nodes.map(() => 0.1),
  };
  const star = {
    wavelength,
    flux,
    uncertainty: flux.map(() => 300),
    mask: new Uint16Array(1500),
    seconds: 10,
    airmass: 1.2,
    fwhmAngstrom: 3,
  };
  const { transmission } = measureTelluricStar(star, sensitivity);
  expect(Math.max(...transmission.map((value, z) => Math.abs(value - absorbed[z])))).toBeLessThan(0.02);
});
