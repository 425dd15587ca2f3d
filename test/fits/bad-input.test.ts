import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readHeader } from "../../src/fits/file.js";
import {
  FitsError,
  fitsFromBytes,
  fitsToBytes,
  Header,
  NdArray,
  readGroups,
  readImage,
  readTable,
  Table,
  verifyChecksums,
} from "../../src/fits/index.js";
import { portableInflate } from "../../src/fits/packed/gzip.js";
import { DATA, lacks, scratch } from "../support/environment.js";

const header = Header.from({ OBJECT: "M31", FILTER: "V" });
const data = new NdArray(
  Int16Array.from({ length: 600 }, (_, i) => (i * i) % 251),
  [20, 30],
);
const plain = () => Buffer.from(fitsToBytes([{ header, data }]));
const tiled = () => Buffer.from(fitsToBytes([{ header, data, compress: { algorithm: "rice" } }]));
const ragged = () => Buffer.from(fitsToBytes([{ header, data: Table.from({ a: [Int32Array.of(1, 2)], b: [1] }) }]));

/** Overwrites the last card that starts with each key. */
function edited(bytes, cards) {
  for (const [start, card] of Object.entries(cards))
    bytes.write(card.padEnd(80), bytes.lastIndexOf(start.padEnd(8)), "latin1");
  return bytes;
}

function readAll(bytes) {
  const { hdus } = fitsFromBytes(bytes, "spoilt.fits");
  for (const hdu of hdus) {
    verifyChecksums(hdu);
    if (hdu.kind === "image") readImage(hdu);
    else if (hdu.kind === "groups") readGroups(hdu);
    else if (hdu.kind.endsWith("table")) readTable(hdu);
  }
  return hdus;
}

test.each([
  ["a bad card", () => edited(plain(), { FILTER: "FILTER  = V band" }), /card FILTER has a value that is neither/],
  ["junk after END", () => edited(plain(), { END: "END      junk" }), /bytes after END/],
  ["no padding", () => plain().subarray(0, 2880 + 1200), /not padded/],
  ["junk after the data", () => Buffer.concat([plain(), Buffer.from("trailer")]), /7 bytes after the last HDU/],
])("a file with %s is read, with a warning", (_, make, warning) => {
  const { hdus, warnings } = fitsFromBytes(make());
  expect(warnings).toEqual([expect.stringMatching(warning)]);
  expect([...readImage(hdus[0]).values]).toEqual([...data.values]);
  expect(fitsFromBytes(fitsToBytes(hdus, { mend: true })).warnings).toEqual([]);
});

test.each([
  [
    "more data than it holds",
    () => edited(plain(), { NAXIS2: "NAXIS2  = 999999999999" }),
    /needs 59999999999940 bytes/,
  ],
  ["too many axes", () => edited(plain(), { NAXIS: "NAXIS   = 1000" }), /over the limit of 999/],
  [
    "too many cards",
    () => Buffer.concat([plain().subarray(0, 240), Buffer.alloc(8_100_000, " ")]),
    /limit of 100000 cards/,
  ],
  [
    "no END before the next header",
    () => Buffer.from(tiled().toString("latin1").replace("END     ", "        "), "latin1"),
    /has no END/,
  ],
  ["a scale that is no number", () => edited(plain(), { FILTER: "BSCALE  = 1,5" }), /BSCALE of HDU 0 is 1,5/],
  [
    "a vast tile",
    () => edited(tiled(), { ZNAXIS1: "ZNAXIS1 = 9999999999", ZTILE1: "" }),
    /over the limit of 268435456/,
  ],
  [
    "a vast compressed image",
    () => edited(tiled(), { ZNAXIS1: "ZNAXIS1 = 99999999", ZTILE1: "" }),
    /over the limit of 2147483648/,
  ],
  ["more tiles than it holds", () => edited(tiled(), { ZNAXIS2: "ZNAXIS2 = 99999999" }), /needs 99999999 tiles/],
  ["an unknown compression", () => edited(tiled(), { ZCMPTYPE: "ZCMPTYPE= 'ZIP'" }), /compressed with "ZIP"/],
  ["a cell outside the heap", () => ragged().fill(127, 5760, 5761), /points outside its heap/],
  [
    "columns that do not fill a row",
    () => edited(ragged(), { TFORM1: "TFORM1  = 'I'", TFORM2: "TFORM2  = 'I'" }),
    /narrower than its rows/,
  ],
])("a file that has or claims %s is refused", (_, make, cause) => {
  expect(() => readAll(make())).toThrow(cause);
  expect(() => readAll(make())).toThrow(/^spoilt.fits: /);
});

test.skipIf(lacks("bzip2"))("packed files have a size limit, and their first header is read without the rest", () => {
  const values = Int32Array.from({ length: 200_000 }, (_, i) => Math.imul(i * i, 2654435761));
  const input = fitsToBytes([{ header, data: new NdArray(values, [values.length]) }]);
  for (const packed of [gzipSync(input), spawnSync("bzip2", ["-1"], { input }).stdout]) {
    expect(() => fitsFromBytes(packed, "a", { maxUnpackedBytes: 300_000 })).toThrow(/more than the limit of 300000/);
    const path = join(scratch(), "cut.fits.z");
    writeFileSync(path, packed.subarray(0, packed.length >> 1));
    expect(readHeader(path).get("OBJECT")).toBe("M31");
    expect(() => fitsFromBytes(readFileSync(path))).toThrow(/data are truncated/);
    packed[packed.length - 6] ^= 1;
    expect(() => fitsFromBytes(packed)).toThrow(/damaged/);
  }
});

test("a small gzip file cannot fill the memory", () => {
  const zeros = new Array(3000).fill(gzipSync(Buffer.alloc(1 << 20)));
  const before = process.resourceUsage().maxRSS;
  for (const [start, cause] of [
    [edited(plain(), { NAXIS2: "NAXIS2  = 50000000" }), /more than the limit of 2147483648/],
    [plain(), /follows its last HDU passes the limit/],
    ["text", /not a FITS file/],
  ]) {
    expect(() => fitsFromBytes(Buffer.concat([gzipSync(start), ...zeros]))).toThrow(cause);
  }
  expect((process.resourceUsage().maxRSS - before) / 1024).toBeLessThan(400);
});

test("the gzip reader for browsers joins members, checks them, and keeps to its limit", () => {
  const packed = Buffer.concat([gzipSync("one "), gzipSync("two")]);
  expect(Buffer.from(portableInflate(packed, 7)).toString()).toBe("one two");
  expect(portableInflate(packed, 6)).toBeUndefined();
  packed[packed.length - 6] ^= 1;
  expect(() => portableInflate(packed, 7)).toThrow(/checksum/);
});

const SAMPLES = "ascii blank compressed_with_nan group tb tdim theap-gap variable_length_table".split(" ");
const VALUES = [
  "0",
  "-1",
  "1",
  "2",
  "3",
  "8",
  "-64",
  "64",
  "999",
  "1.5",
  "65536",
  "268435455",
  "2147483648",
  "1E300",
  "9007199254740993",
  "T",
  "",
  "'",
  "'0A'",
  "'1QD'",
  "'PX'",
  "'99999999J'",
  "'(0,9)'",
  "'I0'",
  "'GZIP_2'",
  "'HCOMPRESS_1'",
  "'PLIO_1'",
  "'RICE_1'",
  "'TABLE'",
  "'IMAGE'",
  "'BINTABLE'",
];

test.skipIf(lacks("data", "bzip2", "compress", "fpack"))(
  "mutated files give data or a clear error, and never take much memory",
  () => {
    const names = [
      ...SAMPLES.map((name) => `astropy-${name}.fits`),
      "blackbox-vtab.q.fits",
      "cfitsio-testprog.std",
      "galsim-testF.fits.fz",
    ];
    const originals = names.map((name) => readFileSync(join(DATA, "fits", name)));
    originals.push(plain(), tiled(), ragged(), gzipSync(tiled()), spawnSync("bzip2", { input: tiled() }).stdout);
    originals.push(spawnSync("compress", { input: tiled() }).stdout);
    const small = join(scratch(), "small.fits");
    writeFileSync(small, plain());
    for (const method of ["-h", "-p", "-g2"]) originals.push(spawnSync("fpack", [method, "-S", small]).stdout);
    // Padding is most of a small file, and changing it tests nothing.
    const targets = originals.map((bytes) =>
      [...bytes.keys()].filter((at) => bytes[at] !== 32 && (bytes[at] || bytes[at + 3])),
    );
    let state = Number(process.env.NIGHTMILL_MUTATION_SEED ?? 9);
    const below = (limit) => {
      state = (state * 48271) % 2147483647;
      return state % limit;
    };
    const cardsOf = (bytes) =>
      [...bytes.toString("latin1").matchAll(/(?:[A-Z]*(?:AXIS|BITPIX|COUNT|TENSION)|[TZ][A-Z]+|B[LSZ][A-Z]+)\d* *= /g)]
        .map(({ index }) => index)
        .filter((at) => at % 80 === 0);
    const cards = originals.map(cardsOf);
    const outcomes = { read: 0, refused: 0 };
    const before = process.resourceUsage().maxRSS;
    const rounds = Number(process.env.NIGHTMILL_MUTATIONS ?? 1000);
    for (let round = 0; round < rounds; round++) {
      const which = round % originals.length;
      let bytes = Buffer.from(originals[which]);
      for (let edits = 1 + below(3); edits > 0; edits--) {
        const kind = below(10);
        if (kind < 5 && cards[which].length > 0)
          bytes.write(VALUES[below(VALUES.length)].padEnd(70), cards[which][below(cards[which].length)] + 10);
        else
          for (let flips = 1 + below(8); flips > 0; flips--)
            bytes[targets[which][below(targets[which].length)]] = below(256);
      }
      if (below(20) === 0) bytes = bytes.subarray(0, below(bytes.length));
      try {
        fitsToBytes(readAll(bytes), { mend: true });
        outcomes.read++;
      } catch (error) {
        if (!(error instanceof FitsError)) throw new Error(`Round ${round} of file ${which}: ${error.stack}`);
        outcomes.refused++;
      }
    }
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(rounds / 5);
    expect((process.resourceUsage().maxRSS - before) / 1024).toBeLessThan(300);
  },
);
