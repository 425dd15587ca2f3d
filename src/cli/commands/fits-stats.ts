import { basename } from "node:path";
import { openFits } from "../../fits/file.js";
import { hduStatistics } from "../../fits/statistics.js";
import { printForEachFile, warnAbout } from "../each-file.js";

export function execute(
  files: string[],
  { all, impliedDecimals = false }: { all?: boolean; impliedDecimals?: boolean },
): number {
  return printForEachFile(files, (file) => {
    const warn = (message: string): void => warnAbout(file, message);
    const { hdus, warnings } = openFits(file);
    for (const warning of warnings) warn(warning);
    for (const { kind, index } of hdus) {
      if (kind === "groups" || kind === "other") warn(`HDU ${index} is no plain image or table, and was left out`);
    }
    return JSON.stringify({
      file: basename(file),
      hdus: hdus.flatMap((hdu) => hduStatistics(hdu, { all, impliedDecimals, onWarning: warn }) ?? []),
    });
  });
}
