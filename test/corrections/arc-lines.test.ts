import { describe, expect, test } from "vitest";
import { Random } from "../../src/simulate/random.js";
import { noisyLines, solveWith, worstError } from "../wavelength/support.js";

describe("a lamp that no list has", () => {
  const angstrom = Float64Array.from({ length: 1500 }, (_, pixel) => 27_000 + 2.1 * pixel + 4e-5 * pixel ** 2);
  const pixels = [40, 190, 333, 520, 610, 805, 990, 1111, 1300, 1460];
  const arc = noisyLines(
    new Random(5),
    1500,
    pixels.map((pixel) => [pixel, 5000]),
  );
  const pairs = pixels.map((pixel) => [pixel + 0.8, angstrom[pixel]]);

  test("is solved from the lines given", () => {
    const solution = solveWith(arc, pairs);
    expect(solution.verdict).toBe("good");
    expect(worstError(solution.model, angstrom, [40, 1460])).toBeLessThan(0.1);
  });

  test("is doubtful with few lines, or with a slip in one", () => {
    expect(solveWith(arc, [pairs[0], pairs[4], pairs[9]]).verdict).toBe("doubtful");
    expect(solveWith(arc, pairs.with(4, [610, angstrom[610] + 10])).verdict).not.toBe("good");
  });
});
