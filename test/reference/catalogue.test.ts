import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { bandOfFilter } from "../../src/sky/catalogue/bands.js";
import { readCatalogue } from "../../src/sky/catalogue/index.js";
import { lacks, python, scratch } from "../support/environment.js";

function read(content, request = {}) {
  const path = join(scratch(), "stars.txt");
  writeFileSync(path, content);
  return readCatalogue(path, { filter: "V", ...request });
}

const TWO_STARS = [
  [150.125, -0.51, 12.345, 0.02],
  [150.25, 0.2525, NaN, NaN],
];
const near = (value, digits) => (Number.isNaN(value) ? NaN : expect.closeTo(value, digits));

function expectTwoStars({ stars, warnings }) {
  expect(stars.map((star) => [star.raDegrees, star.decDegrees, star.magnitude, star.magnitudeError])).toEqual(
    TWO_STARS.map((row) => row.map((value, i) => near(value, i < 2 ? 7 : 4))),
  );
  expect(warnings).toEqual([]);
}

describe("the same stars are read from", () => {
  test.each([
    ["plain CSV", "V", "ra,dec,Vmag,e_Vmag\n150.25,0.2525,,\n150.125,-0.51,12.345,0.02\n"],
    [
      "a European spreadsheet",
      "V",
      Buffer.from(
        "\ufeffMy stars;;;\r\n;;;\r\nRA (deg);Dec (deg);V;V err\r\n150,125;-0,51;12,345;0,02\r\n;;;\r\n150,25;0,2525;#N/A;\r\n",
        "utf16le",
      ),
    ],
    [
      "typed text",
      "V",
      "# ra and dec are J2000\n# name ra dec V Verr\nA 10:00:30 -00:30:36 12.345 .02\nB 10:01:00.0 +0:15:09 nan nan",
    ],
    ["spaced angles", "V", "RA Dec V errV\n10 00 30.0 -00 30 36 12.345 0.02\n10 01 00 +00 15 09 -- --\n"],
    [
      "lettered angles",
      "V",
      "RA,Dec,mag_V,magerr_V\n10h00m30s,\u221200°30′36″,12.345,0.02\n150d15m00s,0d15m09s,99.99,9.99\n",
    ],
    ["decimal hours", "V", "RA [h],Dec,Vmag,e_Vmag\n10.008333333333,-0.51,12.345,0.02\n10.016666666667,0.2525,,\n"],
    [
      "an angle in several columns",
      "V",
      "RAh|RAm|RAs|DE-|DEd|DEm|DEs|Vmag|e_Vmag\n10|00|30.0|-|00|30|36|12.345|0.02\n10|01|00.0|+|00|15|09||\n",
    ],
    [
      "aligned text with blanks",
      "V",
      "RAJ2000  DEJ2000 Vmag   e_Vmag Bmag\n-------  ------- ------ ------ ----\n150.125  -0.5100 12.345  0.020 13.0\n150.250  +0.2525               14.0\n",
    ],
    [
      "VizieR's APASS",
      "r_G0303",
      "#\n#Column\tRAJ2000\t(F10.6)\tRight ascension\n\n_RAJ2000\t_DEJ2000\tRAJ2000\tDEJ2000\tB-V\tVmag\te_Vmag\tr'mag\te_r'mag\ndeg\tdeg\tdeg\tdeg\tmag\tmag\tmag\tmag\tmag\n---\t---\t---\t---\t---\t---\t---\t---\t---\n" +
        "150.1\t-0.5\t150.125\t-00.51\t0.5\t12.6\t0.1\t12.345\t0.02\n150.3\t0.3\t150.25\t+00.2525\t \t15.0\t0.1\t \t \n\n#END#\n",
    ],
    [
      "Gaia",
      "G",
      "source_id,ra,ra_error,dec,l,b,phot_g_mean_flux_over_error,phot_g_mean_mag,phot_bp_mean_mag\n3836,150.125,0.1,-0.51,240,41,54.2868,12.345,12.9\n3837,150.25,0.1,0.2525,240,41,null,null,null\n",
    ],
    [
      "Pan-STARRS",
      "SDSS-R",
      'objName,raMean,decMean,gMeanPSFMag,rMeanKronMag,rMeanPSFMag,rMeanPSFMagErr\n"PSO J1, a",150.125,-0.51,13,12.5,12.345,0.02\nPSO J2,150.25,0.2525,15,-999.0,-999.0,-999.0\n',
    ],
    [
      "SDSS",
      "i'",
      "#Table1\nobjid,ra,dec,i,psfMag_i,psfMagErr_i\n1,150.125,-0.51,12,12.345,0.02\n2,150.25,0.2525,15,-9999,-9999\n",
    ],
    [
      "IRSA's 2MASS",
      "Kshort_G0205",
      "\\fixlen = T\n\\ ra (deg)\n|     ra|    dec|  j_m|   k_m|k_cmsig|\n| double| double| real|  real| double|\n|    deg|    deg|  mag|   mag|    mag|\n|   null|   null| null|  null|   null|\n" +
        " 150.125 -0.5100  13.0 12.345   0.020\n 150.250  0.2525  15.0   null    null\n",
    ],
    [
      "bands that differ by case",
      "g",
      "ra,dec,Gmag,e_Gmag,gmag,e_gmag\n150.125,-0.51,11,0.5,12.345,0.02\n150.25,0.2525,15,0.5,,\n",
    ],
  ])("%s", (_, filter, content) => expectTwoStars(read(content, { filter })));

  test.skipIf(lacks("python:astropy"))("the tables that astropy writes", () => {
    const folder = scratch();
    const formats = ["fits", "ascii.ecsv", "ascii.ipac", "ascii.fixed_width", "ascii.commented_header", "ascii.rdb"];
    python(
      `from astropy.table import Table, MaskedColumn
t = Table({"name": ["a star", "b"], "RA": [150.125, 150.25], "DEC": [-0.51, 0.2525]})
for name, value in [("Vmag", 12.345), ("e_Vmag", 0.02)]: t[name] = MaskedColumn([value, 0], mask=[0, 1], unit="mag")
for each in args[1:]: t.write(args[0] + "/" + each, format=each)`,
      folder,
      ...formats,
    );
    for (const format of formats) expectTwoStars(readCatalogue(join(folder, format), { filter: "V" }));
  });

  test("columns that the user names", () => {
    const request = { raColumn: "p", decColumn: "Q", magnitudeColumn: "B:one,V:two", errorColumn: "s" };
    expectTwoStars(read("p q one two s\n150.125 -0.51 3 12.345 0.02\n150.25 0.2525 4 nan nan\n", request));
  });
});

describe("proper motions", () => {
  const mjd = 51_544.5 + 26 * 365.25;
  const movedArcsec = ({ stars: [star] }) => [(star.raDegrees - 10) * 1800, (star.decDegrees - 60) * 3600];

  test.each([
    ["an epoch column", "ra,dec,pmra,pmdec,ref_epoch,V\n10,60,100,-200,2016.0,9\n", {}],
    [
      "VizieR's note",
      "#Column\tRA_ICRS\t(F15.11)\tRA at Ep=2016.0\nRA_ICRS;DE_ICRS;pmRA;pmDE;V\n10;60;100;-200;9\n",
      {},
    ],
    [
      "the user's epoch, in arcseconds",
      "ra,dec,pmra,pmdec,V\ndeg,deg,arcsec/yr,arcsec/yr,mag\n10,60,0.1,-0.2,9\n",
      { epoch: 2016 },
    ],
  ])("follow %s", (_, content, request) => {
    expect(movedArcsec(read(content, { mjd, ...request }))).toEqual([expect.closeTo(1, 3), expect.closeTo(-2, 3)]);
  });

  test("are not applied from a guessed epoch", () => {
    const catalogue = read("ra,dec,pmra,pmdec,V\n10,60,100,-200,9\n", { mjd });
    expect(movedArcsec(catalogue)).toEqual([0, 0]);
    expect(catalogue.warnings.join()).toContain("epoch=YEAR");
  });
});

describe("the magnitude column", () => {
  test.each([
    ["V#641", "V"],
    ["Bessell R", "R"],
    ["Rc", "R"],
    ["rp", "r"],
    ["IP", "i"],
    ["R'", "r"],
    ["SG", "g"],
    ["open1-6&g_G0301", "g"],
    ["Ks", "K"],
    ["Ha", undefined],
    ["H2_G0216", undefined],
    ["H-alpha", undefined],
    ["Red", undefined],
  ])("for the filter %s is in the band %s", (filter, band) => expect(bandOfFilter(filter)).toBe(band));

  test.each([
    ["R", "gmag,rmag", /None .* filter R.* from gmag, rmag/],
    ["g", "Gmag,BPmag", /None .* from Gmag, BPmag/],
    ["r", "rKronMag,rApMag", /Several .* from rKronMag, rApMag/],
    [undefined, "Bmag,Vmag", /no filter name.* from Bmag, Vmag/],
  ])("is not guessed for %s from %s, though the stars are still ranked", (filter, names, message) => {
    const catalogue = read(`ra,dec,${names}\n1.5,1.5,15,15\n2.5,2.5,,9\n3.5,3.5,12,12\n`, { filter });
    expect(catalogue.magnitudeColumn).toBeUndefined();
    expect(catalogue.warnings.join()).toMatch(message);
    expect(catalogue.stars.map(({ row }) => row)).toEqual([2, 3, 1]);
  });

  test.each([
    ["mag", {}, /taken to be/],
    ["RMAG", { filter: "r" }, /taken to be/],
    ["Bmag", { magnitudeColumn: "bmag" }, /not in the band/],
  ])("%s is used with a warning", (name, request, message) => {
    const catalogue = read(`ra,dec,${name}\n1.5,1.5,15\n`, request);
    expect(catalogue.magnitudeColumn).toBe(name);
    expect(catalogue.warnings.join()).toMatch(message);
  });
});

test.each([
  ["", /is empty/],
  ["ra,dec,V\n", /no stars/],
  ["10.5 20.5 12\n", /no row of headings/],
  ['<?xml version="1.0"?>\n<VOTABLE>', /CSV or as FITS/],
  ["ra,dec,V\n10.5,20.5,12\n10.5,95.5,12\n", /line 3: dec is "95.5", beyond the pole/],
  ["ra,dec,V\n25:00:00,20:00:00,12\n", /line 2.*outside/],
  ["ra,dec,V\n10:75:00,20:00:00,12\n", /over 60/],
  ["ra,dec,V\n10.5,20.5,bright\n", /line 2: V is "bright", not a number/],
  ["ra,dec,V\n10,5,20,5,12,1\n", /more cells/],
  ["ra dec B V\n10.5 20.5 12 13\n10.25 2.5 13\n", /line 3: it has 3 values under 4 headings/],
  ["ra,dec,ra,V\n10.5,20.5,11.5,12\n", /same meaning/],
])("a bad catalogue is refused: %j", (content, message) => {
  expect(() => read(content)).toThrow(message);
  expect(() => read(content)).toThrow(/stars\.txt/);
});
