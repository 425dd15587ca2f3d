import { readFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../base/errors.js";
import { writeAtomically } from "../../base/files.js";
import { type BeamCandidates, OVERVIEW_FILE, type Overview } from "../../engine/pulsar/results.js";
import { readCandidates } from "../../engine/pulsar/stored.js";
import { eventsFigure, maskFigure, maskPng, periodicFigure, pulseFigure } from "./figures.js";
import { beamPage, beamsPage } from "./page.js";

function drawBeam(folder: string, result: BeamCandidates): void {
  const { name, header, files, plan } = result;
  const read = (path: string) => JSON.parse(readFileSync(join(folder, path), "utf8"));
  const write = (path: string, content: string | Uint8Array[]): void => writeAtomically(join(folder, path), content);
  for (const [prefix, { periodic, pulses }] of [["", result] as const, ["rejected ", result.rejected] as const]) {
    for (const [i, each] of periodic.entries()) {
      const title = `${name}: ${prefix}periodic candidate ${i + 1}`;
      if (each.plot && each.plotData) write(each.plot, periodicFigure(title, each, read(each.plotData), header));
    }
    for (const [i, each] of pulses.entries()) {
      const title = `${name}: ${prefix}pulse ${i + 1}`;
      if (each.plot && each.plotData) write(each.plot, pulseFigure(title, each, read(each.plotData), header));
    }
  }
  const overview: Overview = read(OVERVIEW_FILE);
  const dms = plan.rows.flatMap(({ lowDm, highDm }) => [lowDm, highDm]);
  write(files.events, eventsFigure(overview, header, [Math.min(...dms), Math.max(...dms)]));
  if (overview.mask && files.mask) {
    write(files.mask, [maskPng(overview.mask)]);
    write("plots/mask.svg", maskFigure(overview.mask, header));
  }
  write(files.report, beamPage(result));
}

function resultIn(folder: string): BeamCandidates & { beams?: { folder: string }[] } {
  const result = readCandidates(folder);
  if (!result)
    throw new InputError(`${folder}: it has no candidates.json. Name the output folder of a finished search.`);
  return result;
}

/** Draws the plots and the page of each beam in an output folder. */
export function drawBeams(output: string): { folder: string; result: BeamCandidates }[] {
  return (resultIn(output).beams ?? [{ folder: "." }]).map(({ folder }) => {
    const result = resultIn(join(output, folder));
    drawBeam(join(output, folder), result);
    return { folder, result };
  });
}

/** Draws the plots and pages of a finished pulsar search, and returns the path of the first page. */
export function writePulsarReport(output: string): string {
  const path = join(output, "report", "index.html");
  const beams = drawBeams(output);
  if (beams[0].folder !== ".") writeAtomically(path, beamsPage(beams));
  return path;
}
