import { beforeAll, describe, expect, test } from "vitest";
import {
  findLines,
  lampList,
  modelThrough,
  pixelAt,
  refineSolution,
  solveArc,
  wavelengthAt,
} from "../../src/science/spectra/wavelength/index.js";
import { Random } from "../../src/simulate/random.js";
import { lacks } from "../support/environment.js";
import { noisyLines, realSpectra, solveWith, worstError } from "./support.js";

// Measured by an independent reduction: zero-based pixel, then air wavelength.
const KAST = [
  [244.91, 3650.15],
  [496.31, 3888.65],
  [657.76, 4046.56],
  [689.29, 4077.83],
  [967.05, 4358.33],
  [1076.74, 4471.48],
  [1274.34, 4678.15],
  [1307.44, 4713.15],
  [1389.2, 4799.91],
  [1503.31, 4921.93],
  [1590.44, 5015.68],
  [1655.36, 5085.82],
  [1998.7, 5460.74],
];
const EFOSC = [
  [322.64, 3888.65],
  [414.61, 4158.59],
  [518.26, 4471.48],
  [596.58, 4713.15],
  [664.14, 4921.93],
  [694.13, 5015.68],
  [965.18, 5875.62],
];
const GMOS = [
  [186.81, 9122.97],
  [576.07, 8521.44],
  [840.02, 8115.31],
  [1153.62, 7635.11],
  [1239.61, 7503.87],
  [1593.84, 6965.43],
];

function expectLines(solution, known) {
  expect(solution.verdict).toBe("good");
  for (const [pixel, angstrom] of known) {
    const line = solution.lines.find((each) => Math.abs(each.angstrom - angstrom) < 0.1);
    expect(Math.abs(line?.pixel - pixel), `${angstrom} Å`).toBeLessThan(0.3);
  }
}

function expectModel({ model }, known) {
  for (const [pixel, angstrom] of known)
    expect(Math.abs(pixelAt(model, angstrom) - pixel), `${angstrom} Å`).toBeLessThan(0.3);
}

describe.skipIf(lacks("data", "python:astropy"))("real arcs", () => {
  let arcs;
  beforeAll(() => {
    arcs = realSpectra("arcs");
  });

  test.each([[{}], [{ lamps: ["He", "HgCd"] }], [{ centreAngstrom: 4300, dispersionAngstrom: 1 }]])(
    "Kast, given %j",
    (hints) => {
      const solution = solveArc(arcs.kast, hints);
      expectLines(solution, KAST);
      expectModel(solution, KAST);
      expect(solution.lamps).toEqual(["He", "Hg", "Cd"]);
      expect(solution.rmsPixels).toBeLessThan(0.1);
      expect(solution.reasons).toEqual([]);
    },
  );

  test.each([[{}], [{ lamps: ["He", "Ar"], centreAngstrom: 4500, dispersionAngstrom: 3 }]])(
    "EFOSC2, given %j",
    (hints) => {
      const solution = solveArc(arcs.efosc, hints);
      expectLines(solution, EFOSC);
      // He 4713 is blended with argon, so that the independent fit itself misses it. The model is held to that fit.
      const cubic = modelThrough(EFOSC, 1018, 3);
      expectModel(
        solution,
        EFOSC.map(([pixel]) => [pixel, wavelengthAt(cubic, pixel)]),
      );
      // Its bluest third has no line.
      expect(Math.abs(wavelengthAt(solution.model, 0) - 3000)).toBeLessThan(15);
      expect(solution.trusted[0]).toBeGreaterThan(50);
      expect(solution.reasons.join()).toMatch(/uncertain by over a pixel/);
    },
  );

  describe("Kast, corrected by eye", () => {
    // Hg 4358.33 lies at 967.05 by an independent reduction.
    const isRight = ({ model }) => Math.abs(pixelAt(model, 4358.33) - 967.05) < 0.3;

    test("a rejected line leaves the fit, and the others stay", () => {
      const [whole, less] = [solveArc(arcs.kast), solveWith(arcs.kast, [], [966])];
      const listed = ({ lines }) => lines.map(({ angstrom }) => Math.round(angstrom));
      expect(listed(whole)).toContain(4358);
      expect(listed(less)).toEqual(listed(whole).filter((angstrom) => angstrom !== 4358));
      expect([less.verdict, isRight(less)]).toEqual(["good", true]);
    });

    test("a line given roughly is centred, and gets its listed wavelength", () => {
      const { lines, verdict } = solveWith(arcs.kast, [[1998, 5461]]);
      expect(verdict).toBe("good");
      expect(lines.at(-1)).toMatchObject({ pixel: expect.closeTo(1998.7, 0), angstrom: expect.closeTo(5460.74, 1) });
    });

    test("one wrong line is not followed, and is reported", () => {
      const solution = solveWith(arcs.kast, [[967, 4046.56]]);
      expect([solution.verdict, isRight(solution)]).toEqual(["doubtful", true]);
      expect(solution.reasons[0]).toMatch(/4046.56 Å was identified at pixel 968.\d, where \d+ lines put 4358.3 Å/);
    });

    test("wrong lines are followed, and the result is never good", () => {
      const solution = solveWith(arcs.kast, [
        [658, 5460.74],
        [967, 5875.62],
        [1504, 6678.15],
      ]);
      expect(pixelAt(solution.model, 5875.62)).toBeCloseTo(967, 0);
      expect(solution.verdict).not.toBe("good");
      expect(solution.reasons.join()).toMatch(/overrule a solution with more/);
    });

    test("lines out of order give no solution", () => {
      const pairs = [
        [658, 4358.33],
        [967, 5460.74],
        [1504, 4046.56],
      ];
      expect(solveWith(arcs.kast, pairs)).toBeUndefined();
    });
  });

  test("a spectrum that runs backwards gives the mirrored solution", () => {
    const solution = solveArc({ flux: arcs.kast.flux.toReversed(), variance: arcs.kast.variance.toReversed() });
    expectModel(
      solution,
      KAST.map(([pixel, angstrom]) => [2047 - pixel, angstrom]),
    );
  });

  test("false hints are set aside, and that is said", () => {
    const solution = solveArc(arcs.kast, {
      lamps: ["Ne"],
      centreAngstrom: 7000,
      dispersionAngstrom: -2.3,
      signed: true,
    });
    expectModel(solution, KAST);
    expect(solution.reasons.join()).toMatch(/said to be Ne, but the lines are those of He, Hg, Cd/);
    expect(solution.reasons.join()).toMatch(/blind search found 441\d Å/);
  });

  test("too low an order is not called good", () => {
    const solution = solveArc(arcs.kast, { lamps: ["He", "Hg", "Cd"], order: 1 });
    expect(solution.model.coefficients).toHaveLength(2);
    expect(solution.verdict).toBe("bad");
  });

  test.each([[{}], [{ lamps: ["CuAr"], centreAngstrom: 7000, dispersionAngstrom: -1.522, signed: true }]])(
    "the raw GMOS arc with its gaps and second order, given %j",
    (hints) => {
      const solution = solveArc(arcs.gmos, hints);
      expectLines(solution, GMOS);
      const angstrom = arcs.gmos.flux
        .map((_, x) => x - 1569.5)
        .map((u) => 7002.25 - 1.516169 * u + 1.39986e-5 * u ** 2 + 8.8e-10 * u ** 3);
      expect(worstError(solution.model, angstrom, [0, 3139])).toBeLessThan(0.3);
    },
  );

  test("nine GMOS arcs agree with PypeIt at the lines that it identified, hinted and blind", () => {
    expect(Object.keys(arcs.solved)).toHaveLength(9);
    for (const [name, arc] of Object.entries(arcs.solved)) {
      const middle = arc.flux.length >> 1;
      const dispersion = arc.angstrom[middle + 1] - arc.angstrom[middle];
      const rough = {
        lamps: ["CuAr"],
        centreAngstrom: arc.angstrom[middle + 60],
        dispersionAngstrom: 1.08 * dispersion,
      };
      for (const hints of [rough, {}]) {
        const { model, verdict } = solveArc(arc, hints);
        const errors = arc.pixels.map(Math.round).map((pixel) => Math.abs(pixelAt(model, arc.angstrom[pixel]) - pixel));
        expect(verdict, name).toBe("good");
        expect(errors.sort((a, b) => a - b)[errors.length >> 1], name).toBeLessThan(0.3);
        expect(errors.at(-1), name).toBeLessThan(1);
      }
    }
  });

  test("detectors joined without their gaps are not called good", () => {
    expect(solveArc(arcs.butted, { lamps: ["CuAr"] })?.verdict).not.toBe("good");
  });

  test("MagE's orders are refined from figures 25 pixels out", () => {
    for (let order = 6; order <= 18; order++) {
      const arc = arcs.mage[order];
      const rough = modelThrough(
        [0, 700, 1400, 2047].map((pixel) => [1.003 * pixel + 22, arc.angstrom[pixel]]),
        2048,
      );
      const solution = refineSolution(findLines(arc), lampList(["ThAr"]), rough, {
        shiftPixels: 30,
        distortionPixels: 4,
      });
      expect(solution.verdict, `order ${order}`).toBe("good");
      expect(worstError(solution.model, arc.angstrom, [600, 1500]), `order ${order}`).toBeLessThan(0.3);
    }
  });

  test("a MagE order solves blind", () => {
    const { model, lamps } = solveArc(arcs.mage[12]);
    expect(lamps).toContain("ThAr");
    expect(worstError(model, arcs.mage[12].angstrom, [100, 1950])).toBeLessThan(0.3);
  });

  test("WiFeS's measured line positions solve from the lamp's name, with all lines equally bright", () => {
    expect(Object.keys(arcs.wifes)).toHaveLength(12);
    for (const [name, table] of Object.entries(arcs.wifes)) {
      const arc = noisyLines(
        new Random(1),
        4096,
        table.map(([pixel]) => [pixel, 5000]),
        { fwhm: 2.4 },
      );
      const { model, covered } = solveArc(arc, { lamps: [name.split(".")[1]] });
      const inside = table.filter(([pixel]) => pixel > covered[0] - 1 && pixel < covered[1] + 1);
      expect(inside.length, name).toBeGreaterThan(0.9 * table.length);
      const misses = inside
        .map(([pixel, angstrom]) => Math.abs(pixelAt(model, angstrom) - pixel))
        .sort((a, b) => b - a);
      // One line of R3000's CuAr table lies 0.7 pixels from the run of its own neighbours.
      expect(misses[name === "R3000.CuAr" ? 1 : 0], name).toBeLessThan(0.5);
    }
  });
});

test("a whole number of Å names its line where that is several pixels", () => {
  const pixelOf = (angstrom) => (angstrom - 5800) / 0.25;
  const listed = lampList(["Ne"]).lines.filter(({ angstrom }) => angstrom > 5810 && angstrom < 6540);
  const strongest = Math.max(...listed.map(({ strength }) => strength));
  const lines = listed.map(({ angstrom, strength }) => [pixelOf(angstrom), (30_000 * strength) / strongest]);
  const solution = solveWith(noisyLines(new Random(1), 3000, lines), [[pixelOf(6163.59), 6163]]);
  expect([solution.verdict, pixelAt(solution.model, 6163.59)]).toEqual(["good", expect.closeTo(pixelOf(6163.59), 0)]);
});
