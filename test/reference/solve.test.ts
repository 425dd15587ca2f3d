import { describe, expect, test } from "vitest";
import { applyAffine } from "../../src/numerics/affine.js";
import { solveField } from "../../src/science/reference/solve.js";
import { separationArcsec } from "../../src/sky/angles.js";
import { skyAt, starField } from "./fields.js";

const roughly = ({ centre, scale }) => ({ position: skyAt(centre, 150, -200), scaleArcsec: 1.05 * scale });
const missArcsec = (field, plate, pixel) =>
  separationArcsec(plate.plane.toSky(applyAffine(plate.map, pixel)), field.truth(pixel));
const worstCornerPixels = (field, plate) =>
  Math.max(...[0, 999].flatMap((x) => [0, 999].map((y) => missArcsec(field, plate, { x, y })))) / field.scale;

describe("a field is recognised at any rotation, mirrored or not", () => {
  test.each([
    ["from a header that is 4 arcminutes and 5% off", {}, roughly],
    ["from a position alone", {}, ({ centre }) => ({ position: skyAt(centre, 300, 0) })],
    ["from a scale alone", { span: 3 }, ({ scale }) => ({ scaleArcsec: scale })],
    ["from nothing", { span: 3 }, () => ({})],
    [
      "from a header that is wholly wrong",
      {},
      () => ({ position: { raDegrees: 3, decDegrees: 40 }, scaleArcsec: 1.3 }),
    ],
    ["across 0 h", { centre: { raDegrees: 0.01, decDegrees: 5 } }, () => ({})],
    ["at the pole", { centre: { raDegrees: 80, decDegrees: 89.99 } }, roughly],
    ["6 degrees wide", { scale: 20, span: 1.5, catalogueError: 1 }, roughly],
    ["in a far deeper catalogue", { depth: 15 }, roughly],
    ["in a far shallower one", { depth: 0.15 }, roughly],
    ["in a very different band", { colourScatter: 1.5, lost: 0.3 }, roughly],
    ["of a cluster", { cluster: 0.7, stars: 150 }, roughly],
    ["of seven stars", { stars: 7, lost: 0 }, roughly],
    ["binned 1 by 2", { pixelHeight: 2 }, (field) => ({ ...roughly(field), scaleArcsec: 0.56, matrix: field.matrix })],
  ])("%s", (_, options, hints) => {
    for (const seed of [1, 2]) {
      const field = starField({ ...options, seed, mirrored: seed === 2 });
      const { plate, falseAlarm } = solveField(field.image, field.references, hints(field));
      expect(falseAlarm).toBeLessThan(1e-6);
      expect(worstCornerPixels(field, plate)).toBeLessThan(plate.pairs.length > 30 ? 0.25 : 0.7);
      expect(plate.distortionArcsec).toBe(0);
    }
  });

  test("in a catalogue with no magnitudes", () => {
    const field = starField();
    const positions = field.references.positions.toSorted((a, b) => a.raDegrees - b.raDegrees);
    const { plate } = solveField(field.image, { positions, ranked: false }, roughly(field));
    expect(worstCornerPixels(field, plate)).toBeLessThan(0.25);
  });

  test("in a catalogue that lists each star three times", () => {
    const field = starField();
    const positions = field.references.positions.flatMap((star) => [star, skyAt(star, 0.03, 0), skyAt(star, 0, 0.03)]);
    const { plate } = solveField(field.image, { positions, ranked: true }, roughly(field));
    expect(worstCornerPixels(field, plate)).toBeLessThan(0.25);
  });
});

test("distortion is followed to the edges and measured", () => {
  const field = starField({ distortion: 10, stars: 200 });
  const { plate } = solveField(field.image, field.references, roughly(field));
  expect(plate.pairs.length).toBeGreaterThan(165);
  const share = plate.distortionArcsec / field.scale / worstCornerPixels(field, plate);
  expect(share).toBeGreaterThan(0.5);
  expect(share).toBeLessThan(1.1);
});

test("the error of the WCS is honest", () => {
  const squares = Array.from({ length: 100 }, (_, seed) => {
    const field = starField({ seed, stars: 12, lost: 0, span: 1, colourScatter: 0.1 });
    const { plate } = solveField(field.image, field.references, roughly(field));
    return (missArcsec(field, plate, { x: field.middle, y: field.middle }) / plate.centreErrorArcsec) ** 2 / 2;
  });
  expect(Math.abs(Math.sqrt(squares.reduce((a, b) => a + b) / squares.length) - 1)).toBeLessThan(0.15);
});

test.each([
  ["sparse fields", { stars: 8 }, 30],
  ["rich fields", { span: 1.2 }, 2],
  ["clusters at the same place", { cluster: 0.8, span: 1, stars: 60 }, 2],
])("an unrelated catalogue never solves: %s", (_, options, count) => {
  for (let seed = 0; seed < count; seed++) {
    const field = starField({ ...options, seed });
    const { references } = starField({ ...options, seed: seed + 1000 });
    const { plate, falseAlarm } = solveField(field.image, references, roughly(field));
    expect(plate).toBeUndefined();
    expect(falseAlarm).toBeGreaterThan(1e-3);
  }
});
