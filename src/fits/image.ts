import { type NumericArray, sharedAs, unfilled } from "../array/allocate.js";
import { elementCount, NdArray } from "../array/ndarray.js";
import { forEachRun, Section } from "../array/section.js";
import { InputError } from "../base/errors.js";
import { bytesOf, swapBytes } from "./bytes.js";
import { FitsError } from "./errors.js";
import { readFloats } from "./floats.js";
import { type Hdu, scalingOf } from "./hdu.js";
import { FITS_LIMITS } from "./limits.js";
import { bigToDoubles, bigToExact, type Scaling, STORED_TYPES, toPhysical } from "./scaling.js";
import { readTiles } from "./tiles/read.js";

/** An image of exact 64-bit integers. */
export interface Int64Image {
  readonly values: BigInt64Array | BigUint64Array;
  /** Slowest axis first. */
  readonly shape: readonly number[];
  /** The value that stands for "no data", if there is one. */
  readonly nullValue?: bigint;
}

export function imageScaling(hdu: Hdu): Scaling {
  return scalingOf(hdu, "BSCALE", "BZERO", hdu.bitpix > 0 ? "BLANK" : undefined);
}

export function checkedWindow(hdu: Hdu, section?: Section): Section {
  const { source, index, kind } = hdu;
  if (kind !== "image")
    throw new FitsError(source.name, `HDU ${index} holds no image (it is "${kind}"). Name another.`);
  const whole = Section.fromShape(hdu.shape);
  const window = section ?? whole;
  if (!whole.contains(window))
    throw new InputError(`The section ${window} is not inside the array, which is ${whole}.`);
  const bytes = (elementCount(window.shape) * Math.abs(hdu.bitpix)) / 8;
  const limit = hdu.tiles ? FITS_LIMITS.unpackedBytes : FITS_LIMITS.arrayBytes;
  if (bytes <= limit) return window;
  throw new FitsError(
    source.name,
    `${window} of HDU ${index} is ${bytes} bytes, over the limit of ${limit} for one read. Read it by sections.`,
  );
}

/** The numbers of a window before scaling, in this machine's byte order. */
export function readStored(hdu: Hdu, window: Section): NumericArray {
  if (hdu.tiles) return readTiles(hdu.tiles, window);
  const size = Math.abs(hdu.bitpix) / 8;
  const stored = unfilled(STORED_TYPES[hdu.bitpix], elementCount(window.shape));
  const bytes = bytesOf(stored);
  hdu.source.withReader((read) =>
    forEachRun(hdu.shape, window, (from, to, length) =>
      read(bytes.subarray(to * size, (to + length) * size), hdu.dataOffset + from * size),
    ),
  );
  swapBytes(bytes, size);
  return stored;
}

/** The pixels of an image HDU, or only those of `section`. 64-bit integers come back as the nearest doubles. */
export function readImage(hdu: Hdu, section?: Section): NdArray {
  const window = checkedWindow(hdu, section);
  const scaling = imageScaling(hdu);
  const stored = readStored(hdu, window);
  const values =
    hdu.bitpix === 64
      ? bigToDoubles(new BigInt64Array(stored.buffer), scaling, hdu.header.bigint("BLANK"))
      : toPhysical(stored, hdu.bitpix, scaling);
  return new NdArray(values, window.shape);
}

export function readFloat32Image(hdu: Hdu, section?: Section): NdArray<Float32Array> {
  const window = checkedWindow(hdu, section);
  if (!hdu.tiles && hdu.bitpix !== 64) return new NdArray(readFloats(hdu, window, imageScaling(hdu)), window.shape);
  return new NdArray(sharedAs<Float32Array>(Float32Array, readImage(hdu, window).values), window.shape);
}

/** The pixels of a BITPIX 64 image, exactly: signed, or unsigned if BZERO is 2^63. */
export function readInt64Image(hdu: Hdu, section?: Section): Int64Image {
  const window = checkedWindow(hdu, section);
  const scaling = imageScaling(hdu);
  const values = hdu.bitpix === 64 && bigToExact(new BigInt64Array(readStored(hdu, window).buffer), scaling);
  if (!values) throw new FitsError(hdu.source.name, `HDU ${hdu.index} does not hold 64-bit integers. Use readImage.`);
  const blank = hdu.header.bigint("BLANK");
  return { values, shape: window.shape, nullValue: blank === undefined ? undefined : blank + BigInt(scaling.zero) };
}

/** Sections that cover an image in storage order, each of about `pixels` or of whole tiles. */
export function* imageBands({ shape, tiles }: Hdu, pixels: number = 1 << 22): Generator<Section> {
  const lengths = [...shape].reverse();
  let axis = 0;
  let inner = 1;
  while (axis < lengths.length - 1 && inner * lengths[axis] <= pixels) inner *= lengths[axis++];
  const unit = tiles?.tileLengths[axis] ?? 1;
  const step = unit * Math.max(1, Math.floor(pixels / inner / unit));
  for (let outer = 0; outer < elementCount(lengths.slice(axis + 1)); outer++) {
    for (let start = 0; start < lengths[axis]; start += step) {
      let rest = outer;
      const ranges = lengths.map((length, i): [number, number] => {
        if (i <= axis) return i < axis ? [0, length] : [start, Math.min(length, start + step)];
        const at = rest % length;
        rest = Math.floor(rest / length);
        return [at, at + 1];
      });
      yield new Section(...ranges);
    }
  }
}
