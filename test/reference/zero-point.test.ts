import { expect, test } from "vitest";
import { chooseCalibrators } from "../../src/science/reference/calibrators.js";
import { fitZeroPoint } from "../../src/science/reference/zero-point.js";
import { Random } from "../../src/simulate/random.js";
import { skyAt } from "./fields.js";

function calibrators(random, count, { unstated = 0, variables = 0, slope = 0 }) {
  return Array.from({ length: count }, () => {
    const magnitude = random.uniform(13, 18);
    const error = Math.hypot(0.005, 0.05 * 10 ** (0.4 * (magnitude - 18)));
    const change = random.uniform() < variables ? random.uniform(0.3, 1.5) : 0;
    const noise = Math.hypot(error, unstated) * random.normal();
    return { magnitude, error, zeroPoint: 25 + noise + change + slope * (magnitude - 15) };
  });
}

test.each([
  [40, {}],
  [40, { unstated: 0.03 }],
  [40, { unstated: 0.02, variables: 0.1 }],
  [12, { unstated: 0.03 }],
  [6, { unstated: 0.03 }],
])("residual over error scatters by 1 for %i stars with %o", (count, options) => {
  const random = new Random(count);
  const fits = Array.from({ length: 200 }, () => fitZeroPoint(calibrators(random, count, options)));
  const rms = Math.sqrt(fits.reduce((total, { value, error }) => total + ((value - 25) / error) ** 2, 0) / fits.length);
  expect(Math.abs(rms - 1)).toBeLessThan(0.15);
  expect(fits.filter(({ trend }) => trend !== 0).length).toBeLessThan(3);
});

test("scatter beyond the errors and a trend with magnitude are measured", () => {
  expect(fitZeroPoint(calibrators(new Random(1), 300, { unstated: 0.08 })).excessScatter).toBeCloseTo(0.08, 1.7);
  expect(fitZeroPoint(calibrators(new Random(1), 100, { slope: 0.03 })).trend).toBeCloseTo(0.15, 1.5);
});

test("two stars give no zero point", () => {
  expect(fitZeroPoint(calibrators(new Random(1), 2, {}))).toBeUndefined();
});

test("blended, faint and unmeasured stars are not calibrators, but one listed twice is", () => {
  const star = (east, magnitude) => ({
    ...skyAt({ raDegrees: 10, decDegrees: 10 }, east, 0),
    magnitude,
    magnitudeError: 0.01,
  });
  const [blended, twice, faint, unmeasured, alone] = [11, 12, 13, NaN, 15].map((each, i) => star(100 * i, each));
  const measurements = [blended, twice, faint, unmeasured, alone].map((reference) => ({
    reference,
    fluxPerSecond: 100,
    signalToNoise: reference === faint ? 5 : 50,
  }));
  const references = [
    ...measurements.map(({ reference }) => reference),
    star(1.5, 14),
    star(100.05, 12),
    star(402, 22),
  ];
  expect(chooseCalibrators(measurements, references, 3).map(({ zeroPoint }) => zeroPoint)).toEqual([17, 20]);
});
