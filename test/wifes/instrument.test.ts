import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createDataset, NdArray } from "../../src/index.js";
import { wifes } from "../../src/instruments/wifes.js";
import { solveFirstSlice } from "../../src/science/ifu/slices/arc.js";
import { pixelAt } from "../../src/science/spectra/wavelength/index.js";
import { Random } from "../../src/simulate/random.js";
import { DATA, lacks } from "../support/environment.js";
import { noisyLines } from "../wavelength/support.js";

function frameWith(cards, shape = [2056, 4202]) {
  const phu = {
    CAMERA: "WiFeSRed",
    CCDSUM: "1 2",
    "DATE-OBS": "2024-01-01T10:00:00",
    DETSEC: "[1:4202,1:4112]",
    ...cards,
  };
  const extensions = [{ data: new NdArray(new Uint8Array(shape[0] * shape[1]), shape) }];
  return createDataset({ path: "frame.fits", phu, extensions }).derive({ instrument: wifes });
}

describe("headers", () => {
  test.each([
    ["Zero", "bias", undefined],
    ["FLAT", "flat", "dome"],
    ["skyflat", "flat", "twilight"],
    ["WIRE", "flat", "wire"],
    ["ARC", "arc", undefined],
    ["STANDARD", "standard", undefined],
    ["OBJECT", "science", undefined],
  ])("IMAGETYP %s is a %s", (IMAGETYP, type, light) => {
    const frame = frameWith({ IMAGETYP });
    expect([frame.describe("claimedType").type, frame.describe("illumination")]).toEqual([type, light]);
  });

  test.each([
    ["WiFeSBlue", "2023-03-08", ["[54:4149,1:2048]"], [1.47]],
    ["WiFeSRed", "2023-03-07", ["[54:4149,1:2048]"], [1]],
    ["WiFeSRed", "2013-03-01", ["[64:4159,1:2048]"], [1]],
    ["WiFeSBlue", "2013-03-01", ["[62:2109,1:2048]", "[2115:4162,1:2048]"], [1, 1]],
    [
      "WiFeSBlue",
      "2011-01-01",
      ["[19:2066,1:1024]", "[2115:4162,1:1024]", "[19:2066,1025:2048]", "[2115:4162,1025:2048]"],
      [0.82, 0.92, 0.96, 0.92],
    ],
    [
      "WiFeSRed",
      "2009-06-01",
      ["[22:2069,1:1024]", "[2070:4117,1:1024]", "[22:2069,1025:2048]", "[2070:4117,1025:2048]"],
      [1.01, 0.98, 0.84, 1.02],
    ],
  ])("%s on %s has its epoch's amplifiers", (CAMERA, date, sections, gains) => {
    const frame = frameWith({ CAMERA, "DATE-OBS": `${date}T10:00:00` }, [2048, 4202]);
    const amplifiers = frame.extensions[0].describe("amplifiers");
    expect(amplifiers.map(({ data }) => String(data))).toEqual(sections);
    expect(amplifiers.map(({ gain }) => gain)).toEqual(gains);
    expect(frame.describe("slicer").turned).toBe(CAMERA === "WiFeSRed" && date === "2013-03-01");
  });

  test("each arm reads its own grating, and a half frame its place and bad columns", () => {
    const cards = { GRATINGB: "B7000", GRATINGR: "I7000" };
    expect(frameWith(cards).describe("disperser")).toBe("I7000");
    const half = frameWith({ ...cards, CAMERA: "WiFeSBlue", DETSEC: "[1:4202,1029:3084]" }, [1028, 4202]);
    expect([half.describe("disperser"), half.describe("window")]).toEqual(["B7000", "blue 1029-3084"]);
    expect(half.extensions[0].describe("badRegions").map(String)).toEqual(["[1578:1584,1:1028]"]);
  });
});

describe.skipIf(lacks("data"))("the real line tables", () => {
  const folder = join(DATA, "spectrographs/wifes/arclines");
  const arcOf = (name) => {
    const rows = readFileSync(join(folder, name), "utf8").split("\n");
    const lines = rows.filter((row) => /^\s*\d/.test(row)).map((row) => row.trim().split(/\s+/, 2).map(Number));
    const spectrum = noisyLines(
      new Random(2),
      4096,
      lines.map(([pixel]) => [pixel, 5000]),
      { fwhm: 2.4 },
    );
    return { lines, spectrum };
  };
  const hintsFor = (grating, lamp) =>
    frameWith(
      {
        CAMERA: /^[UB]/.test(grating) ? "WiFeSBlue" : "WiFeSRed",
        GRATINGB: grating,
        GRATINGR: grating,
        M1ARCLMP: lamp,
      },
      [16, 4202],
    ).describe("arcHints");

  test("all twelve are solved from the header, and agree with their grating", () => {
    const names = readdirSync(folder);
    expect(names).toHaveLength(12);
    for (const name of names) {
      const [, grating, lamp] = name.split(".");
      const { lines, spectrum } = arcOf(name);
      const solution = solveFirstSlice(spectrum, hintsFor(grating, lamp.replace("Ar", "_Ar")));
      // Two lone copper lines end the B3000 table, and the solver says that they leave that end in doubt.
      expect(solution.verdict, name).toBe(name.includes("B3000.CuAr") ? "doubtful" : "good");
      const misses = lines.map(([pixel, angstrom]) => Math.abs(pixelAt(solution.model, angstrom) - pixel));
      expect(misses.sort((a, b) => a - b)[misses.length >> 1], name).toBeLessThan(0.1);
    }
  });

  test("an arc of another grating than the header's is refused", () => {
    const said = solveFirstSlice(arcOf("arclines.R7000.NeAr.txt").spectrum, hintsFor("I7000", "NeAr"));
    expect(said).toMatch(/its lines give 619\d Å .* should give 7987/);
  });
});
