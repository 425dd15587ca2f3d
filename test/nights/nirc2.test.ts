import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { catalogueOf, reduce } from "../support/nights.js";

// Centroids in each frame, from an independent reduction with astropy and sep.
const GALAXY = [
  [454.8, 707.0],
  [421.9, 702.3],
  [412.5, 674.0],
  [445.6, 631.7],
  [478.7, 636.4],
  [488.0, 664.2],
];
const STAR = [319.6, 281.8];

// A sky that held the source leaves a hole wherever the source lay in another frame: at each difference of two dithers.
const HOLES = `
image = fits.getdata(args[0], "SCI"); (X, Y), offsets = json.loads(args[1]); y, x = np.indices(image.shape) + 1
level = lambda a, b, inner, outer: np.median(image[(np.hypot(x - a, y - b) >= inner) & (np.hypot(x - a, y - b) < outer)])
sky = level(X, Y, 150, 200); noise = 1.4826 * np.median(abs(image[500:600, 600:700] - np.median(image[500:600, 600:700])))
places = {(round(a[0] - b[0]), round(a[1] - b[1])) for a in offsets for b in offsets if a != b}
result = min(level(X + dx, Y + dy, 0, 8) - sky for dx, dy in places) / noise`;

describe.skipIf(lacks("data", "python:astropy", "fitsverify"))("keck_nirc2_ks", () => {
  const night = join(DATA, "nights/keck_nirc2_ks");
  // One folder, so that frames are inspected once.
  const output = join(scratch(), "out");
  function deepestHole({ output, product, open }, [x, y]) {
    const { header } = open("image").extensions[0];
    const place = [x + header.number("REFX"), y + header.number("REFY")];
    return python(HOLES, join(output, product("image").path), JSON.stringify([place, product("image").qa.offsets]));
  }

  test.each([undefined, "generic"])("reduces with its ready-made masters, with instrument %s", async (instrument) => {
    const result = await reduce(night, { instrument, output });
    const { qa, verdict, calibrations, path } = result.product("image");
    expect([verdict, calibrations.length], result.said).toEqual(["good", 3]);
    expect(qa.offsets).toHaveLength(6);
    for (const [i, [dx, dy]] of qa.offsets.entries())
      expect(Math.hypot(GALAXY[0][0] + dx - GALAXY[i][0], GALAXY[0][1] + dy - GALAXY[i][1])).toBeLessThan(0.5);
    const [star] = catalogueOf(result.open("image").extensions[0]);
    expect(Math.hypot(star.x - STAR[0], star.y - STAR[1])).toBeLessThan(0.5);
    for (const source of [STAR, GALAXY[0]]) expect(deepestHole(result, source)).toBeGreaterThan(-0.4);
    expect(fitsverifyErrors(join(result.output, path))).toBe("");
  });

  test("has dark holes if the sources are left in the sky frames", async () => {
    const result = await reduce(night, { instrument: "generic", output, set: ["mask_objects=false"] });
    expect(deepestHole(result, STAR)).toBeLessThan(-0.4);
  });
});
