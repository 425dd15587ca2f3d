import { spawnSync } from "node:child_process";
import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { openFits, writeFits } from "../../src/fits/file.js";
import {
  fitsFromBytes,
  fitsToBytes,
  Header,
  NdArray,
  readImage,
  readInt64Image,
  readTable,
  Section,
  Table,
  verifyChecksums,
} from "../../src/fits/index.js";
import { bzip2Blocks } from "../../src/fits/packed/bzip2.js";
import { fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const header = new Header();
const again = (hdu, options = {}) => fitsFromBytes(fitsToBytes([hdu], options)).hdus.at(-1);
const list = (element, length) => fc.array(element, { minLength: length, maxLength: length });
const text = fc.string({ maxLength: 12 }).map((words) => words.trimEnd());
const integers = [Int8Array, Uint8Array, Int16Array, Uint16Array, Int32Array, Uint32Array].map((type) => [
  type,
  fc.integer(),
]);
const big = [BigInt64Array, BigUint64Array].map((type) => [type, fc.bigInt(0n, 2n ** 64n - 1n)]);
const reals = [
  [Float32Array, fc.float()],
  [Float64Array, fc.double()],
];
const KINDS = [
  ...[...integers, ...big, ...reals].map(([type, element]) => ({ type, element, extra: {} })),
  ...reals.map(([type, element]) => ({ type, element, extra: { complex: true } })),
  { type: Array, element: fc.constantFrom(true, false, null), extra: {} },
  { type: Array, element: fc.boolean(), extra: { bits: true } },
  { type: Array, element: text, extra: {} },
];

function columnOf(rows) {
  return fc
    .tuple(fc.constantFrom(...KINDS), fc.constantFrom([1], [3], [11], [2, 3], "variable"))
    .chain(([{ type, element, extra }, shape]) => {
      const parts = extra.complex ? 2 : 1;
      if (shape === "variable") {
        const cell =
          element === text
            ? text
            : fc
                .nat(9)
                .chain((n) => list(element, parts * n))
                .map((values) => type.from(values));
        return list(cell, rows).map((values) => ({ values, variable: true, ...extra }));
      }
      const repeat = parts * shape.reduce((a, b) => a * b);
      return list(element, rows * repeat).map((values) => ({
        values: type.from(values),
        repeat,
        ...(shape.length > 1 && { shape }),
        ...extra,
      }));
    });
}
const named = (columns) => new Table(columns.map((column, i) => ({ name: `c${i}`, unit: "m", ...column })));
const tables = fc
  .integer({ min: 1, max: 5 })
  .chain((rows) => fc.array(columnOf(rows), { minLength: 1, maxLength: 6 }))
  .map(named);

test("any binary table is read as it was written, with a good checksum", () => {
  const property = fc.property(tables, (data) => {
    const hdu = again({ header, data }, { checksum: true });
    expect(readTable(hdu).columns).toMatchObject(data.columns);
    expect(verifyChecksums(hdu)).toEqual({ checksum: "good", datasum: "good" });
    const last = data.names.at(-1);
    expect([...readTable(hdu, { columns: [last], rows: [1, data.rowCount] })]).toEqual([...data.select(last).slice(1)]);
    expect(readTable(again({ header, data: data.slice(0, 0) })).names).toEqual(data.names);
  });
  fc.assert(property, { seed: 4, numRuns: 100 });
});

test("any ASCII table is read as it was written", () => {
  const finite = fc.double({ noDefaultInfinity: true }).map((value) => value + 0);
  const property = fc.property(
    list(fc.tuple(text, fc.integer(), finite, fc.bigInt(2n ** 53n, 2n ** 63n - 1n)), 4),
    (rows) => {
      const data = named(
        [Array, Int32Array, Float64Array, BigInt64Array].map((type, i) => ({
          values: type.from(rows, (row) => row[i]),
        })),
      );
      expect(readTable(again({ header, data, ascii: true })).columns).toMatchObject(data.columns);
    },
  );
  fc.assert(property, { seed: 5 });
});

test("an image of any type is read as it was written", () => {
  const images = fc
    .constantFrom(...integers, ...big, ...reals)
    .chain(([type, element]) => list(element, 12).map((values) => type.from(values)));
  const property = fc.property(images, fc.constantFrom([12], [3, 4], [2, 3, 2]), (values, shape) => {
    const hdu = again({ header, data: { values, shape } });
    const exact = typeof values[0] === "bigint" ? readInt64Image(hdu) : readImage(hdu);
    expect([exact.values.constructor, [...exact.values], exact.shape]).toEqual([
      values.constructor,
      [...values],
      shape,
    ]);
    expect([...readImage(hdu).values]).toEqual(Array.from(values, Number));
  });
  fc.assert(property, { seed: 6, numRuns: 200 });
});

test("a header keeps long integers, complex values, comments and order", () => {
  const images = [
    "SOURCE  =  6917528997577384321 / Gaia",
    "GAIN    = (1.5, -2)",
    "history first",
    "NOTE    = 'a &'",
    "CONTINUE  'b'",
  ];
  const read = again({
    header: Header.parse(images.map((image) => image.padEnd(80)))
      .rename("GAIN", "Z")
      .setComment("Z", "ohm"),
  }).header;
  expect([read.bigint("SOURCE"), read.comment("SOURCE"), read.get("note"), read.commentary("HISTORY")]).toEqual([
    6917528997577384321n,
    "Gaia",
    "a b",
    ["first"],
  ]);
  expect(read.keys().slice(4)).toEqual(["SOURCE", "Z", "NOTE"]);
  expect(String(read)).toContain("Z       =            (1.5, -2) / ohm\n");
});

test("an edited header is written over the stored data, and an HDU may change places", () => {
  const data = new NdArray(Uint16Array.of(1, 65535), [2]);
  const original = fitsToBytes(
    [
      { header, data },
      { header, data, compress: { algorithm: "rice" } },
      { header, data },
    ],
    { checksum: true },
  );
  const { hdus } = fitsFromBytes(original);
  for (const hdu of hdus) hdu.header.set("OBJECT", "edited");
  for (const compress of [undefined, false, { algorithm: "rice" }]) {
    const images = fitsFromBytes(fitsToBytes([...hdus].reverse(), { compress })).hdus.filter(
      ({ kind }) => kind === "image",
    );
    expect(images.map(({ tiles }) => !!tiles)).toEqual([!!compress, compress !== false, !!compress]);
    for (const hdu of images)
      expect([hdu.header.get("OBJECT"), [...readImage(hdu).values], verifyChecksums(hdu).checksum]).toEqual([
        "edited",
        [1, 65535],
        "good",
      ]);
  }
});

test("of a CD and a PC matrix, one is written if they agree, and neither if they do not", () => {
  const written = (CD1_1) => again({ header: Header.from({ CTYPE1: "WAVE", CD1_1, PC1_1: 2, CDELT1: 3 }) }).header;
  expect(written(6).keys().slice(4)).toEqual(["CTYPE1", "PC1_1", "CDELT1"]);
  expect(written(7).keys().slice(4)).toEqual([]);
  expect(written(7).commentary("COMMENT")).toContain("CD1_1 was: 7");
});

test("a window is read from beyond 4 GB, and the whole is refused", () => {
  const path = join(scratch(), "sparse.fits");
  const side = 36_000;
  const cards = Header.from({ SIMPLE: true, BITPIX: 32, NAXIS: 2, NAXIS1: side, NAXIS2: side });
  const descriptor = openSync(path, "w");
  writeSync(
    descriptor,
    [...String(cards).split("\n"), "END"]
      .map((card) => card.padEnd(80))
      .join("")
      .padEnd(2880),
  );
  writeSync(descriptor, Uint8Array.of(0, 0, 1, 2), 0, 4, 2880 + 4 * (35_000 * side + 7));
  ftruncateSync(descriptor, 2880 + 4 * side * side);
  closeSync(descriptor);
  const [hdu] = openFits(path).hdus;
  expect([...readImage(hdu, new Section([6, 8], [34_999, 35_001])).values]).toEqual([0, 0, 0, 258]);
  expect(() => readImage(hdu)).toThrow(/Read it by sections/);
});

test.skipIf(lacks("bzip2"))("bzip2 of runs, repeats, several blocks and joined streams is undone", () => {
  const noise = Buffer.from(
    fc.sample(fc.uint8Array({ minLength: 30_000, maxLength: 30_000 }), { seed: 7, numRuns: 1 })[0],
  );
  const contents = [
    Buffer.from("a"),
    Buffer.alloc(0),
    Buffer.alloc(3e6),
    Buffer.alloc(40_960, "ab"),
    Buffer.alloc(250_000, noise),
    Buffer.alloc(9000, "aaaabbbbbc"),
  ];
  const packed = contents.map((input) => spawnSync("bzip2", ["-1"], { input }).stdout);
  expect(Buffer.concat([...bzip2Blocks(Buffer.concat(packed))]).equals(Buffer.concat(contents))).toBe(true);
});

describe.skipIf(lacks("python:astropy", "fitsverify"))("what we write", () => {
  test("tables of every kind pass fitsverify", () => {
    const path = join(scratch(), "tables.fits");
    writeFits(
      path,
      fc.sample(tables, { seed: 8, numRuns: 40 }).map((data) => ({ header, data })),
      { checksum: true },
    );
    expect(fitsverifyErrors(path)).toBe("");
  });

  test("astropy reads the rarer column types, 64-bit images and the checksums", () => {
    const path = join(scratch(), "rare.fits");
    const data = new Table(
      [
        { name: "bits", values: [true, false, true, false, false, true], repeat: 3, bits: true },
        { name: "z", values: Float64Array.of(1, 2, 3, 4), repeat: 2, complex: true },
        { name: "grid", values: Int16Array.from({ length: 12 }, (_, i) => i), repeat: 6, shape: [2, 3] },
        { name: "words", values: ["a", "bc", "d", "e"], repeat: 2 },
        { name: "ragged", values: [Float32Array.of(1.5), Float32Array.of(2, 3)] },
        { name: "huge", values: BigUint64Array.of(5n, 2n ** 64n - 1n) },
      ],
      Header.from({ OWN: 1 }),
    );
    const plain = Table.from({ name: [" a", "b"], x: [0.1, -1e-300], n: Int32Array.of(-5, 70_000) });
    writeFits(
      path,
      [
        { header, data: { values: data.column("huge").values, shape: [2] } },
        { header, data },
        { header, data: plain, ascii: true },
      ],
      { checksum: true },
    );
    const script = `f = fits.open(args[0]); sums = [h.verify_checksum() for h in f]; t = f[1].data
result = [sums, list(map(str, f[0].data)), list(map(str, t["huge"])), t["bits"], t["z"].imag, t["grid"][1], t["words"], list(t["ragged"]), f[1].header["OWN"], f[2].data["x"], f[2].data["n"]]`;
    const huge = ["5", "18446744073709551615"];
    expect(python(script, path)).toEqual([
      [1, 1, 1],
      huge,
      huge,
      [
        [true, false, true],
        [false, false, true],
      ],
      [2, 4],
      [
        [6, 7, 8],
        [9, 10, 11],
      ],
      [
        ["a", "bc"],
        ["d", "e"],
      ],
      [[1.5], [2, 3]],
      1,
      [0.1, -1e-300],
      [-5, 70_000],
    ]);
    expect(fitsverifyErrors(path)).toBe("");
  });

  test("a header with every known fault conforms", () => {
    const path = join(scratch(), "sloppy.fits");
    const cards = [
      "CRVAL3  = '12'",
      "WCSAXES = 2.0",
      "CDELT1  = 0",
      "CD1_1   = 1",
      "PC1_1   = 1",
      "PC1_1A  = 1",
      "CD1_1A  = 2",
      "CROTA2  = 5",
      "CRDER1  = -1",
      "CRPIX0  = 1",
      "CTYPE4A = 1",
      "RADESYS = 5",
      "EXTVER  = 'one'",
      "BUNIT   = 7",
      "DATAMAX = 'big'",
      "TCTYP1  = 'RA'",
      "NAXIS1A = 4",
      "DATE    = '2020-02-30'",
      "bad key = é",
      "EPOCH   =",
      "INHERIT = 'T'",
      "CONTINUE  'stray'",
      "OBJECT  = 'open",
      "OBJECT  = 'twice'",
      "BLANK   = 1.5",
      "HIERARCH",
      "MJD-OBS = T",
    ];
    const sloppy = Header.parse(cards.map((card) => card.padEnd(80)));
    const image = new NdArray(new Float32Array(4), [2, 2]);
    writeFits(
      path,
      [undefined, image, Table.from({ a: [1] })].map((data) => ({ header: sloppy, data })),
    );
    expect(fitsverifyErrors(path)).toBe("");
    expect(openFits(path).hdus[1].header.commentary("COMMENT")).toContain("DATE was: 2020-02-30");
  });
});
