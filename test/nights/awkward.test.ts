import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, DATA, lacks, python, ROOT, scratch } from "../support/environment.js";
import { catalogueOf, middle, reduce } from "../support/nights.js";

const script = readFileSync(join(ROOT, "test/support/sky-night.py"), "utf8");

async function reduceNight(options) {
  const raw = scratch();
  const truth = python(script, raw, JSON.stringify(options));
  const result = await reduce(raw);
  expect(result.summary.frames.map(({ type }) => type)).toEqual(truth.types);
  const images = result.summary.products.filter(({ kind }) => kind === "image");
  for (const { qa } of images) {
    expect(qa.offsets).toHaveLength(3);
    for (const [i, [x, y]] of truth.offsets.entries())
      expect(Math.hypot(qa.offsets[i][0] - x, qa.offsets[i][1] - y)).toBeLessThan(0.15);
  }
  return { ...result, truth, images };
}

const flats = (...pairs) => ({ flats: pairs });

describe.skipIf(lacks("python:astropy"))("a night made with numpy", () => {
  test.each([
    ["with one star", { stars: 1 }],
    ["with a crowded cluster", { cluster: 900 }],
    [
      "of bare headers, with stars and gradients in its twilight flats",
      { bare: 1, twilight: 0.05, ...flats([4e4, 3], [2e4, 3], [1e4, 3]) },
    ],
    ["of bare headers, under a bright moon", { bare: 1, sky: 15_000, stars: 10 }],
    ["whose short flats show the shutter", { shutter: 0.06, ...flats([3e4, 0.5], [3e4, 1], [3e4, 12]) }],
    [
      "of unsigned counts stored as signed, whose bias drifts",
      { wrapped: 1, drift: 12, ...flats([6e4, 3], [5e4, 3], [4e4, 3]) },
    ],
    ["with a round field", { circle: 0.9 }],
    [
      "whose OBJECT lags behind",
      { unlabelled: 1, objects: { 3: "bias", 4: "flat", 5: "flat", 6: "flat", 7: "M13", 8: "M13" } },
    ],
  ])("%s comes out right", async (_, options) => {
    const { images, truth, open, said } = await reduceNight(options);
    expect(
      images.map(({ verdict }) => verdict),
      said,
    ).toEqual(["good"]);
    const sources = catalogueOf(open("image").extensions[0]);
    const ratios = truth.stars.flatMap(([x, y, flux]) =>
      sources.filter((source) => Math.hypot(source.x - x, source.y - y) < 0.5).map(({ FLUX }) => FLUX / flux),
    );
    expect(Math.abs(middle(ratios) - 1)).toBeLessThan(0.02);
  });

  test("with a galaxy filling the field is no spectrum, and is aligned", async () => {
    expect((await reduceNight({ galaxy: 8000, stars: 5 })).images).toHaveLength(1);
  });

  test("of two fields with no names or pointing gives a stack of each", async () => {
    const { images } = await reduceNight({ fields: 2 });
    expect(images.map(({ object }) => object)).toEqual(["field_1", "field_2"]);
  });
});

test.skipIf(lacks("data", "python:astropy"))(
  "the Nickel night, turned and stripped of its headers, is typed by its pixels",
  () => {
    const raw = scratch();
    const strip = `import glob
for i, path in enumerate(sorted(glob.glob(args[0] + "/*.fits*"))):
    pixels, header = fits.getdata(path, header=True)
    fits.writeto(f"{args[1]}/{i}.fits", pixels[300:700].T[::-1].copy(), fits.Header([("EXPTIME", header["EXPTIME"])]))`;
    python(strip, join(DATA, "nights/lick_nickel_pluto"), raw);
    const rows = JSON.parse(cli(["log", raw, "--json"]).stdout);
    expect(rows.map(({ type }) => type).join(" ")).toBe("bias bias bias dark flat flat flat science science science");
  },
);
