import fc from "fast-check";
import { expect, test } from "vitest";
import { NdArray } from "../../src/array/ndarray.js";
import { Section } from "../../src/array/section.js";

const SIDE = 8;
const range = fc.uniqueArray(fc.nat(SIDE), { minLength: 2, maxLength: 2 }).map((ends) => ends.sort());
const section = (axes) => fc.array(range, { minLength: axes, maxLength: axes }).map((ranges) => new Section(...ranges));
const triple = fc.integer({ min: 1, max: 3 }).chain((axes) => fc.tuple(section(axes), section(axes), section(axes)));
const forAll = (check) =>
  fc.assert(
    fc.property(triple, ([a, b, c]) => void check(a, b, c)),
    { seed: 1, numRuns: 300 },
  );

const numbered = (axes) => NdArray.zeros(Array(axes).fill(SIDE)).map((_, i) => i);
/** The pixels of a section, found one by one with no help from the code under test. */
const pixels = (part) =>
  Array.from({ length: part ? SIDE ** part.ranges.length : 0 }, (_, i) => i).filter((i) =>
    part.ranges.every(([start, end], axis) => {
      const at = Math.floor(i / SIDE ** axis) % SIDE;
      return at >= start && at < end;
    }),
  );

test("overlap, contains and equals are those of sets of pixels", () =>
  forAll((a, b) => {
    const inA = new Set(pixels(a));
    expect(pixels(a.overlap(b))).toEqual(pixels(b).filter((pixel) => inA.has(pixel)));
    expect(a.contains(b)).toBe(pixels(b).every((pixel) => inA.has(pixel)));
    expect(a.equals(b)).toBe(pixels(a).join() === pixels(b).join());
  }));

test("overlap is commutative, associative and idempotent", () =>
  forAll((a, b, c) => {
    expect(a.overlap(b)).toEqual(b.overlap(a));
    expect(a.overlap(b)?.overlap(c)).toEqual(b.overlap(c)?.overlap(a));
    expect(a.overlap(a)).toEqual(a);
  }));

test("a shift keeps the size, commutes with overlap, and can be undone", () =>
  forAll((a, b, c) => {
    const by = c.ranges.map(([, end]) => end);
    expect(a.shift(...by).isSameSize(a)).toBe(true);
    expect(a.shift(...by).ranges[0][0]).toBe(a.x1 + by[0]);
    expect(a.shift(...by).overlap(b.shift(...by))).toEqual(a.overlap(b)?.shift(...by));
    expect(a.shift(...by).shift(...by.map((offset) => -offset))).toEqual(a);
  }));

test("IRAF strings and shapes go there and back", () =>
  forAll((a) => {
    expect(Section.parse(String(a))).toEqual(a);
    expect(Section.from(String(a))).toEqual(a);
    expect(Section.fromShape(a.shape).isSameSize(a)).toBe(true);
  }));

test("cutting a cut is cutting the overlap, and transposing commutes with cutting", () =>
  forAll((a, b) => {
    const array = numbered(a.ndim);
    const inner = b.within(a);
    expect(inner ? [...array.cut(a).cut(inner).values] : []).toEqual(pixels(a.overlap(b)));
    expect(array.transpose().cut(a.transpose()).equals(array.cut(a).transpose())).toBe(true);
  }));

test("IRAF's conventions", () => {
  expect(String(new Section([0, 10], [4, 6]))).toBe("[1:10,5:6]");
  expect(Section.from("[*, 3]", [5, 7]).ranges).toEqual([
    [0, 7],
    [2, 3],
  ]);
  expect(new Section([0, 2], [0, 3]).isSameSize(new Section([0, 3], [0, 2]))).toBe(false);
});

test.each([
  [() => Section.from("[0:10,1:5]"), /not a section/],
  [() => Section.from("[*,1:5]"), /not a section/],
  [() => Section.from("[10:1,1:5]"), /backwards/],
  [() => Section.from("[1:2,1:2]").shift(1, 1, 1), /needs 2 shifts/],
  [() => Section.from("[1:2]").overlap(Section.from("[1:2,1:2]")), /number of axes/],
  [() => NdArray.from([[1, 2], [3]]), /differ in length/],
  [() => NdArray.zeros([2, 3]).get(0, 3), /not an element/],
])("a fault is named: %#", (act, cause) => expect(act).toThrow(cause));

test("arrays transpose and broadcast as numpy's do", () => {
  const array = NdArray.from([
    [1, 2, 3],
    [4, 5, 6],
  ]);
  expect([...array.transpose().values]).toEqual([1, 4, 2, 5, 3, 6]);
  expect([...NdArray.from([1, 2, 3]).broadcast([2, 3]).values]).toEqual([1, 2, 3, 1, 2, 3]);
  expect([...NdArray.from([[1], [2]]).broadcast([2, 3]).values]).toEqual([1, 1, 1, 2, 2, 2]);
  expect(NdArray.from([1, 2]).broadcast([2, 3])).toBeUndefined();
});
