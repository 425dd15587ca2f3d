import { describe, expect, test } from "vitest";
import { createDataset, DQ, NdArray } from "../../src/index.js";
import { lacks, python } from "../support/environment.js";

const extension = (data, more = {}) => createDataset({ extensions: [{ data: NdArray.from(data), ...more }] }).at(0);
const list = (array) => [...array.values];

describe("errors, by Monte Carlo", () => {
  const COUNT = 40_000;
  let state = 12345;
  const uniform = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const draws = () =>
    NdArray.zeros([COUNT]).map(() => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()));
  const [x, y] = [draws(), draws()];
  const noisy = (truth, sigma, noise, unit) =>
    createDataset().append({ data: noise.map((n) => truth + sigma * n), variance: noise.map(() => sigma ** 2), unit });
  const pulls = (result, truth) => {
    const { values } = result.variance;
    return Math.sqrt(result.data.map((value, i) => (value - truth) ** 2 / values[i]).mean());
  };

  const cases = [
    ["plus", 30 + 2],
    ["minus", 30 - 2],
    ["times", 30 * 2],
    ["dividedBy", 30 / 2],
    ["toPower", 30 ** 2],
  ].flatMap((entry) => [0, 0.8, -0.6].map((correlation) => [...entry, correlation]));
  test.each(cases)("%s gives %d with correlation %d", (operation, truth, correlation) => {
    const joined = x.map((n, i) => correlation * n + Math.sqrt(1 - correlation ** 2) * y.values[i]);
    const [a, b] = [noisy(30, 0.05, x, "1"), noisy(2, operation === "toPower" ? 0.001 : 0.006, joined, "1")];
    // The scatter of this estimate is 0.0035.
    expect(Math.abs(pulls(a[operation](b, { correlation }), truth) - 1)).toBeLessThan(0.015);
  });

  test("an operand in another unit, an exact power, a conversion and the same object twice", () => {
    const [a, b] = [noisy(30, 0.05, x, "Jy"), noisy(2000, 80, y, "mJy")];
    const wavelength = { value: 500, unit: "nm" };
    for (const [result, truth] of [
      [a.minus(b), 28],
      [b.dividedBy(a), 2 / 30],
      [a.toPower(-0.5), 30 ** -0.5],
      [a.toUnit("W/m2/nm", { wavelength }), ((30e-26 * 299792458) / 500e-9 ** 2) * 1e-9],
      [a.times(a), 900],
      [a.copy().add(b).multiply(3), 96],
    ]) {
      expect(Math.abs(pulls(result, truth) - 1)).toBeLessThan(0.015);
    }
    expect(a.minus(a).variance.max()).toBeLessThan(1e-17);
  });

  test("the error of a mean", () => {
    const { value, variance } = noisy(30, 2, x).mean();
    expect(variance).toBeCloseTo(4 / COUNT, 12);
    expect(Math.abs(value - 30)).toBeLessThan(4 * Math.sqrt(variance));
  });
});

test.skipIf(lacks("python:astropy"))("astropy's NDData gives the same values, variances and units", () => {
  const expected = python(`
from astropy.nddata import NDDataRef as N, VarianceUncertainty as V
a = N([3., -8.], uncertainty=V([.5, 2.]), unit="km")
b = N([700., 40.], uncertainty=V([90., 5.]), unit="m")
results = [a.add(b, uncertainty_correlation=.3), a.subtract(b, uncertainty_correlation=.3), a.multiply(b)]
result = [[r.data, r.uncertainty.quantity.to_value(r.unit ** 2), str(r.unit)] for r in results]`);
  const a = extension([3, -8], { variance: NdArray.from([0.5, 2]), unit: "km" });
  const b = extension([700, 40], { variance: NdArray.from([90, 5]), unit: "m" });
  const near = (values) => values.map((value) => expect.closeTo(value, 8));
  expect(
    [a.plus(b, { correlation: 0.3 }), a.minus(b, { correlation: 0.3 }), a.times(b)].map((result) => [
      list(result.data),
      list(result.variance),
      result.unit,
    ]),
  ).toEqual(expected.map(([data, variance, unit]) => [near(data), near(variance), unit]));
});

test("a bare number takes the data's unit in a sum, and has none in a product", () => {
  const flux = extension([1, 2], { unit: "mJy" });
  expect([list(flux.plus(1).data), flux.plus(1).unit, flux.times(2).unit]).toEqual([[2, 3], "mJy", "mJy"]);
  expect(list(flux.plus({ value: 1, unit: "Jy" }).data)).toEqual([1001, 1002]);
  expect(flux.toPower(2).unit).toBe("mJy2");
  expect(extension([1]).plus(1).header.has("BUNIT")).toBe(false);
});

test("a flat that nightmill made has no unit, so dividing by it keeps the data's", () => {
  const flat = createDataset({ phu: { NMFORMAT: 1 }, extensions: [NdArray.from([0.5])] }).at(0);
  expect(extension([1], { unit: "electron" }).dividedBy(flat).unit).toBe("electron");
});

test("unsigned counts do not wrap, and a tiny variance does not vanish in float32", () => {
  const counts = createDataset().append(NdArray.from([1, 65535], Uint16Array));
  expect([list(counts.minus(2).data), counts.minus(2).data.type]).toEqual([[-1, 65533], "float32"]);
  const single = NdArray.from([4], Float32Array);
  const flux = createDataset().append({ data: single, variance: single, unit: "uJy" }).toUnit("W/m2/Hz");
  expect(flux.variance.get(0) / 4e-64).toBeCloseTo(1, 10);
});

test("masks are joined bit by bit, and a division by zero is flagged", () => {
  const a = extension([1, 1, 1], { mask: NdArray.from([DQ.saturated, 0, -32768], Int16Array) });
  const b = extension([1, 0, 1], { mask: NdArray.from([DQ.cosmicRay, 0, 65536], Int32Array) });
  expect(list(a.dividedBy(b).mask)).toEqual([12, DQ.bad, 98304]);
});

test("bitwise operations keep the type, and widen it where they must", () => {
  const bits = (values, type) => createDataset().append(NdArray.from(values, type));
  const a = bits([0b1100, 0], Uint8Array);
  expect(list(a.bitwiseAnd(0b0110).data)).toEqual([0b0100, 0]);
  expect(list(a.bitwiseXor(bits([0b0110, 512], Uint16Array)).data)).toEqual([0b1010, 512]);
  expect(list(a.bitwiseOr(256).data)).toEqual([268, 256]);
  expect(list(a.bitwiseNot().data)).toEqual([243, 255]);
  expect(() => extension([1.5]).bitwiseOr(1)).toThrow(/need integers, not float64/);
});

test.each([
  [(d) => d.add({ value: 1, unit: "electron" }), /a\.fits: electron cannot be converted to adu/],
  [(d) => d.add(NdArray.zeros([2])), /shape 2 does not match one of 3/],
  [(d) => d.multiply([2]), /2 extensions, and the other side has 1/],
  [(d) => d.multiply(d.describe("gain").with(0, 2)), /extension 1 is undefined/],
  [(d) => d.add(1, { correlation: 2 }), /correlation must lie/],
  [(d) => d.add({ value: 1, variance: -1 }), /variance must lie/],
  [(d) => d.raise({ value: 2, variance: 1 }), /one exact power/],
  [(d) => d.add("1"), /no operand/],
  [(d) => d.crop("[2:3]"), /not inside/],
])("a refused operation changes no extension: %#", (act, cause) => {
  const dataset = createDataset({ path: "a.fits", extensions: [NdArray.from([1, 2]), NdArray.from([3, 4, 5])] });
  expect(() => act(dataset)).toThrow(cause);
  expect(dataset.extensions.map(({ data }) => list(data))).toEqual([
    [1, 2],
    [3, 4, 5],
  ]);
});

test("subtracting a dataset's own first extension uses its old values for all", () => {
  const dataset = createDataset({ extensions: [NdArray.from([1]), NdArray.from([5])] });
  expect(dataset.subtract(dataset.at(0)).extensions.map(({ data }) => data.get(0))).toEqual([0, 4]);
});

test("arithmetic on a file of tables alone is an error, since it would change nothing", () => {
  expect(() => createDataset().multiply(2)).toThrow(/no array/);
});

test("a value far into an array can still widen it", () => {
  const data = NdArray.zeros([5000])
    .fill(2)
    .set([4999], 2 ** -100);
  const squares = createDataset().append(data).toPower(2).data;
  expect([squares.type, squares.get(0), squares.get(4999)]).toEqual(["float64", 4, 2 ** -200]);
});
