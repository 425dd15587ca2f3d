import { existsSync } from "node:fs";
import { readFully, withOpenFile } from "../../../base/files.js";

const HEAD_BYTES = 2880;

/** What kind of radio data a file holds, from its start, or for a bare series from the .inf beside it. */
export function recordingFormat(path: string): "psrfits" | "sigproc" | "presto" | undefined {
  const bytes = Buffer.alloc(HEAD_BYTES);
  withOpenFile(path, (descriptor) => readFully(descriptor, bytes, 0));
  const head = bytes.toString("latin1");
  if (head.startsWith("HEADER_START", 4)) return "sigproc";
  if (head.startsWith("SIMPLE  =")) return /FITSTYPE= *'PSRFITS|OBS_MODE= *'SEARCH/.test(head) ? "psrfits" : undefined;
  const paired = ["dat", "inf"].every((end) =>
    [end, end.toUpperCase()].some((own) => existsSync(path.slice(0, -3) + own)),
  );
  return paired && /\.(dat|inf)$/i.test(path) ? "presto" : undefined;
}
