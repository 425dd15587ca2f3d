import type { NumericArray } from "../../array/allocate.js";
import type { Section } from "../../array/section.js";
import { FitsError } from "../errors.js";
import type { Tiling } from "../hdu.js";

export function readTiles({ table }: Tiling, _window: Section): NumericArray {
  throw new FitsError(table.source.name, "its image is tile-compressed. Unpack it with funpack.");
}
