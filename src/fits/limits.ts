/** What a file may claim. One that passes a limit is refused before the memory is taken. */
export const FITS_LIMITS = Object.freeze({
  /** In one header. */
  cards: 100_000,
  axes: 999,
  columns: 999,
  /** Of a gzip or bzip2 file, of one read of a tile-compressed image, and of one variable-length column. */
  unpackedBytes: 2 ** 31,
  /** After the last HDU of a gzip or bzip2 file. */
  packedJunkBytes: 2 ** 24,
  tilePixels: 2 ** 28,
  /** Of one read of a plain image, or of one column. */
  arrayBytes: 2 ** 32 - 1,
  /** Values that are not numbers, in one column. */
  listLength: 2 ** 25,
});
