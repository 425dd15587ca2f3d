// A writer that stalls, or that takes a file's whole size at once, leaves it still for a while and yet not whole.
import { userMessage } from "../../base/errors.js";
import { readFully, withOpenFile } from "../../base/files.js";
import { FitsError } from "../../fits/errors.js";
import { openFits } from "../../fits/file.js";
import type { Hdu } from "../../fits/hdu.js";
import type { FileKind } from "../log/inputs.js";

const TEMPORARY_NAME = /(\.(part|partial|filepart|crdownload|download|tmp|temp|writing)|~)$/i;
const TAIL_BYTES = 2880;

function endsInZeros({ source, kind, dataOffset, dataLength }: Hdu): boolean {
  if (!source.path || kind !== "image" || dataLength < TAIL_BYTES) return false;
  const tail = new Uint8Array(TAIL_BYTES);
  withOpenFile(source.path, (file) => readFully(file, tail, dataOffset + dataLength - TAIL_BYTES));
  return !tail.some(Boolean);
}

function signsInFits(path: string): string | undefined {
  const { hdus, warnings } = openFits(path);
  const promised = hdus[0].header.number("NEXTEND") ?? 0;
  if (hdus.every(({ dataLength }) => dataLength === 0)) return "it has a header and no data";
  if (hdus.length - 1 < promised) return `it has ${hdus.length - 1} of its ${promised} extensions`;
  if (warnings.some((warning) => /after the last HDU|not padded/.test(warning))) return "it does not end with an HDU";
  return endsInZeros(hdus[hdus.length - 1]) ? "its last pixels are all zero" : undefined;
}

/** Why a file may not be whole yet, or undefined if nothing shows that. */
export function whyUnfinished(path: string, kind: FileKind): string | undefined {
  if (kind === "passedOver") return undefined;
  if (TEMPORARY_NAME.test(path)) return "it has a temporary name";
  if (kind === "recordings") return "a recording does not show where it ends";
  try {
    return signsInFits(path);
  } catch (error) {
    const message = error instanceof FitsError ? error.reason : userMessage(error)?.replace(`${path}: `, "");
    if (!message) throw error;
    return message.replace(/[.:](\s.*)?$/s, "");
  }
}
