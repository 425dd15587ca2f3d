import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { Random } from "../../src/simulate/random.js";
import { isWcsKeyword } from "../../src/sky/wcs-cards.js";
import { fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { catalogueOf, reduce, scatter, smallNight, writeNight } from "../support/nights.js";
import { skyAt } from "./fields.js";

const ZERO_POINT = 24.3;
const SIZE = 320;
// The frames' headers are 3 arcminutes, 40 degrees, 4% and a mirror away from this.
const CENTRE = { raDegrees: 132.86, decDegrees: 11.765 };
const [COS, SIN] = [Math.cos(0.7), Math.sin(0.7)].map((each) => 0.416 * each);

function trueSky(x, y, east = 0, north = 0) {
  const [u, v] = [x - (SIZE + 1) / 2, y - (SIZE + 1) / 2];
  return skyAt(CENTRE, COS * u - SIN * v + east, SIN * u + COS * v + north);
}

const trueMagnitude = ({ electronsPerSecond }) => ZERO_POINT - 2.5 * Math.log10(electronsPerSecond);

function catalogueText(objects) {
  const random = new Random(5);
  const rows = objects.map((object) => {
    const { raDegrees, decDegrees } = trueSky(object.x, object.y, 0.02 * random.normal(), 0.02 * random.normal());
    const magnitude = trueMagnitude(object) + 0.01 * random.normal();
    return [raDegrees, decDegrees, magnitude + 0.7, magnitude, 0.01].join();
  });
  return `ra,dec,Bmag,Vmag,e_Vmag\n${rows.join("\n")}\n`;
}

const night = smallNight({ size: SIZE, stars: 45 });
const path = join(scratch(), "stars.csv");
const set = [`addReferenceCatalog:source=${path}`];
let raw: string;
let solved: Awaited<ReturnType<typeof reduce>>;

beforeAll(async () => {
  raw = writeNight(night, ({ header }) => void header.set("MAGZERO", 30));
  writeFileSync(path, catalogueText(night.objects));
  solved = await reduce(raw, { set });
});

test.skipIf(lacks("python:astropy", "fitsverify"))("astropy reads the true WCS, and OBJCAT agrees with it", () => {
  const file = join(solved.output, solved.product("image").path);
  const corners = [1, SIZE].flatMap((x) => [1, SIZE].map((y) => [x, y, ...Object.values(trueSky(x, y))]));
  const found = python(
    `from astropy.wcs import WCS
from astropy.coordinates import SkyCoord
f = fits.open(args[0]); h = f["SCI"].header; t = f["OBJCAT"].data; x, y, ra, dec = np.array(json.loads(args[1])).T
miss = lambda x, y, ra, dec: WCS(h).pixel_to_world(x - 1, y - 1).separation(SkyCoord(ra, dec, unit="deg")).arcsec.max()
result = dict(corners=miss(x + h["REFX"], y + h["REFY"], ra, dec), ids=f["REFCAT"].data["Id"], used=t["REF_NUMBER"],
  table=miss(t["X_IMAGE"], t["Y_IMAGE"], t["X_WORLD"], t["Y_WORLD"]), stars=h["WCSNSTAR"], rms=h["WCSRMS"])`,
    file,
    JSON.stringify(corners),
  );
  expect(found.corners).toBeLessThan(0.04);
  expect(found.table).toBeLessThan(1e-4);
  expect(found.stars).toBeGreaterThan(20);
  expect(found.rms).toBeCloseTo(0.02 * Math.SQRT2, 1.6);
  expect(found.ids).toEqual(expect.arrayContaining(found.used.filter(Boolean)));
  expect(fitsverifyErrors(file)).toBe("");
});

test("the zero point and the magnitudes come back within their errors", () => {
  const [image] = solved.open("image").extensions;
  expect(solved.product("image")).toMatchObject({ verdict: "good", qa: { zeroPointBand: "Vmag", mirrored: true } });
  expect(image.header.number("MAGZERR")).toBeLessThan(0.01);
  expect(Math.abs(image.header.number("MAGZERO") - ZERO_POINT)).toBeLessThan(3 * image.header.number("MAGZERR"));
  const scores = catalogueOf(image)
    .filter(({ FLAGS, REF_NUMBER }) => FLAGS === 0 && REF_NUMBER > 0)
    .map(({ MAG, MAGERR, REF_NUMBER }) => (MAG - trueMagnitude(night.objects[REF_NUMBER - 1])) / MAGERR);
  expect(scores.length).toBeGreaterThan(10);
  expect(Math.abs(scatter(scores) - 1)).toBeLessThan(0.45);
});

test("frames with no WCS and no pointing give the same solution", async () => {
  const bare = writeNight(night, ({ header }) => {
    header.delete("RA", "DEC", ...[...header].map(({ keyword }) => keyword).filter(isWcsKeyword));
  });
  const { qa } = (await reduce(bare, { set })).product("image");
  const { centreDegrees, zeroPoint } = solved.product("image").qa;
  expect(qa).toMatchObject({ centreDegrees: centreDegrees.map((each) => expect.closeTo(each, 5)), zeroPoint });
});

test("a catalogue changed to an unrelated one leaves the header's WCS, with a warning", async () => {
  const random = new Random(9);
  const others = night.objects.map((each) => ({ ...each, x: random.uniform(0, SIZE), y: random.uniform(0, SIZE) }));
  writeFileSync(path, catalogueText(others));
  const { made, said, open } = await reduce(raw, { set, output: solved.output });
  expect(made).toHaveLength(1);
  expect(said).toContain("stars.csv matches the image no better than chance, so the header's WCS stays");
  const [{ header, tables }] = open("image").extensions;
  expect([header.number("CRVAL1"), header.has("WCSRMS"), header.has("MAGZERO")]).toEqual([132.825, false, false]);
  expect(open("image").phu.has("MAGZERO")).toBe(false);
  expect(tables.get("OBJCAT").has("X_WORLD")).toBe(false);
});

test("a bad catalogue is an error, and the image is still made", async () => {
  writeFileSync(path, "ra,dec,V\n132.8,north,12\n");
  const { summary, product } = await reduce(raw, { set, output: solved.output });
  expect(summary.problems[0]).toMatchObject({ severity: "error", message: expect.stringContaining("csv, line 2") });
  expect(product("image").qa.sources).toBeGreaterThan(20);
});
