import { elementCount } from "../array/ndarray.js";
import { type Column, Table } from "../array/table.js";
import { swapBytes } from "./bytes.js";
import { FitsError } from "./errors.js";
import { gatherFields, tableMeta } from "./fields.js";
import { countOf, type Hdu, scalingOf } from "./hdu.js";
import { imageScaling } from "./image.js";
import { FITS_LIMITS } from "./limits.js";
import { bigToDoubles, type Scaling, STORED_TYPES, toPhysical } from "./scaling.js";

/**
 * Random groups as a table with a row for each: a column for each parameter, and the arrays in `DATA`.
 * Parameters of one name are parts of one value, and are added, as the standard says.
 */
export function readGroups(hdu: Hdu): Table {
  const { header, bitpix, source, index, kind } = hdu;
  if (kind !== "groups") throw new FitsError(source.name, `HDU ${index} holds no random groups. Name another.`);
  const size = Math.abs(bitpix) / 8;
  const shape = hdu.shape.slice(0, -1);
  const repeat = shape.length > 0 ? elementCount(shape) : 0;
  const count = countOf(hdu, "PCOUNT", 0, FITS_LIMITS.columns);
  const groups = count + repeat === 0 ? 0 : countOf(hdu, "GCOUNT", 1);
  const fields = Array.from({ length: count + 1 }, (_, i) => ({
    number: i + 1,
    name: i < count ? (header.text(`PTYPE${i + 1}`) ?? `PARAM${i + 1}`) : "DATA",
    offset: i * size,
    width: i < count ? size : repeat * size,
  }));
  const gathered = gatherFields({ ...hdu, shape: [groups, (count + repeat) * size] }, fields, [0, groups]);
  const decode = (bytes: Uint8Array, scaling: Scaling, wide: boolean): ReturnType<typeof toPhysical> => {
    swapBytes(bytes, size);
    if (bitpix !== 64) return toPhysical(new STORED_TYPES[bitpix](bytes.buffer), bitpix, scaling, wide);
    return bigToDoubles(new BigInt64Array(bytes.buffer), scaling, wide ? undefined : header.bigint("BLANK"));
  };
  const parameters = new Map<string, Float64Array>();
  for (const { name, number } of fields.slice(0, -1)) {
    const part = decode(gathered[number - 1], scalingOf(hdu, `PSCAL${number}`, `PZERO${number}`), true);
    const earlier = parameters.get(name);
    parameters.set(
      name,
      Float64Array.from(part, (value, group) => value + (earlier?.[group] ?? 0)),
    );
  }
  const values = decode(gathered[count], imageScaling(hdu), false);
  const data: Column = { name: "DATA", values, repeat, shape, unit: header.text("BUNIT") };
  return new Table([...Array.from(parameters, ([name, values]) => ({ name, values })), data], tableMeta(header));
}
