// The entry point nightmill/fits. Nothing reached from here may import from Node, so that it runs in a browser.
export type { ArrayType, NumericArray } from "../array/allocate.js";
export type { CellInput } from "../array/column.js";
export { NdArray } from "../array/ndarray.js";
export { Section } from "../array/section.js";
export {
  type Cell,
  type Column,
  type ColumnInput,
  type ColumnValues,
  type Row,
  type RowInput,
  Table,
} from "../array/table.js";
export { InputError } from "../base/errors.js";
export type { Card, CardValue } from "./card.js";
export { type ChecksumState, verifyChecksums } from "./checksum.js";
export { FitsError } from "./errors.js";
export type { TableOptions } from "./fields.js";
export { readGroups } from "./groups.js";
export type { FitsFile, Hdu } from "./hdu.js";
export { Header } from "./header.js";
export { type Int64Image, readFloat32Image, readImage, readInt64Image } from "./image.js";
export { FITS_LIMITS } from "./limits.js";
export { fitsFromBytes } from "./open.js";
export type { FitsOpenOptions } from "./packed/unpack.js";
export { scanFits } from "./scan.js";
export type { ByteSource } from "./source.js";
export { readTable } from "./table.js";
export type { Compression } from "./tiles/write.js";
export { fitsToBytes, type NewHdu, type WriteOptions } from "./write.js";
