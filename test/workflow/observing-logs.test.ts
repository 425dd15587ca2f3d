import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { asFrame, readEntry } from "../../src/engine/caldb/entry.js";
import { inspectFile } from "../../src/engine/log/inspect.js";
import { Memo } from "../../src/engine/log/memo.js";
import { rankMasters } from "../../src/engine/plan/association.js";
import { exemption } from "../../src/engine/plan/observatory-rules.js";
import { DATA, lacks, scratch } from "../support/environment.js";
import { stub } from "./support.js";

function readLog(name) {
  const [headings, ...lines] = readFileSync(join(DATA, "gemini/obslogs", name), "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split("\t"));
  return lines.map((cells) => Object.fromEntries(headings.map((heading, i) => [heading, cells[i].trim()])));
}

const elevation = (row) => (Math.asin(1 / Math.max(1, row.Airmass)) * 180) / Math.PI;
const STAMPS = { bias: "PROCBIAS", flat: "PROCFLAT", arc: "PROCARC", sensitivity: "PROCSTND" };

/** A file with a row's values under GMOS's keywords. The logs give no read speed, gain or rotator angle. */
function frameFor(row, path, stamp) {
  const hamamatsu = row.DateObs > "2014-06";
  const [xBin, yBin] = row.CcdBin.split(" ").map(Number);
  const [x, y, width, height] = {
    Full: [1, 1, 6144, hamamatsu ? 4224 : 4608],
    CentSp: [1, hamamatsu ? 1625 : 1793, 6144, 1024],
    Unknown: [2923, 1987, 300, 300],
  }[row.RoI];
  const cards = {
    ...{
      INSTRUME: row.Instrument,
      OBSERVAT: "Gemini-South",
      DETTYPE: hamamatsu ? "S10892" : "SDSU II CCD",
      AMPINTEG: 10_000,
    },
    ...{ OBJECT: row.Object, OBSTYPE: row.ObsType, OBSCLASS: row.ObsClass, "DATE-OBS": row.DateObs, UT: row.TimeObs },
    ...{ FILTER1: row.Filter1, FILTER2: row.Filter2, GRATING: row.Disperser, CENTWAVE: Number(row.CentWave) },
    ...{ MASKNAME: row.AperMask, MASKTYP: { None: 0, Mask: 1, IFU: -1 }[row.MaskType] ?? 0 },
    ...{ EXPTIME: Number(row.T_exp), ELEVATIO: elevation(row), DETNROI: 1 },
    ...{ DETRO1X: x, DETRO1Y: y, DETRO1XS: width / xBin, DETRO1YS: height / yBin },
    ...(stamp ? { [stamp]: "2020-01-01" } : {}),
  };
  const DETSEC = `[${x}:${x + width - 1},${y}:${y + height - 1}]`;
  return stub(path, cards, [{ CCDSUM: row.CcdBin, DETSEC, AMPNAME: "all", GAIN: 2 }]);
}

// The archive's rules, read afresh from their published table and applied to the logs' own columns.
const days = (a, b) =>
  Math.abs(Date.parse(`${a.DateObs}T${a.TimeObs}Z`) - Date.parse(`${b.DateObs}T${b.TimeObs}Z`)) / 864e5;
const same = (a, b, ...columns) => columns.every((column) => a[column] === b[column]);
const OPTICS = ["Filter1", "Filter2", "Disperser"];
const shift = (a, b) => Math.abs(a.CentWave - b.CentWave);
const tolerance = (row) => 6000 / Number.parseInt(row.Disperser.slice(1), 10);
const kindOf = (row) =>
  row.ObsType !== "OBJECT"
    ? row.ObsType.toLowerCase()
    : /Cal$/.test(row.ObsClass) && row.Disperser !== "MIRROR"
      ? "sensitivity"
      : "science";
const SUITS = {
  bias: (row, bias) =>
    row.ObsType !== "ARC" &&
    !row.ObsClass.startsWith("acq") &&
    same(row, bias, "CcdBin", "RoI") &&
    days(row, bias) <= 90,
  flat: (row, flat) =>
    same(row, flat, "CcdBin", "RoI", "AperMask", ...OPTICS) &&
    shift(row, flat) <= 1 &&
    (row.CentWave <= 550 || Math.abs(elevation(row) - elevation(flat)) <= 15) &&
    days(row, flat) <= 180,
  arc: (row, arc) =>
    same(row, arc, "CcdBin", ...OPTICS) &&
    (row.AperMask === arc.AperMask || row.AperMask === "5.0arcsec") &&
    (row.RoI === arc.RoI || (row.RoI === "CentSp" && arc.RoI === "Full")) &&
    shift(row, arc) <= 1 &&
    days(row, arc) <= 365,
  sensitivity: (row, star) =>
    same(row, star, ...OPTICS) &&
    star.AperMask.endsWith("arcsec") &&
    shift(row, star) <= tolerance(row) &&
    days(row, star) <= 183,
};
const cost = (kind, row, other) =>
  kind === "sensitivity" ? days(row, other) / 365 + shift(row, other) / tolerance(row) : days(row, other);

describe.skipIf(lacks("data"))("association on a real GMOS programme's log", () => {
  test.each(["obslog_2007_gmoss.tsv", "obslog_2018_gmoss.tsv"])(
    "%s: every candidate is judged as the archive would",
    (name) => {
      const [rows, folder] = [readLog(name), scratch()];
      const masters = rows
        .filter((row) => kindOf(row) in STAMPS)
        .map((row) => {
          const { kind, frame } = readEntry(frameFor(row, join(folder, `processed_${row.File}`), STAMPS[kindOf(row)]));
          expect(kind).toBe(kindOf(row));
          return { row, kind, path: row.File, frames: [frame], stored: { order: 0, sequence: 0 } };
        });
      const tally = { frames: 0, pairs: 0, bias: 0, flat: 0, arc: 0, sensitivity: 0, none: 0 };
      for (const row of rows.filter(({ ObsType }) => ObsType !== "BIAS")) {
        const frame = asFrame(inspectFile(frameFor(row, join(folder, row.File)), new Memo()), "science", "");
        tally.frames++;
        for (const kind of row.ObsType === "OBJECT" ? Object.keys(SUITS) : ["bias"]) {
          const offered = masters.filter((master) => master.kind === kind && master.row !== row);
          const ranked = exemption(kind, frame) ? [] : rankMasters(kind, frame, offered);
          const expected = offered
            .filter((master) => SUITS[kind](row, master.row))
            .sort((a, b) => cost(kind, row, a.row) - cost(kind, row, b.row));
          const usable = ranked.filter(({ refusal }) => !refusal);
          expect(
            usable.map(({ master }) => master.path),
            `${kind} for ${row.File}`,
          ).toEqual(expected.map(({ path }) => path));
          expect(usable.flatMap(({ doubts }) => doubts)).toEqual([]);
          tally.pairs += offered.length;
          tally[usable.length > 0 ? kind : "none"]++;
        }
      }
      for (const count of Object.values(tally)) expect(count).toBeGreaterThan(0);
    },
  );
});
