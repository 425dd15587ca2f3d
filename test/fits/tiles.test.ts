import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { openFits, writeFits } from "../../src/fits/file.js";
import { fitsFromBytes, fitsToBytes, Header, NdArray, readImage, Section, scanFits } from "../../src/fits/index.js";
import { fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const rice = { algorithm: "rice" };
const INTEGERS = [Int8Array, Uint8Array, Int16Array, Uint16Array, Int32Array, Uint32Array];
let state = 1;
const uniform = () => {
  state = (state * 48271) % 2147483647;
  return state / 2147483647;
};
const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
const image = (type, shape, pixel) =>
  new NdArray(
    type.from({ length: shape.reduce((a, b) => a * b) }, (_, i) => pixel(i)),
    shape,
  );
const cut = (array, ...ranges) => [...array.cut(new Section(...ranges)).values];

test("any integers survive Rice compression", () => {
  const pixels = fc.nat(31).chain((bits) =>
    fc.array(fc.oneof({ arbitrary: fc.nat(2 ** bits - 1), weight: 30 }, { arbitrary: fc.integer(), weight: 1 }), {
      minLength: 1,
      maxLength: 200,
      size: "max",
    }),
  );
  const property = fc.property(fc.constantFrom(...INTEGERS), pixels, (type, list) => {
    const data = new NdArray(type.from(list), [list.length]);
    const { values } = readImage(fitsFromBytes(fitsToBytes([{ header: new Header(), data, compress: rice }])).hdus[1]);
    expect([values.constructor, [...values]]).toEqual([type, [...data.values]]);
  });
  fc.assert(property, { seed: 3, numRuns: 400 });
});

test("rounding floats adds the variance that is promised, and no bias", () => {
  const data = image(Float32Array, [100, 1000], () => 500 + 8 * normal());
  const bytes = fitsToBytes([{ header: new Header(), data, compress: { ...rice, levelsPerSigma: 4 } }]);
  const errors = readImage(fitsFromBytes(bytes).hdus[1]).values.map((value, i) => value - data.values[i]);
  expect(errors.reduce((sum, error) => sum + error * error, 0) / errors.length / (2 ** 2 / 12)).toBeCloseTo(1, 1);
  expect(Math.abs(errors.reduce((sum, error) => sum + error) / errors.length)).toBeLessThan(0.006);
  expect(bytes.length).toBeLessThan(data.values.byteLength / 4);
  expect(() => fitsToBytes([{ header: new Header(), data, compress: rice }])).toThrow(/rounds floats/);
});

test("a window reads only the tiles that it touches", () => {
  const data = image(Int16Array, [1000, 1000], () => 100 * normal());
  const bytes = fitsToBytes([{ header: new Header(), data, compress: rice }]);
  let count = 0;
  const read = (target, position) => {
    count += target.length;
    target.set(bytes.subarray(position, position + target.length));
  };
  const hdu = scanFits({ name: "counted", size: bytes.length, withReader: (use) => use(read) }).hdus[1];
  count = 0;
  expect([...readImage(hdu, new Section([5, 9], [500, 510])).values]).toEqual(cut(data, [5, 9], [500, 510]));
  expect(count).toBeLessThan(bytes.length / 90);
});

describe.skipIf(lacks("fpack", "fitsverify", "python:astropy"))("against CFITSIO", () => {
  const sky = (type, level, noise, shape = [75, 171]) =>
    image(type, shape, (i) => level + noise * normal() + (i % 97 === 0 ? 9 * noise : 0));
  const withHoles = (array) => {
    array.values
      .fill(NaN, 200, 203)
      .fill(0, 900, 910)
      .fill(7, 171 * 30, 171 * 31);
    return array;
  };
  const unpacked = (path) => {
    execFileSync("funpack", ["-O", `${path}.plain`, path]);
    return openFits(`${path}.plain`)
      .hdus.filter(({ kind }) => kind === "image")
      .map((hdu) => readImage(hdu));
  };

  test.each([
    ["-r", sky(Uint8Array, 100, 9)],
    ["-r -t 50,20", sky(Uint16Array, 40_000, 300)],
    ["-r -t 7,5,2", sky(Int32Array, 0, 1e8, [5, 12, 31])],
    ["-g1 -w", sky(Int16Array, -50, 30)],
    ["-g2 -t 32,32", sky(Int32Array, 1e6, 3000)],
    ["-g2 -q 0", withHoles(sky(Float64Array, 5, 1))],
    ["-g1 -q 0", withHoles(sky(Float32Array, 5, 1))],
    ["-g2 -q 8", withHoles(sky(Float32Array, 5, 1))],
    ["-d", sky(Int16Array, 0, 30)],
    ["-p", image(Int32Array, [75, 171], (i) => (i % 53 < 9 ? (i >> 4) * (i % 3) * 99 : 0))],
    ["-p", image(Uint16Array, [75, 171], (i) => (i % 53 < 9 ? i * 3 : 0))],
    ["-h", sky(Int16Array, -20, 30)],
    ["-h -t 37,21", sky(Int32Array, 1e8, 1e8)],
    ["-h -w -s 3", sky(Int16Array, 0, 30)],
    ["-h -s 2.5", sky(Uint16Array, 300, 200)],
    ["-h -q 8", sky(Float32Array, 5, 1)],
    ["-r -q 4", withHoles(sky(Float32Array, 5, 1))],
    ["-r -w -q 16", sky(Float64Array, 5, 1, [300, 171])],
    ["-r -qz 4", withHoles(sky(Float32Array, 5, 1))],
    ["-r -q0 4", withHoles(sky(Float32Array, 5, 1))],
  ])("fpack %s is read as funpack reads it, whole and by window", (flags, data) => {
    const path = join(scratch(), "a.fits");
    writeFits(path, [{ header: new Header(), data }]);
    execFileSync("fpack", [...flags.split(" "), path]);
    const hdu = openFits(`${path}.fz`).hdus[1];
    const [theirs] = unpacked(`${path}.fz`);
    expect(hdu.tiles).toBeDefined();
    expect(readImage(hdu).values.findIndex((value, i) => !Object.is(value, theirs.values[i]))).toBe(-1);
    const ranges = [...data.shape].reverse().map((length) => [length >> 2, length - 1]);
    expect([...readImage(hdu, new Section(...ranges)).values].join()).toBe(cut(theirs, ...ranges).join());
  });

  test("funpack and astropy read the Rice tiles that we write", () => {
    const path = join(scratch(), "ours.fits.fz");
    const arrays = [
      ...INTEGERS.slice(1).map((type) => sky(type, 100, type.BYTES_PER_ELEMENT ** 7)),
      withHoles(sky(Float32Array, 5, 1)),
      sky(Float64Array, 5, 1),
    ];
    const header = Header.from({ OBJECT: "sky", ZSCALE: 3 });
    writeFits(
      path,
      arrays.map((data) => ({ header, data, compress: { ...rice, levelsPerSigma: 16 } })),
      { checksum: true },
    );
    expect(fitsverifyErrors(path)).toBe("");
    const ours = openFits(path)
      .hdus.slice(1)
      .map((hdu) => readImage(hdu).values);
    expect(unpacked(path).map(({ values }) => values.join())).toEqual(ours.map((values) => values.join()));
    expect(
      ours.map((values, n) =>
        values.every(
          (value, i) => Object.is(value, arrays[n].values[i]) || Math.abs(value - arrays[n].values[i]) < 0.06,
        ),
      ),
    ).not.toContain(false);
    expect(python("result = [h.data[40] for h in fits.open(args[0])[1:]]", path)).toEqual(
      ours.map((values) => [...values.subarray(40 * 171, 41 * 171)]),
    );
  });
});
