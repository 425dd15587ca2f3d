import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, DATA, lacks, python, ROOT, scratch } from "../support/environment.js";
import { catalogueOf, middle, reduce } from "../support/nights.js";

const script = readFileSync(join(ROOT, "test/support/sky-night.py"), "utf8");

const wanted = [];
let truths;

/** Names a night. Python is slow to start, so it writes them all when the first is needed. */
function night(options) {
  const raw = scratch();
  const index = wanted.push([raw, JSON.stringify(options)]) - 1;
  return () => {
    const each = `scopes = [dict(globals(), args=own) for own in json.loads(args[1])]
for scope in scopes: exec(args[0], scope)
result = [scope["result"] for scope in scopes]`;
    truths ??= python(each, script, JSON.stringify(wanted));
    return { raw, truth: truths[index] };
  };
}

const withNights = (cases) => cases.map(([name, options, ...rest]) => [name, night(options), ...rest]);

async function reduceNight(written) {
  const { raw, truth } = written();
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
  test.each(
    withNights([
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
      ["with more blemishes on the detector than stars", { blemishes: 14, stars: 9 }],
      ["of defocused stars", { stars: 6, science: { shape: { ring: 5, width: 0.8 } } }],
      ["in which one frame is trailed", { frames: { 1: { shape: { trail: 14 } } } }],
      ["whose first frame is out of focus", { frames: { 0: { shape: { ring: 6 } } } }],
      ["whose camera subtracted a dark itself", { science: { cards: { CALSTAT: "D", PEDESTAL: -100 } } }],
      ["with calibrated copies beside the raw frames", { processed: 1 }],
      ["whose headers name another arm's grating", { cards: { GRATING: "600/7500" } }],
      [
        "whose OBJECT lags behind",
        { unlabelled: 1, objects: { 3: "bias", 4: "flat", 5: "flat", 6: "flat", 7: "M13", 8: "M13" } },
      ],
    ]),
  )("%s comes out right", async (_, written) => {
    const { images, truth, open, said } = await reduceNight(written);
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

  test.each(
    withNights([
      ["in two filters that no header names", { frames: { 2: { colours: 0.12 } } }, /from star to star/],
      ["that was flat-fielded before", { flatFielded: 1, vignetting: 0.15 }, /made the sky less even/],
      [
        "whose one star moved otherwise than the telescope",
        { stars: 1, wcs: 1, frames: { 2: { pointing: [40, 30] } } },
        /headers say otherwise/,
      ],
    ]),
  )("%s is doubtful", async (_, written, reason) => {
    const { images, said } = await reduceNight(written);
    expect([images[0].verdict, said]).toEqual(["doubtful", expect.stringMatching(reason)]);
  });

  const [leaving, entering] = [
    [90, 0, 1e5],
    [-150, 40, 1e5],
  ];
  const dithered = (...starList) => night({ starList, offsets: [0, 6, 60].map((x) => [x, 0]), wcs: 1 });
  test.each([
    ["no star", dithered(leaving)],
    ["only another star", dithered(leaving, entering)],
  ])("in which a dither leaves %s in view goes by the header for that frame, and says so", async (_, written) => {
    const { product, said } = await reduce(written().raw);
    const { qa, verdict } = product("image");
    expect([verdict, qa.framesAlignedByHeader], said).toEqual(["doubtful", 1]);
    expect(qa.offsets.flat()).toEqual([0, 0, 6, 0, 60.8, -0.6].map((value) => expect.closeTo(value, 1)));
  });

  const [galaxy, twoFields] = [{ galaxy: 8000, stars: 5 }, { fields: 2 }].map(night);
  test("with a galaxy filling the field is no spectrum, and is aligned", async () => {
    expect((await reduceNight(galaxy)).images).toHaveLength(1);
  });

  test("of two fields with no names or pointing gives a stack of each", async () => {
    const { images } = await reduceNight(twoFields);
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
