import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readBinaryTable } from "../../src/fits/bintable.js";
import { parseCard } from "../../src/fits/card.js";
import { openFits, writeFits } from "../../src/fits/file.js";
import { readImage } from "../../src/fits/image.js";
import { Header, NdArray, openDataset, Section, Table } from "../../src/index.js";
import { fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const TYPES = {
  i1: Int8Array,
  u1: Uint8Array,
  i2: Int16Array,
  u2: Uint16Array,
  i4: Int32Array,
  u4: Uint32Array,
  f4: Float32Array,
  f8: Float64Array,
};

test.each([
  ["EXPTIME =              1.5D+02 / seconds", "EXPTIME", 150],
  ["OBJECT  = 'O''Brien / 3  '    / quoted", "OBJECT", "O'Brien / 3"],
  ["OBJECT  = 'Barnard's star' / undoubled", "OBJECT", "Barnard's star"],
  ["HIERARCH ESO OCS DET1 IMGNAME= 'a=b' / c", "ESO OCS DET1 IMGNAME", "a=b"],
  ["date-obs= 2020-01-02 / unquoted", "DATE-OBS", "2020-01-02"],
  ["FILTER  =                      / blank", "FILTER", null],
])("reads the card %s", (image, keyword, value) => {
  expect(parseCard(image.padEnd(80))).toMatchObject({ keyword, value });
});

test("any printable text and any finite number survive a header", () => {
  const path = join(scratch(), "h.fits");
  const text = fc.string({ unit: fc.constantFrom(..."'& /=aZ"), maxLength: 200, size: "max" });
  const property = fc.property(text, fc.double({ noNaN: true, noDefaultInfinity: true }), (words, number) => {
    writeFits(path, [{ header: Header.from({ WORDS: words, "A LONG NAME": words, NUMBER: number }) }]);
    const { header } = openFits(path).hdus[0];
    expect([header.get("WORDS"), header.get("A LONG NAME"), header.get("NUMBER")]).toEqual([
      words.trimEnd(),
      words.trimEnd(),
      number + 0,
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("a window read from disk equals the same cut of the array", () => {
  const path = join(scratch(), "cube.fits");
  const cube = new NdArray(
    Int32Array.from({ length: 4 * 5 * 6 }, (_, i) => i),
    [4, 5, 6],
  );
  writeFits(path, [{ header: new Header(), data: cube }]);
  const range = (length) => fc.uniqueArray(fc.nat(length), { minLength: 2, maxLength: 2 }).map((ends) => ends.sort());
  const property = fc.property(range(6), range(5), range(4), (x, y, z) => {
    const inside = ([start, end], at) => at >= start && at < end;
    const wanted = cube.values.filter(
      (i) => inside(x, i % 6) && inside(y, Math.floor(i / 6) % 5) && inside(z, Math.floor(i / 30)),
    );
    expect([...readImage(openFits(path).hdus[0], new Section(x, y, z)).values]).toEqual([...wanted]);
  });
  fc.assert(property, { seed: 2 });
});

test("pixels load on first touch, and a file that changed meanwhile is refused", () => {
  const path = join(scratch(), "a.fits");
  const write = (rows) =>
    writeFits(path, [{ header: new Header(), data: new NdArray(new Float32Array(100 * rows), [rows, 100]) }]);
  write(50);
  const dataset = openDataset(path);
  expect(dataset.residentBytes).toBe(0);
  expect(dataset.extensions[0].data.shape).toEqual([50, 100]);
  expect(dataset.residentBytes).toBe(20_000);
  dataset.unload();
  write(60);
  expect(() => dataset.extensions[0].data).toThrow(/changed on disk/);
});

test.each([
  ["empty", () => "", /the file is empty/],
  ["not FITS", () => "<html>Not found</html>", /not a FITS file/],
  ["cut in its header", (bytes) => bytes.subarray(0, 300), /truncated inside a header/],
  ["cut in its data", (bytes) => bytes.subarray(0, 4000), /truncated: HDU 0 needs 20000 bytes/],
  ["a cut gzip", (bytes) => gzipSync(bytes).subarray(0, 100), /gzip data are truncated/],
])("a file that is %s is named with its cause", (_, spoil, cause) => {
  const path = join(scratch(), "spoilt.fits");
  writeFits(path, [{ header: new Header(), data: new NdArray(new Float32Array(5000), [50, 100]) }]);
  writeFileSync(path, spoil(readFileSync(path)));
  expect(() => openFits(path)).toThrow(cause);
  expect(() => openFits(path)).toThrow(path);
});

describe.skipIf(lacks("python:astropy", "fitsverify"))("against astropy", () => {
  const samples = (code) => (code[0] === "u" ? [0, 1, 2, 100, 200, 255] : [-128, -1, 0, 1, 100, 127]);

  test("it reads the images and tables that we write", () => {
    const path = join(scratch(), "ours.fits");
    const columns = Object.entries(TYPES).map(([name, type]) => ({
      name,
      values: type.from(samples(name)),
      repeat: 3,
    }));
    const table = new Table([
      ...columns,
      { name: "text", values: ["a b", "é"] },
      { name: "flag", values: [true, false] },
      { name: "big", values: BigInt64Array.of(1n, 2n ** 60n) },
    ]);
    const header = Header.from({ "DATE-OBS": "31 Feb", EQUINOX: "J2000", OBJECT: 42, LONG: "x'y ".repeat(40) });
    const images = columns.map(({ values }) => ({ header: new Header(), data: new NdArray(values, [2, 3]) }));
    writeFits(path, [{ header }, ...images, { header: new Header(), data: table }]);
    expect(fitsverifyErrors(path)).toBe("");
    const read = python(
      'f = fits.open(args[0]); t = f[-1].data; result = [[h.data.ravel() for h in f[1:-1]], [t[n].ravel() for n in t.names], f[0].header["LONG"], f[0].header["EQUINOX"]]',
      path,
    );
    const numbers = Object.keys(TYPES).map(samples);
    expect(read).toEqual([
      numbers,
      [...numbers, ["a b", "e"], [true, false], [1, 2 ** 60]],
      "x'y ".repeat(40).trim(),
      2000,
    ]);
  });

  test("we read the images and tables that it writes, gzipped", () => {
    const path = join(scratch(), "theirs.fits.gz");
    const script = `values = np.array([[0, 1, 2], [100, 101, 127]])
scaled = fits.ImageHDU(np.array([[0, 2, -99], [4, 6, 8]], "i2")); scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=-99)
table = fits.BinTableHDU(np.array([(1.5, "one", 40000), (-2, "three", 7)], dtype=[("a", "f4"), ("b", "S5"), ("c", "u2")]))
fits.HDUList([fits.PrimaryHDU()] + [fits.ImageHDU(values.astype(code)) for code in args[1:]] + [scaled, table]).writeto(args[0])`;
    python(script, path, ...Object.keys(TYPES), "i8");
    const { hdus } = openFits(path);
    for (const hdu of hdus.slice(1, -2)) expect([...readImage(hdu).values]).toEqual([0, 1, 2, 100, 101, 127]);
    expect([...readImage(hdus.at(-2)).values]).toEqual([10, 11, NaN, 12, 13, 14]);
    expect(readBinaryTable(hdus.at(-1)).columns.map(({ values }) => [...values])).toEqual([
      [1.5, -2],
      ["one", "three"],
      [40_000, 7],
    ]);
  });
});
