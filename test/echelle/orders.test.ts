import { describe, expect, test } from "vitest";
import { emptyPlanes } from "../../src/array/planes.js";
import { measureBlazes } from "../../src/science/echelle/flat.js";
import { traceOrders } from "../../src/science/echelle/orders.js";
import { countOrders } from "../../src/science/echelle/recognise.js";
import { rowsOf } from "../../src/science/spectra/ridges.js";
import { simulateEchelle } from "../../src/simulate/echelle/night.js";
import { rowAt } from "../../src/simulate/echelle/optics.js";
import { Random } from "../../src/simulate/random.js";
import { modelOf } from "../../src/steps/echelle/stored.js";
import { writeSpectra } from "../longslit/support.js";
import { reduce, scatter } from "../support/nights.js";
import { range, windowOf, writeEchelle } from "./support.js";

const [WIDTH, HEIGHT] = [600, 220];
const rowOf = (middle, x) => middle + 0.06 * (x - 299.5) - 2e-4 * (x - 299.5) ** 2;
const MIDDLES = range(0, 11).map((k) => -8 + 14 * k + 0.45 * k * k);

/** Curved stripes through these rows of the middle column. */
function stripes(middles, { level = () => 5000, power = 2, width = 3 } = {}) {
  const [image, random] = [emptyPlanes(WIDTH, HEIGHT), new Random(3)];
  for (const [k, middle] of middles.entries())
    for (let x = 0; x < WIDTH; x++)
      for (let y = Math.max(0, Math.floor(rowOf(middle, x) - 9)); y < Math.min(HEIGHT, rowOf(middle, x) + 9); y++)
        image.data[y * WIDTH + x] += level(k, x) * 0.5 ** (Math.abs((2 * (y - rowOf(middle, x))) / width) ** power);
  for (const [i, light] of image.data.entries()) {
    image.variance[i] = 25 + light;
    image.data[i] += Math.sqrt(image.variance[i]) * random.normal();
  }
  return image;
}

describe("tracing", () => {
  test("follows an order fainter than the noise and one that the edge cuts, and passes over a ghost", () => {
    const middles = MIDDLES.map((row) => row + 9);
    const level = (k) => (k === 11 ? 4 : k === 12 ? 300 : 5000);
    const { orders, feed } = traceOrders(stripes([...middles, middles[8] + 9], { level }), "x");
    const own = orders.length === 12 ? middles : middles.slice(1);
    expect([orders.length, feed]).toEqual([own.length, "fibre"]);
    expect(rowOf(own[0], 0)).toBeLessThan(0);
    for (const [k, { path }] of orders.entries())
      for (const x of [20, 300, 580])
        expect(Math.abs(rowsOf(path, WIDTH)[x] - rowOf(own[k], x))).toBeLessThan(k === own.length - 1 ? 0.5 : 0.15);
  });

  test.each([1, 2])("follows fibre %d of two", (fibre) => {
    const middles = range(0, 6).map((k) => 30 + 22 * k + 0.6 * k * k);
    const { orders, paired } = traceOrders(stripes(middles.flatMap((row) => [row, row + 7])), "x", fibre);
    expect(paired).toBe(true);
    expect(orders.map(({ path }, k) => Math.round(path[0] - middles[k]) + 0)).toEqual(
      middles.map(() => 7 * (fibre - 1)),
    );
  });

  test("does not take the detector's edge for the edge of a slit that it cuts", async () => {
    const whole = windowOf("mike-blue", [71, 77], 2048, { flats: ["quartz"] });
    const optics = { ...whole.optics, breadth: whole.optics.breadth - 11 };
    const night = await reduce(
      writeEchelle({ ...whole, optics }, { flats: 1, exposures: 0 }, ({ type }) => type === "flat"),
    );
    const rows = modelOf("flat", night.open("flat")).orders.map(({ path }) => path[0]);
    const misses = rows.map((row, k) => row - rowAt(optics, 77 - k, 1023.5));
    expect(misses).toHaveLength(7);
    expect(Math.max(...misses.map(Math.abs))).toBeLessThan(0.7);
  });

  test("finds nothing in noise", () => expect(traceOrders(stripes([]), "x").orders).toEqual([]));
});

test("orders are recognised, and evenly spaced fibres, irregular slitlets and noise are not", () => {
  const others = [range(2, 20).map((k) => 10 * k), [20, 45, 58, 95, 110, 150, 161, 200], []];
  expect(countOrders(stripes(MIDDLES))).toBeGreaterThan(9);
  expect(others.map((middles) => countOrders(stripes(middles)))).toEqual([0, 0, 0]);
});

test("a lamp's fringes go into the response, and not into the blaze", () => {
  const fringe = (x) => 1 + 0.08 * Math.sin(x / 3);
  const planes = stripes([60, 85, 113, 144], { level: (_, x) => 20_000 * fringe(x), power: 10, width: 12 });
  const [map, response] = [traceOrders(planes, "x"), emptyPlanes(WIDTH, HEIGHT)];
  const lit = measureBlazes([{ planes, lines: false }], map, { ...response, data: response.data.fill(1) }, false);
  const columns = range(60, 540);
  expect(map.feed).toBe("slit");
  expect(scatter(columns.map((x) => response.data[Math.round(rowOf(85, x)) * WIDTH + x] / fringe(x)))).toBeLessThan(
    0.01,
  );
  expect(scatter(columns.map((x) => lit[1].blaze[x] / lit[1].blaze[300]))).toBeLessThan(0.01);
});

test.each([
  [44, "late"],
  [-130, "early"],
])("MIKE takes the arc nearest mid-exposure, unless its slit angle, %d, is far off", async (angle, expected) => {
  const night = simulateEchelle(windowOf("mike-blue", [80, 82], 128), { flats: 1, exposures: 1 });
  // The exposure runs from 03:02:15 to 03:12:15.
  const arcs = [
    ["early", "02:55:00", 44],
    ["late", "03:13:00", angle],
  ];
  const frames = [...night.frames].flatMap((frame) =>
    frame.type !== "arc"
      ? [frame]
      : arcs.map(([name, clock, turned], i) => {
          const [header, data] = [
            frame.hdus[0].header.copy().set("UT-START", clock).set("SLTA-END", turned),
            frame.hdus[0].data.copy(),
          ];
          data.values.set(data.values.map((count) => count + i));
          return { ...frame, file: `${name}.fits`, hdus: [{ header, data }] };
        }),
  );
  const { tasks } = await reduce(writeSpectra({ ...night, frames }), { dryRun: true });
  const { calibrations } = tasks.find(({ kind }) => kind === "echelle");
  expect(tasks.find(({ kind, path }) => kind === "arc" && calibrations.includes(path)).inputs[0]).toMatch(expected);
});
