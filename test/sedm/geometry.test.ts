import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Header } from "../../src/array/header.js";
import { NdArray } from "../../src/array/ndarray.js";
import { DQ, emptyPlanes } from "../../src/array/planes.js";
import { writeFits } from "../../src/fits/file.js";
import { openDataset, readSpectrum } from "../../src/index.js";
import { measureCrossShift } from "../../src/science/ifu/lenslets/extract.js";
import { measureFlexure } from "../../src/science/ifu/lenslets/flexure.js";
import { fitLattice } from "../../src/science/ifu/lenslets/lattice.js";
import { solvePrism } from "../../src/science/ifu/lenslets/prism.js";
import { findTraces } from "../../src/science/ifu/lenslets/traces.js";
import { Random } from "../../src/simulate/random.js";
import { Optics } from "../../src/simulate/sedm/optics.js";
import { render } from "../../src/simulate/sedm/render.js";
import { LAMPS, PALOMAR_SKY } from "../../src/simulate/sedm/sky.js";
import { hotFilament, plainStar, throughAir } from "../../src/simulate/spectra/sources.js";
import { extractAll } from "../../src/steps/lenslets/masters.js";
import { DATA, lacks, scratch } from "../support/environment.js";

const size = [800, 480];
const random = new Random(5);
const opticsOf = (grid) => new Optics({ size, northDegrees: 0, grid }, new Random(3));
const optics = opticsOf("hexagonal");

function noisy(light) {
  const planes = emptyPlanes(...size);
  for (let at = 0; at < light.length; at++) {
    planes.variance[at] = 25 + light[at];
    planes.data[at] = light[at] + Math.sqrt(planes.variance[at]) * random.normal();
  }
  return planes;
}

const expose = (lights, share, { flexure = 0, through = optics } = {}) =>
  noisy(
    render(through, {
      sources: lights.map((light) => ({ light, share: () => share })),
      seconds: 30,
      flexure: [flexure, 0],
      focus: 1,
    }),
  );
const DOME = [{ continuum: hotFilament }];
const arcOf = (...lamps) =>
  expose(
    lamps.map((lamp) => ({ lines: LAMPS[lamp] })),
    0.02,
  );
const { traces } = findTraces(expose(DOME, 0.016));

describe("a dome flat is refused", () => {
  test("with a square grid", () => {
    expect(() => findTraces(expose(DOME, 0.016, { through: opticsOf("square") }))).toThrow(
      /no hexagonal grid: .*six nearest/,
    );
  });

  test("with no light, or with fibres that cross the detector", () => {
    const rows = Float32Array.from(
      { length: size[0] * size[1] },
      (_, at) => 5000 * Math.exp(-0.5 * ((Math.floor(at / size[0]) % 8) - 4) ** 2),
    );
    for (const light of [rows.map(() => 0), rows])
      expect(() => findTraces(noisy(light))).toThrow(/no hexagonal grid: only 0/);
  });

  test("with traces at random", () => {
    const points = Array.from({ length: 500 }, () => ({ x: random.uniform(0, 1000), y: random.uniform(0, 1000) }));
    expect(() => fitLattice(points)).toThrow(/no hexagonal grid/);
  });
});

test("a hexagonal grid is numbered at any angle, with its holes", () => {
  for (const degrees of [0, 17, 30, 44]) {
    const [a, b] = [degrees, degrees + 60].map((angle) => (angle * Math.PI) / 180);
    const points = Array.from({ length: 400 }, (_, k) => [k % 20, Math.floor(k / 20)])
      .filter(([i, j]) => !(i === 9 && j === 10))
      .map(([i, j]) => ({
        x: 1.06 * 35 * (i * Math.cos(a) + j * Math.cos(b)) + random.normal(),
        y: 35 * (i * Math.sin(a) + j * Math.sin(b)),
      }));
    const { nodes } = fitLattice(points);
    expect([nodes.length, nodes.filter(({ member }) => !member).length]).toEqual([400, 1]);
  }
});

test("arcs that lack a lamp, or hold other lines, are refused", () => {
  expect(() => solvePrism(arcOf("Hg", "Cd"), traces)).toThrow(/lines of Xe were not found/);
  const lines = Array.from({ length: 14 }, () => [random.uniform(4000, 9000), 30]);
  expect(() => solvePrism(expose([{ lines }], 0.02), traces)).toThrow(/were not found/);
});

test.each([1, 0.1])("traces are still placed beside a saturated star of brightness %d", (star) => {
  const share = ({ east, north }) => (Math.hypot(east, north) < 1.5 ? star : 1e-4);
  const planes = noisy(
    render(optics, { sources: [{ light: DOME[0], share }], seconds: 30, flexure: [0, 0.8], focus: 1.1 }),
  );
  planes.mask.set(planes.data.map((value) => (value > 1e5 ? DQ.saturated : 0)));
  expect(planes.mask.filter(Boolean).length).toBeGreaterThan(100);
  const { pixels, widthRatio } = measureCrossShift(planes, traces);
  expect(Math.abs(pixels - 0.8)).toBeLessThan(0.1);
  expect(Math.abs(widthRatio - 1.1)).toBeLessThan(0.08);
});

describe("flexure", () => {
  const { dispersions, fwhmPixels } = solvePrism(arcOf("Hg", "Cd", "Xe"), traces);
  const measure = (lights, flexure) =>
    measureFlexure(
      extractAll(expose(lights, 15, { flexure }), traces, dispersions, 96).strips,
      dispersions,
      fwhmPixels,
    );
  const moon = (magnitude) => throughAir(plainStar(magnitude), 1.5);

  test("is not fooled when mercury's line falls where oxygen's belongs, nor by the Moon", () => {
    const { pixels, from } = measure([PALOMAR_SKY, moon(19)], -5.4);
    expect(from).toBe("sky lines");
    expect(Math.abs(pixels + 5.4)).toBeLessThan(0.1);
  });

  test("comes from the air's bands in twilight, and from nowhere in a featureless sky", () => {
    const { pixels, from } = measure([moon(17)], 1.3);
    expect(from).toBe("telluric bands");
    expect(Math.abs(pixels - 1.3)).toBeLessThan(0.3);
    expect(measure([{ continuum: () => 1e-5 }], 0)).toBeUndefined();
  });
});

test.skipIf(lacks("data"))("the cards of real frames give their type, target, time and place", () => {
  const folder = join(DATA, "spectrographs/sedm/spectra");
  const headers = readdirSync(folder)
    .map((name) => readSpectrum(join(folder, name)).header)
    .filter((header) => header.has("CAM_NAME"));
  expect(headers.length).toBeGreaterThan(10);
  for (const cards of headers) {
    const path = join(scratch(), "ifu.fits");
    const header = new Header([...cards].filter(({ keyword }) => keyword.length <= 8));
    writeFits(path, [{ header, data: new NdArray(new Uint16Array(400), [20, 20]) }]);
    const frame = openDataset(path);
    expect(frame.instrument.name).toBe("sedm");
    expect(frame.describe("claimedType").type).toBe("science");
    expect(frame.describe("object")).toBe(cards.text("NAME"));
    expect(frame.describe("site").name).toBe("Palomar");
    expect(Math.abs(frame.describe("mjd") - cards.number("MJD_OBS"))).toBeLessThan(5 / 86_400);
    expect(frame.describe("position").raDegrees / 15).toBeCloseTo(
      cards
        .text("OBJRA")
        .split(":")
        .reduceRight((total, part) => total / 60 + Number(part), 0),
      6,
    );
  }
});
