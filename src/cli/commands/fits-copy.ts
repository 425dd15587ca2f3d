import { readFileSync } from "node:fs";
import { InputError } from "../../base/errors.js";
import { isSameFile, writeAtomically } from "../../base/files.js";
import { verifyChecksums } from "../../fits/checksum.js";
import { openFits, writeFits } from "../../fits/file.js";
import { canCompress } from "../../fits/repack.js";
import { warnAbout } from "../each-file.js";
import { Exit } from "../options.js";

interface Flags {
  readonly mend?: boolean;
  readonly checksum?: boolean;
  readonly compress?: boolean;
  readonly quantize?: number;
  readonly decompress?: boolean;
}

export function execute(
  input: string,
  output: string,
  { mend, checksum, compress, quantize, decompress }: Flags,
): number {
  if (isSameFile(input, output))
    throw new InputError(`${output}: it is the input itself. Name another file for the copy.`);
  const { hdus, warnings } = openFits(input);
  const rice = compress || quantize ? ({ algorithm: "rice", levelsPerSigma: quantize } as const) : undefined;
  for (const hdu of hdus) {
    // A new checksum would hide the damage.
    if (Object.values(verifyChecksums(hdu)).includes("bad"))
      warnings.push(`HDU ${hdu.index} has changed since its checksum was written`);
    if (rice && hdu.kind === "image" && !hdu.tiles && !canCompress(hdu, rice)) {
      warnings.push(
        `HDU ${hdu.index} stays plain: ${hdu.bitpix < 0 ? "floats need --quantize" : "Rice cannot hold 64-bit integers"}`,
      );
    }
  }
  for (const warning of warnings) warnAbout(input, warning);
  // nightmill has no encoder for these, and needs none for a file that stays as it is.
  const verbatim =
    [/\.bz2$/i, /\.z$/i].some((ending) => ending.test(input) && ending.test(output)) &&
    !(mend || checksum || rice || decompress);
  if (verbatim) writeAtomically(output, [readFileSync(input)]);
  else writeFits(output, hdus, { mend, checksum, compress: decompress ? false : rice });
  console.log(output);
  return Exit.done;
}
