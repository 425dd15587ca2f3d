import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { DATA, fitsverifyErrors, lacks, python } from "../support/environment.js";
import { catalogueOf, reduce } from "../support/nights.js";

// Measured on these frames by an independent reduction with astropy and sep. Levels and fluxes are in counts.
const NIGHTS = [
  {
    folder: "lick_nickel_pluto",
    types: "bias bias bias dark flat flat flat science science science",
    object: "pluto",
    gain: 1.8,
    readNoise: 5.4,
    bias: 4.0,
    flat: [0.891, 1.041, 0.996],
    skies: [52, 52, 52],
    offsets: [
      [0, 0],
      [-5.63, -0.16],
      [-2.19, 2.13],
    ],
    radii: [12, 19, 29],
    stars: [
      [406.16, 976.96, 85_100],
      [124.52, 680.02, 71_200],
      [595.96, 823.08, 29_100],
      [649.2, 508.28, 28_000],
      [706.6, 121.64, 23_700],
    ],
  },
  {
    folder: "ntt_efosc2",
    types: "bias bias bias flat flat flat arc science flat flat flat science science science standard",
    object: "J123410-332638",
    gain: 1.18,
    readNoise: 9.9,
    bias: 221,
    flat: [0.96, 1.037, 0.986],
    skies: [338.5, 343.3, 345.5],
    offsets: [
      [0, 0],
      [41.67, 1.2],
      [41.4, -38.9],
    ],
    radii: [10, 16, 24],
    stars: [
      [287.06, 367.17, 404_600],
      [169.96, 504.22, 404_200],
      [72.37, 439.66, 308_000],
      [900.55, 513.4, 119_400],
    ],
  },
];

const APERTURES = `
image = fits.getdata(args[0], "SCI"); stars, (radius, inner, outer) = json.loads(args[1]); y, x = np.indices(image.shape) + 1
result = []
for X, Y in stars:
    r = np.hypot(x - X, y - Y)
    result.append(((image - np.mean(image[(r > inner) & (r < outer)])) * np.clip(radius + 0.5 - r, 0, 1)).sum())`;

describe.skipIf(lacks("data", "python:astropy", "fitsverify")).each(NIGHTS)("$folder", (night) => {
  describe.each([undefined, "generic"])("with instrument %s", (instrument) => {
    let result;
    beforeAll(async () => {
      result = await reduce(join(DATA, "nights", night.folder), { instrument });
    });

    test("every frame has the right type and is used", () => {
      const { frames, problems, products } = result.summary;
      expect(frames.map(({ type }) => type).join(" ")).toBe(night.types);
      expect(frames.filter(({ used }) => !used)).toEqual([]);
      const ofImaging = ({ product = "" }) => !/spectrum|sensitivity/.test(product);
      expect(problems.filter((each) => each.severity !== "info" && ofImaging(each))).toEqual([]);
      expect(products.map(({ verdict }) => verdict)).toEqual(products.map(() => "good"));
      expect(result.product("image").object).toBe(night.object);
    });

    test("levels, gain and flats agree", () => {
      const { qa, inputs } = result.product("image");
      expect(Math.abs(qa.gain / night.gain - 1)).toBeLessThan(0.03);
      expect(Math.abs(result.product("bias").qa.readNoiseAdu / night.readNoise - 1)).toBeLessThan(0.1);
      expect(Math.abs(result.product("bias").qa.level - night.bias)).toBeLessThan(1);
      for (const [i, file] of inputs.entries()) {
        expect(
          Math.abs(
            result.summary.frames.find((frame) => frame.file === file).qa.skyElectrons / qa.gain - night.skies[i],
          ),
        ).toBeLessThan(1);
      }
      const script =
        'flat = fits.getdata(args[0], "SCI"); result = [np.median(flat[at - 11 : at + 10, at - 11 : at + 10]) for at in (100, 512, 900)]';
      const levels = python(
        script,
        join(
          result.output,
          result.product("image").calibrations.find((path) => path.includes("flat")),
        ),
      );
      for (const [i, level] of levels.entries()) expect(Math.abs(level - night.flat[i])).toBeLessThan(0.005);
    });

    test("offsets, positions and fluxes agree", () => {
      const { qa, path } = result.product("image");
      for (const [i, [dx, dy]] of night.offsets.entries())
        expect(Math.hypot(qa.offsets[i][0] - dx, qa.offsets[i][1] - dy)).toBeLessThan(0.3);
      const sources = catalogueOf(result.open("image").extensions[0]);
      const found = night.stars.map(([x, y]) => sources.find((source) => Math.hypot(source.x - x, source.y - y) < 0.5));
      const fluxes = python(
        APERTURES,
        join(result.output, path),
        JSON.stringify([found.map((source) => [source.X_IMAGE, source.Y_IMAGE]), night.radii]),
      );
      for (const [i, flux] of fluxes.entries())
        expect(Math.abs(flux / qa.gain / night.stars[i][2] - 1)).toBeLessThan(0.03);
    });

    test("products conform, and astropy reads their tables and WCS", () => {
      const paths = [...result.summary.products, result.product("image")].map(({ path }) => join(result.output, path));
      for (const path of paths) expect(fitsverifyErrors(path), basename(path)).toBe("");
      const names = python(
        'result = [[hdu.name for hdu in fits.open(path) if hdu.verify("exception") is None and hdu.data is not None] for path in args]',
        ...paths,
      );
      expect(names.at(-1)).toEqual(["SCI", "VAR", "DQ", "OBJCAT", "HISTORY", "PROVENANCE"]);
      expect(names[0]).toEqual(["SCI", "VAR", "DQ", "HISTORY", "PROVENANCE", "SETUP"]);
      const script = `from astropy.wcs import WCS
stack, raw = fits.getheader(args[0], "SCI"), fits.getheader(args[1])
result = WCS(stack).pixel_to_world(300 + stack["REFX"], 400 + stack["REFY"]).separation(WCS(raw).pixel_to_world(300, 400)).arcsec`;
      expect(python(script, paths.at(-1), result.product("image").inputs[0])).toBeLessThan(1e-3);
    });
  });
});
