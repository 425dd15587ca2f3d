// The tiled image convention (FITS 4.0, section 10.1): from the table's header to the image's.
import { elementCount } from "../../array/ndarray.js";
import { damagedHeader, FitsError } from "../errors.js";
import { bitpixOf, countOf, type Hdu, keywordFault } from "../hdu.js";
import { Header } from "../header.js";
import { FITS_LIMITS } from "../limits.js";
import { structure } from "../unit.js";

const OF_TILES =
  /^Z(IMAGE|CMPTYPE|BITPIX|NAXIS\d*|TILE\d+|NAME\d+|VAL\d+|MASKCMP|QUANTIZ|DITHER0|SIMPLE|TENSION|EXTEND|BLOCKED|PCOUNT|GCOUNT|HECKSUM|DATASUM|BLANK|SCALE|ZERO)$/;
const OF_TABLE =
  /^(XTENSION|BITPIX|NAXIS\d*|PCOUNT|GCOUNT|TFIELDS|THEAP|CHECKSUM|DATASUM|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DIM|DISP)\d+)$/;
const MAX_AXES = 99;

export function isTileKeyword(keyword: string): boolean {
  return OF_TILES.test(keyword);
}

/** The image that a table of tiles holds. */
export function asImage(table: Hdu): Hdu {
  const { header: stored, source, index } = table;
  const bitpix = bitpixOf(table, "ZBITPIX");
  const axes = countOf(table, "ZNAXIS", undefined, MAX_AXES);
  const lengths = Array.from({ length: axes }, (_, i) => countOf(table, `ZNAXIS${i + 1}`));
  const empty = axes === 0 || lengths.includes(0);
  const tileLengths = lengths.map((length, i) => {
    const tileLength = countOf(table, `ZTILE${i + 1}`, i === 0 ? length : 1);
    if (tileLength === 0 && !empty) throw keywordFault(table, `ZTILE${i + 1}`);
    return Math.min(length, tileLength);
  });
  if (!empty && elementCount(tileLengths) > FITS_LIMITS.tilePixels) {
    const claim = `a tile of HDU ${index} unpacks to ${elementCount(tileLengths)} pixels`;
    throw new FitsError(
      source.name,
      `${claim}, over the limit of ${FITS_LIMITS.tilePixels}. If the file is sound, unpack it with funpack.`,
    );
  }
  const count = empty ? table.shape[0] : elementCount(lengths.map((length, i) => Math.ceil(length / tileLengths[i])));
  if (count !== table.shape[0]) {
    throw damagedHeader(source.name, `the image in HDU ${index} needs ${count} tiles, and ${table.shape[0]} are there`);
  }
  const shape = [...lengths].reverse();
  const own = stored.filter(
    ({ keyword, value }) =>
      !OF_TILES.test(keyword) && !OF_TABLE.test(keyword) && !(keyword === "EXTNAME" && value === "COMPRESSED_IMAGE"),
  );
  const header = new Header([...structure("IMAGE", bitpix, shape), ...own]);
  if (bitpix > 0 && !header.has("BLANK")) {
    const blank = stored.bigint("ZBLANK");
    if (blank !== undefined) header.set("BLANK", blank);
  }
  return {
    ...table,
    kind: empty ? "empty" : "image",
    header,
    shape,
    bitpix,
    // With no path, nothing takes the stored bytes for pixels.
    source: { name: source.name, size: source.size, withReader: (use) => source.withReader(use) },
    tiles: { table, algorithm: stored.text("ZCMPTYPE")?.toUpperCase() ?? "", bitpix, lengths, tileLengths },
  };
}
