import { expect, test } from "vitest";
import { emptyPlanes } from "../../src/array/planes.js";
import { measureTilt, tiltMap } from "../../src/science/spectra/wavelength/index.js";
import { Random } from "../../src/simulate/random.js";
import { noisyLines } from "./support.js";

const WIDTH = 900;
const PLACES = Array.from({ length: 16 }, (_, i) => 40 + 53 * i + 9 * Math.sin(i * i));

function frame(height, place, lit = () => true, places = PLACES) {
  const random = new Random(height);
  const planes = emptyPlanes(WIDTH, height);
  for (let y = 0; y < height; y++) {
    const lines = lit(y) ? places.map((x, i) => [place(x, y), 400 * 2 ** (i % 5)]) : [];
    const { flux, variance } = noisyLines(random, WIDTH, lines);
    planes.data.set(flux, y * WIDTH);
    planes.variance.set(variance, y * WIDTH);
  }
  for (let hit = 0; hit < height; hit++) planes.data[Math.floor(random.uniform(0, WIDTH * height))] += 8000;
  return planes;
}

function worstMiss(tilt, height, [first, end], place) {
  const map = tiltMap(JSON.parse(JSON.stringify(tilt)), WIDTH, height);
  let worst = 0;
  for (let y = first; y < end; y++) {
    for (let x = 60; x < 840; x += 60) {
      const at = place(x, y);
      const [left, right] = map.subarray(y * WIDTH + Math.floor(at));
      worst = Math.max(worst, Math.abs(left + (at % 1) * (right - left) - x));
    }
  }
  return worst;
}

test("tilt and curvature that vary along the spectrum are followed across bridges and cosmic rays", () => {
  const place = (x, y) => x + 0.03 * (y - 230) + (2e-4 + 1.5e-7 * x) * (y - 230) ** 2;
  const lit = (y) => y >= 20 && y < 480 && Math.abs(y - 160) > 8 && Math.abs(y - 340) > 8;
  const tilt = measureTilt(frame(500, place, lit), [20, 480], 230);
  expect(worstMiss(tilt, 500, [20, 480], place)).toBeLessThan(0.06);
  expect(tilt.rmsPixels).toBeLessThan(0.08);
});

test("a short slit with a steep tilt", () => {
  const place = (x, y) => x - 0.3 * (y - 10);
  expect(worstMiss(measureTilt(frame(21, place), [0, 21], 10), 21, [0, 21], place)).toBeLessThan(0.06);
});

test("two lines give one tilt for the whole spectrum", () => {
  const place = (x, y) => x + 0.02 * (y - 50);
  const tilt = measureTilt(frame(100, place, undefined, [400, 470]), [0, 100], 50);
  expect(worstMiss(tilt, 100, [0, 100], place)).toBeLessThan(0.1);
});

test("no tilt comes from noise, or from lines that light a sliver of the slit", () => {
  const straight = (x) => x;
  expect(
    measureTilt(
      frame(100, straight, () => false),
      [0, 100],
      50,
    ),
  ).toBeUndefined();
  expect(
    measureTilt(
      frame(100, straight, (y) => Math.abs(y - 50) < 10),
      [0, 100],
      50,
    ),
  ).toBeUndefined();
});
