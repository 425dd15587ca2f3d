import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Header, openFits, readFloat32Image, Section } from "../../src/fits/node.js";
import { scratch } from "../support/environment.js";

const WRITERS = {
  8: "writeUInt8",
  16: "writeInt16BE",
  32: "writeInt32BE",
  "-32": "writeFloatBE",
  "-64": "writeDoubleBE",
};
// A prime, so that no piece or part starts in step with the pattern.
const PERIOD = 251;

function image(BITPIX, cards, [NAXIS2, NAXIS1]) {
  const size = Math.abs(BITPIX) / 8;
  const pattern = Buffer.alloc(PERIOD * size);
  for (let i = 0; i < PERIOD; i++) pattern[WRITERS[BITPIX]](i, i * size);
  const lines = String(Header.from({ SIMPLE: true, BITPIX, NAXIS: 2, NAXIS1, NAXIS2, ...cards })).split("\n");
  const header = [...lines, "END"].map((line) => line.padEnd(80)).join("");
  const path = join(scratch(), "a.fits");
  writeFileSync(path, Buffer.concat([Buffer.from(header.padEnd(2880)), Buffer.alloc(NAXIS1 * NAXIS2 * size, pattern)]));
  return openFits(path).hdus[0];
}

test.each([
  [8, {}],
  [8, { BZERO: -128 }],
  [16, { BZERO: 32768 }],
  [16, { BSCALE: 0.1, BZERO: 7, BLANK: 5 }],
  [32, { BZERO: 2 ** 31 }],
  [32, { BLANK: 0 }],
  [-32, {}],
  [-32, { BSCALE: 2 }],
  [-64, { BZERO: 0.1 }],
])("BITPIX %i with %o is read as float32, whole and by window", (bitpix, cards) => {
  const { BSCALE = 1, BZERO = 0, BLANK } = cards;
  const wanted = (i) => (i % PERIOD === BLANK ? NaN : Math.fround((i % PERIOD) * BSCALE + BZERO));
  const hdu = image(bitpix, cards, [203, 333]);
  expect(readFloat32Image(hdu).values.findIndex((value, i) => !Object.is(value, wanted(i)))).toBe(-1);
  expect([...readFloat32Image(hdu, new Section([4, 6], [200, 202])).values]).toEqual(
    [66604, 66605, 66937, 66938].map(wanted),
  );
});

test("an image large enough for the threads is read whole", () => {
  const { values } = readFloat32Image(image(16, { BZERO: 32768 }, [4099, 4101]));
  let wrong = 0;
  for (let i = 0; i < values.length; i++) if (values[i] !== 32768 + (i % PERIOD)) wrong++;
  expect([values.length, wrong]).toEqual([4099 * 4101, 0]);
});
