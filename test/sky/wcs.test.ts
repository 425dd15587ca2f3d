// Keywords to coordinates and back, against astropy's WCSLIB.
import { beforeAll, describe, expect, test } from "vitest";
import { Section } from "../../src/array/section.js";
import { Header } from "../../src/fits/header.js";
import { TangentPlane } from "../../src/sky/tangent-plane.js";
import { transforms, Wcs } from "../../src/sky/wcs/index.js";
import { celestialCards, wcsPixelScaleArcsec } from "../../src/sky/wcs-cards.js";
import { lacks, python } from "../support/environment.js";
import {
  AS_MEANT,
  CASES,
  CD,
  IRAF_CASES,
  jsonFile,
  PIXELS,
  pixelsOf,
  SHAPE,
  SIP,
  separation,
  shapeOf,
  sky,
  worstMiss,
} from "./wcs-cases.js";

const read = (cards, options) => Wcs.fromHeader(Header.from(cards), shapeOf(cards), options);
const worlds = (wcs, pixels) => pixels.map((pixel) => wcs.pixelToWorld(...pixel));
const TAN = { ...sky("TAN"), ...CD };

/** The WCS after each rearrangement, with its shape and the new places of the case's pixels. */
function rearranged(cards) {
  const [wcs, shape, pixels] = [read(cards), shapeOf(cards), pixelsOf(cards)];
  const section = new Section([30, 130], [11, 61], ...(shape.length > 2 ? [[1, 4]] : []));
  const moved = pixels.map((pixel) => pixel.map((at, axis) => at - section.ranges[axis][0]));
  const forms = {
    same: [wcs, shape, pixels],
    cut: [wcs.cut(section), section.shape, moved],
    both: [wcs.cut(section).transpose(), section.shape.toReversed(), moved.map((pixel) => pixel.toReversed())],
  };
  return Object.entries(forms).map(([form, [wcs, shape, pixels]]) => ({ form, wcs, pixels, ...wcs.toHeader(shape) }));
}

const REPEATED = new Header([...Header.from(TAN), ...Header.from({ CRVAL1: 201.4 })]);
const DOUBTFUL = [
  [/SIP coefficients, but CTYPE is RA---TAN/, Header.from({ ...TAN, ...SIP })],
  [/A_ORDER and B_ORDER are missing/, Header.from({ ...TAN, ...sky("TAN-SIP") })],
  [/both CD and PC/, Header.from({ ...TAN, PC1_1: -1, CDELT1: 1e-4, CDELT2: 1e-4 })],
  [/CROTA1 alone/, Header.from({ ...sky("TAN"), CDELT1: 1e-4, CDELT2: 1e-4, CROTA1: 20 })],
  [/different values for CRVAL1/, REPEATED],
];

describe.skipIf(lacks("python:astropy"))("against astropy", () => {
  let theirs;
  beforeAll(() => {
    const jobs = Object.fromEntries(DOUBTFUL.map(([cause, header]) => [cause, [String(header), PIXELS]]));
    for (const [name, cards] of Object.entries(CASES)) {
      jobs[name] = [String(Header.from(AS_MEANT[name] ?? cards)), pixelsOf(cards)];
      for (const { form, header, pixels } of rearranged(cards)) jobs[`${name} ${form}`] = [String(header), pixels];
    }
    const script = `import warnings; warnings.simplefilter("ignore")
from astropy import log; log.setLevel("ERROR")
from astropy.wcs import WCS
result = {}
for name, (text, pixels) in json.load(open(args[0])).items():
    header = fits.Header.fromstring(text, sep="\\n")
    # astropy takes SIP on two axes only, so a cube's third is evaluated apart.
    split = "A_ORDER" in header and "CTYPE3" in header
    try: w = WCS(header, naxis=2) if split else WCS(header)
    except Exception as error:
        result[name] = {"error": str(error)}
        continue
    world = w.all_pix2world([(p + [0])[:w.naxis] for p in pixels], 0)
    if split:
        del header["A_*"], header["B_*"]
        world = np.c_[world, WCS(header).wcs_pix2world(pixels, 0)[:, 2]]
    result[name] = {"world": np.nan_to_num(world, nan=1e99), "system": w.wcs.radesys}`;
    theirs = python(script, jsonFile(jobs));
  });

  test.each(Object.keys(CASES))("%s", (name) => {
    const cards = CASES[name];
    const { world, system, error } = theirs[name];
    expect(error).toBeUndefined();
    expect(read(cards).system ?? "").toBe(system);
    for (const { form, wcs, pixels, header, exact } of rearranged(cards)) {
      expect(worstMiss(wcs, worlds(wcs, pixels), world), form).toBeLessThan(0.01);
      const back = world.map((at) => wcs.worldToPixel(...at));
      expect(back, form).toEqual(pixels.map((pixel) => pixel.map((at) => expect.closeTo(at, 5))));
      // SIP cannot follow a transpose that moves the sky off the first two axes.
      expect(exact, form).toBe(name !== "a cube with SIP" || form !== "both");
      expect(header.has("FITS-WCS")).toBe(!exact);
      if (!exact) continue;
      expect(worstMiss(wcs, theirs[`${name} ${form}`].world, world), `${form}, as we write it`).toBeLessThan(0.01);
    }
  });

  test.each(DOUBTFUL)("%s is an error, or else a warning and astropy's reading", (cause, header) => {
    expect(() => Wcs.fromHeader(header, SHAPE)).toThrow(cause);
    const warnings = [];
    const wcs = Wcs.fromHeader(header, SHAPE, { onWarning: (message) => warnings.push(message) });
    expect(warnings).toEqual([expect.stringMatching(cause)]);
    expect(worstMiss(wcs, worlds(wcs, PIXELS), theirs[cause].world)).toBeLessThan(0.01);
  });

  test("the tangent plane of the astrometry is TAN", () => {
    const plane = new TangentPlane({ raDegrees: 201.3, decDegrees: -43.1 });
    for (const [i, [raDegrees, decDegrees]] of theirs.CDELT.world.entries()) {
      const point = { x: -0.72 * (PIXELS[i][0] - 139.5), y: 1.08 * (PIXELS[i][1] - 89.25) };
      expect(plane.project({ raDegrees, decDegrees })).toEqual({
        x: expect.closeTo(point.x, 6),
        y: expect.closeTo(point.y, 6),
      });
      expect(separation(Object.values(plane.toSky(point)), [raDegrees, decDegrees])).toBeLessThan(0.01);
    }
    expect(plane.project({ raDegrees: 21.3, decDegrees: 43.1 }).x).toBeNaN();
  });
});

test.each([
  [/projection AZP .* not supported/, { ...sky("AZP"), ...CD }],
  [/projection XYZ/, { ...sky("XYZ"), ...CD }],
  [/projection TAN-FOO/, { ...sky("TAN-FOO"), ...CD }],
  [/differ in projection/, { ...TAN, CTYPE2: "DEC--SIN" }],
  [/no partner/, { ...TAN, CTYPE2: "GLAT-TAN" }],
  [/TPD distortion in CQDIS1/, { ...TAN, CQDIS1: "TPD" }],
  [/distortion in AXISCORR/, { ...TAN, AXISCORR: 1 }],
  [/CPDIS1 needs the image WCSDVARR/, { ...TAN, CPDIS1: "Lookup" }],
  [/PV distortion of the ARC/, { ...sky("ARC"), ...CD, PV2_5: 0.1 }],
  [/SIP and TPV together/, { ...sky("TPV-SIP"), ...CD, ...SIP }],
  [/lngcor is damaged/, { ...sky("TNX"), ...CD, WAT1_001: 'lngcor = "3. 2. 2. 2. 0 1 0 1 0.1"' }],
  [/F2W algorithm/, { CTYPE1: "WAVE-F2W", CRVAL1: 1, CDELT1: 1 }],
  [/TAB algorithm/, { CTYPE1: "WAVE-TAB", CRVAL1: 1, CDELT1: 1 }],
  [/no scale/, sky("TAN")],
  [/no CRVAL2/, { ...TAN, CRVAL2: undefined }],
  [/CRVAL1 is "13:25:12"/, { ...TAN, CRVAL1: "13:25:12" }],
  [/latitude cannot be 95/, { ...TAN, CRVAL2: 95 }],
  [/singular/, { ...TAN, CD2_1: -2e-4, CD2_2: 7e-5 }],
  [/celestial unit 'hour'/, { ...TAN, CUNIT1: "hour" }],
])("%s is named, even to a reader that accepts warnings", (cause, cards) => {
  expect(() => read(cards, { onWarning: () => {} })).toThrow(cause);
});

test("IRAF's surfaces under another projection are an error, or else a warning", () => {
  const cards = { ...IRAF_CASES.ZPX, ...sky("TAN") };
  expect(() => read(cards)).toThrow(/WAT cards hold an IRAF distortion/);
  const warnings = [];
  const wcs = read(cards, { onWarning: (message) => warnings.push(message) });
  expect([wcs.pixelToWorld(139.5, 89.25), warnings.length]).toEqual([
    [expect.closeTo(201.3, 9), expect.closeTo(-43.1, 9)],
    1,
  ]);
});

// astropy 5.2.1 transposes such an image, even with no distortion.
test("TPV on swapped axes is the same sky", () => {
  const cards = CASES["TPV with all 40 terms"];
  const other = (keyword) => keyword.replace(/^(CTYPE|CRVAL|CD|PV)(\d)/, (_, name, n) => name + (3 - n));
  const swapped = Object.fromEntries(Object.entries(cards).map(([keyword, value]) => [other(keyword), value]));
  const ours = worlds(read(swapped), PIXELS).map((world) => world.toReversed());
  expect(worstMiss(read(cards), ours, worlds(read(cards), PIXELS))).toBeLessThan(0.01);
});

test("a point off the map is NaN", () => {
  const whole = (code) => read({ ...sky(code), CDELT1: -1, CDELT2: 1 });
  for (const code of ["SIN", "ARC", "ZEA", "SFL", "MOL", "AIT"])
    expect(whole(code).pixelToWorld(330, 100), code).toEqual([NaN, NaN]);
  for (const code of ["TAN", "SIN"]) expect(whole(code).worldToPixel(21.3, 40), code).toEqual([NaN, NaN]);
});

test("a cube may give CD for some axes and CDELT for the rest, or a step of 0 for an axis of one pixel", () => {
  const { CDELT3, ...cube } = CASES["a cube"];
  const expected = read(CASES["a cube"]).pixelToWorld(3, 4, 2);
  expect(read({ ...cube, CD3_3: CDELT3 }).pixelToWorld(3, 4, 2)).toEqual(expected);
  expect(read({ ...cube, ...CD, CDELT3 }).pixelToWorld(3, 4, 2)[2]).toBe(expected[2]);
  expect(
    Wcs.fromHeader(Header.from({ ...cube, CDELT3: 0 }), SHAPE)
      .pixelToWorld(3, 4)
      .slice(0, 2),
  ).toEqual(expected.slice(0, 2));
});

test("a plane, a row and a spectrum of a cube lie where they did, in their keywords too", () => {
  const cube = read(CASES["a cube"]);
  const whole = cube.pixelToWorld(30, 40, 3);
  for (const [wcs, shape, pixel, axes] of [
    [cube.dropAxis(2, 3), SHAPE, [30, 40], [0, 1]],
    [cube.dropAxis(1, 40), [5, 300], [30, 3], [0, 1, 2]],
    [cube.dropAxis(1, 40).dropAxis(0, 30), [5], [3], [2]],
  ]) {
    const expected = axes.map((axis) => expect.closeTo(whole[axis], 9));
    expect(wcs.pixelToWorld(...pixel)).toEqual(expected);
    expect(Wcs.fromHeader(wcs.toHeader(shape).header, shape).pixelToWorld(...pixel)).toEqual(expected);
    expect(wcs.worldToPixel(...axes.map((axis) => whole[axis]))).toEqual(pixel.map((at) => expect.closeTo(at, 6)));
  }
});

test("a chain that keywords can express needs no table", () => {
  const { chain, projection, rotation, scale, shift, skyRotation } = transforms;
  const axes = ["RA", "DEC"].map((type) => ({ type, unit: "deg" }));
  for (const code of ["TAN", "ZEA", "CAR", "AIT"]) {
    const steps = chain(shift(-100, -50), rotation(20), scale(-0.01, 0.01), projection(code), skyRotation(30, 40));
    const wcs = Wcs.fromTransform(steps, axes);
    const { header, exact } = wcs.toHeader(SHAPE);
    expect([exact, header.get("CTYPE1")]).toEqual([true, `RA---${code}`]);
    expect(worstMiss(wcs, worlds(Wcs.fromHeader(header, SHAPE), PIXELS), worlds(wcs, PIXELS))).toBeLessThan(0.01);
  }
});

test.each([
  "PC001001",
  "CD001001",
  "PC with no CDELT",
  "CD beside CDELT and CROTA",
  "CROTA beside PC",
  "ZPN with PROJP",
  "SIP",
])("the cards that a stack inherits mean the same: %s", (name) => {
  const wcs = read(CASES[name]);
  const inherited = Wcs.fromHeader(celestialCards(Header.from(CASES[name])), SHAPE);
  expect(worlds(inherited, PIXELS)).toEqual(worlds(wcs, PIXELS));
});

test("the plate scale heeds the unit", () => {
  const header = Header.from({ ...sky("TAN"), CUNIT1: "arcsec", CUNIT2: "arcsec", CDELT1: -0.3, CDELT2: 0.3 });
  expect(wcsPixelScaleArcsec(header)).toBeCloseTo(0.3, 12);
});
