// Early ALFA headers give a wrong position for each beam, and the survey keeps the true ones in tables.
import { significant } from "../../base/format.js";
import { type SkyPosition, separationArcsec } from "../../sky/angles.js";
import { doubt, info, warning } from "../../steps/step.js";
import { readList } from "../../text/decode.js";
import { parseNumber } from "../../text/values.js";
import type { PalfaName } from "./beam-names.js";
import type { Beam } from "./beams.js";
import { splitCells } from "./formats/cells.js";
import { refusal } from "./formats/opened.js";
import { parsePosition } from "./formats/psrfits.js";

const LAST_WRONG_MJD = 54_651;
const SAME_ARCSEC = 1;

function positionsIn(path: string, palfa: PalfaName, mjd: number): SkyPosition[] {
  const { project, source, beam, scan, date } = palfa;
  const wappKey = `${project}.${source}.wapp${(beam >> 1) + 1}.${palfa.mjd ?? Math.floor(mjd)}.${scan}`.toLowerCase();
  const mockKey = `${project}.${date}.${source}.b${beam}s0g0.${scan}.fits`.toLowerCase();
  return readList(path).flatMap((line) => {
    const [, key, rest] = /^[\s",;]*([^\s",;]*)(.*)/.exec(line) ?? [];
    const cells = splitCells(rest);
    if (![wappKey, mockKey].includes(key?.toLowerCase())) return [];
    const [raDegrees = NaN, decDegrees = NaN] = cells.map(parseNumber);
    const inDegrees = Math.abs(raDegrees) <= 360 && Math.abs(decDegrees) <= 90 ? { raDegrees, decDegrees } : undefined;
    // Odd beams take the first pair, as the PALFA pipeline's code has it.
    const pair = beam % 2 === 1 ? 0 : 2;
    const position = key.toLowerCase() === mockKey ? inDegrees : parsePosition(cells[pair], cells[pair + 1]);
    if (!position) throw refusal(path, `the line for ${key} has no position for beam ${beam}`, "Correct that line");
    return [position];
  });
}

/** The beam with its position from the table, if there is one for it. The file is not changed. */
export function withTruePosition(beam: Beam, table: string): Beam {
  const { palfa, recording, findings } = beam;
  if (!palfa) return beam;
  const [position, ...others] = table ? positionsIn(table, palfa, recording.startMjd) : [];
  if (!position) {
    const unlisted = table
      ? [warning(`${table} has no line for it, so its header's position was used.`, recording.files[0])]
      : [];
    if (recording.startMjd > LAST_WRONG_MJD) return { ...beam, findings: [...findings, ...unlisted] };
    if (table)
      throw refusal(
        table,
        `it has no line for ${beam.name}, whose header position is wrong`,
        "Add one, or search without the table",
      );
    const message = `ALFA positions up to MJD ${LAST_WRONG_MJD} are wrong in the header. Set coords_table to correct it.`;
    return { ...beam, findings: [...findings, doubt(message, recording.files[0])] };
  }
  if (others.some((other) => separationArcsec(position, other) > SAME_ARCSEC)) {
    throw refusal(table, `it gives ${beam.name} more than one position`, "Remove the wrong lines");
  }
  const shift =
    recording.position &&
    `, ${significant(separationArcsec(position, recording.position) / 60, 2)} arcmin from the header's`;
  return {
    ...beam,
    recording: { ...recording, position },
    findings: [...findings, info(`The position is from ${table}${shift ?? ""}.`)],
  };
}
