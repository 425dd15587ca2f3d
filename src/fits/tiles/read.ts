import { allocate, type NumericArray } from "../../array/allocate.js";
import { elementCount } from "../../array/ndarray.js";
import type { Range, Section } from "../../array/section.js";
import { binaryFields, CODE_BITPIX, type HeapCell, heapCells, readBinaryTable } from "../bintable.js";
import { DamagedData, FitsError, naming } from "../errors.js";
import { gatherFields } from "../fields.js";
import { countOf, type Hdu, keywordFault, type Tiling } from "../hdu.js";
import { STORED_TYPES } from "../scaling.js";
import { decodeWords, gzipDecoder, type TileDecoder, tileDecoder } from "./decode.js";
import { dequantise } from "./quantise.js";

type Rows = readonly [start: number, end: number];

/** A column that holds tiles, and what turns its cells into the image's stored numbers. */
interface TileColumn {
  readonly cells: readonly HeapCell[];
  decode(bytes: Uint8Array, count: number, row: number): NumericArray;
}

const DITHERS = ["SUBTRACTIVE_DITHER_1", "SUBTRACTIVE_DITHER_2"];

/** Every position inside the ranges, x fastest. The array that is passed is used again. */
function forEachPosition(ranges: readonly Range[], visit: (position: readonly number[]) => void): void {
  const position = ranges.map(([start]) => start);
  for (let axis = 0; axis < ranges.length; ) {
    visit(position);
    for (axis = 0; axis < ranges.length && ++position[axis] === ranges[axis][1]; axis++)
      position[axis] = ranges[axis][0];
  }
}

function offsetIn(box: readonly Range[], position: readonly number[]): number {
  return box.reduceRight((offset, [start, end], axis) => offset * (end - start) + position[axis] - start, 0);
}

/** A setting of each tile, from its column or else from a keyword for all. */
function perTile(table: Hdu, name: string, rows: Rows): ((row: number) => number) | undefined {
  if (
    binaryFields(table).some((field) => field.name.toUpperCase() === name && field.count === 1 && !field.pointerBytes)
  ) {
    const values = readBinaryTable(table, { columns: [name], rows }).numbers(name);
    return (row) => values[row - rows[0]];
  }
  const value = table.header.number(name);
  return value === undefined ? undefined : () => value;
}

function floatDecoder(tiling: Tiling, rows: Rows): TileColumn["decode"] {
  const { table, bitpix } = tiling;
  const [scale, zero, blank] = ["ZSCALE", "ZZERO", "ZBLANK"].map((name) => perTile(table, name, rows));
  const method = table.header.text("ZQUANTIZ")?.toUpperCase() ?? "NO_DITHER";
  if (![...DITHERS, "NO_DITHER", "NONE"].includes(method)) throw keywordFault(table, "ZQUANTIZ", ", which is unknown");
  if (!scale || method === "NONE") return tileDecoder(tiling, bitpix);
  if (!zero) throw keywordFault(table, "ZZERO");
  const decodeLevels = tileDecoder(tiling, 32);
  const firstSeed = DITHERS.includes(method) ? countOf(table, "ZDITHER0", 1) : undefined;
  const keepsZeros = method === DITHERS[1];
  const oldBlank = table.header.number("BLANK");
  let pixels = new Float64Array();
  return (bytes, count, row) => {
    const levels = decodeLevels(bytes, count);
    if (pixels.length !== count) pixels = new Float64Array(count);
    const seed = firstSeed === undefined ? undefined : firstSeed + row;
    dequantise(
      levels,
      { scale: scale(row), zero: zero(row), blank: blank?.(row) ?? oldBlank, seed, keepsZeros },
      pixels,
    );
    return pixels;
  };
}

function unsupported({ source, index }: Hdu, what: string): Error {
  return new FitsError(
    source.name,
    `the tiles of HDU ${index} have ${what}, which is not read. Unpack it with funpack.`,
  );
}

function integerDecoder(tiling: Tiling, rows: Rows): TileColumn["decode"] {
  const { table, bitpix } = tiling;
  const [scale, zero, blank] = ["ZSCALE", "ZZERO", "ZBLANK"].map((name) => perTile(table, name, rows));
  const common = table.header.number("BLANK") ?? table.header.number("ZBLANK");
  const decode = tileDecoder(tiling, bitpix);
  return (bytes, count, row) => {
    if ((scale?.(row) ?? 1) !== 1 || (zero?.(row) ?? 0) !== 0) throw unsupported(table, "integers scaled tile by tile");
    const pixels = decode(bytes, count);
    const own = blank?.(row) ?? common;
    if (own === common || !pixels.includes(own as number)) return pixels;
    if (common === undefined || bitpix === 64) throw unsupported(table, "null values of their own");
    return pixels.map((value) => (value === own ? common : value));
  };
}

/** A tile that did not compress well is in one of the later columns. */
function tileColumns(tiling: Tiling, rows: Rows): TileColumn[] {
  const { table, bitpix } = tiling;
  const fields = binaryFields(table).filter(({ pointerBytes, width }) => pointerBytes && width > 0);
  if (fields.some(({ name }) => name === "NULL_PIXEL_MASK")) throw unsupported(table, "a mask of null pixels");
  const decoders: Record<string, (code: string) => TileColumn["decode"] | TileDecoder> = {
    COMPRESSED_DATA: () => (bitpix < 0 ? floatDecoder(tiling, rows) : integerDecoder(tiling, rows)),
    GZIP_COMPRESSED_DATA: () => gzipDecoder(bitpix, false),
    UNCOMPRESSED_DATA: (code) => (bytes: Uint8Array, count: number) =>
      decodeWords(bytes, count, bitpix === 64 ? bitpix : Math.min(32, CODE_BITPIX[code] ?? bitpix)),
  };
  return Object.entries(decoders).flatMap(([name, decoder]) => {
    const field = fields.find((candidate) => candidate.name.toUpperCase() === name);
    return field
      ? { cells: heapCells(table, field, gatherFields(table, [field], rows)[0]), decode: decoder(field.code) }
      : [];
  });
}

/** The stored numbers of a window. Only the tiles that it touches are read. */
export function readTiles(tiling: Tiling, window: Section): NumericArray {
  const { table, bitpix, lengths, tileLengths } = tiling;
  // A caller may have dropped outer axes of length 1.
  const wanted = lengths.map((_, axis): Range => window.ranges[axis] ?? [0, 1]);
  const grid = lengths.map((length, axis): Range => [0, Math.ceil(length / tileLengths[axis])]);
  const touched = wanted.map(
    ([start, end], axis): Range => [Math.floor(start / tileLengths[axis]), Math.ceil(end / tileLengths[axis])],
  );
  const rows: Rows = [
    offsetIn(
      grid,
      touched.map(([start]) => start),
    ),
    offsetIn(
      grid,
      touched.map(([, end]) => end - 1),
    ) + 1,
  ];
  const columns = tileColumns(tiling, rows);
  let stored: NumericArray | undefined;
  let scratch = new Uint8Array();
  naming(table.source.name, `the tiles of HDU ${table.index}`, () =>
    table.source.withReader((read) =>
      forEachPosition(touched, (place) => {
        const row = offsetIn(grid, place);
        const column = columns.find(({ cells }) => cells[row - rows[0]].length > 0);
        if (!column) throw new DamagedData(`are damaged (tile ${row + 1} is empty)`);
        const { position, length } = column.cells[row - rows[0]];
        // The Rice decoder looks a little past the end.
        if (scratch.length < length + 8) scratch = new Uint8Array(2 * length + 8);
        const bytes = scratch.subarray(0, length);
        read(bytes, position);
        const box = place.map(
          (at, axis): Range => [at * tileLengths[axis], Math.min(lengths[axis], (at + 1) * tileLengths[axis])],
        );
        const pixels = column.decode(bytes, elementCount(box.map(([start, end]) => end - start)), row);
        // Not before a tile has proved to be of the size that the header claims.
        stored ??= allocate(STORED_TYPES[bitpix], elementCount(window.shape));
        const target = stored;
        const shared = box.map(
          ([start, end], axis): Range => [Math.max(start, wanted[axis][0]), Math.min(end, wanted[axis][1])],
        );
        const [x1, x2] = shared[0];
        forEachPosition([[x1, x1 + 1], ...shared.slice(1)], (start) => {
          const from = offsetIn(box, start);
          target.set(pixels.subarray(from, from + x2 - x1), offsetIn(wanted, start));
        });
      }),
    ),
  );
  return stored as NumericArray;
}
