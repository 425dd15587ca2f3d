import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pixelOnSky } from "../../src/dataset/sky-position.js";
import {
  createDataset,
  Header,
  NdArray,
  openDataset,
  transforms,
  Wcs,
  writeDataset,
  writeFits,
} from "../../src/index.js";
import { CASES, CD, jsonFile, SIP, separation, sky } from "../sky/wcs-cases.js";
import { cli, DATA, lacks, python, scratch } from "../support/environment.js";

const sample = (name) => join(DATA, "fits", name);
const TAN = { ...sky("TAN"), ...CD };
const REFERENCE = [expect.closeTo(201.3, 9), expect.closeTo(-43.1, 9)];

function locate(path, pixel, hdu, warnings = []) {
  const { longitude, latitude } = pixelOnSky(path, pixel, hdu, (message) => warnings.push(message));
  return [longitude, latitude];
}

function fileOf(...parts) {
  const path = join(scratch(), "a.fits");
  writeFits(
    path,
    parts.map(([cards, shape]) => ({ header: Header.from(cards), data: shape && NdArray.zeros(shape) })),
  );
  return path;
}

describe.skipIf(lacks("data", "python:astropy"))("real files", () => {
  test("every sky position that astropy gave is reproduced to 1 milliarcsecond, from a copy too", () => {
    const files = readFileSync(sample("expected.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const misses = files.flatMap(({ file, hdus }) =>
      hdus.flatMap(({ index, xy2sky = [] }) => {
        if (xy2sky.length === 0) return [];
        const copy = join(scratch(), "copy.fits");
        openDataset(sample(file)).write(copy);
        return xy2sky.flatMap(([x, y, ...world]) =>
          [sample(file), copy].map((path) => separation(locate(path, [x, y], index), world)),
        );
      }),
    );
    expect(misses).toHaveLength(2 * 50);
    expect(Math.max(...misses)).toBeLessThan(1);
  });

  test("plate solutions, look-up tables, TNX, ZPX and headers without pixels agree with astropy, also once rearranged", () => {
    const cases = [
      ["astropy-dss.14.29.56-62.41.05.fits.gz", 0],
      ["astropy-dist_lookup.fits.gz", 1],
      ["galsim-tnx.fits", 0],
      ["blackbox-tu1134529.fits.fz", 1],
      ["galsim-DECam_00154912_12_header.fits", 0],
      ["astropy-sip.fits", 0],
      ["sunpy-heliographic_phase_map.fits.gz", 0],
    ].map(([name, hdu]) => [sample(name), hdu]);
    const script = `import warnings; warnings.simplefilter("ignore")
from astropy.wcs import WCS
result = []
for path, index in json.load(open(args[0])):
    hdus = fits.open(path)
    # astropy 5.2.1 places a look-up table 1 - 1 / CDELT cells further on than Paper IV does.
    for table in (h.header for h in hdus if h.name in ("WCSDVARR", "D2IMARR")):
        for n in "12": table["CRPIX" + n] += 1 / table["CDELT" + n] - 1
    result.append(np.nan_to_num(WCS(hdus[index].header, hdus).all_pix2world([[31, 42], [1500.5, 70]], 1)))`;
    for (const [i, [near, far]] of python(script, jsonFile(cases)).entries()) {
      const [path, hdu] = cases[i];
      expect.soft(separation(locate(path, [31, 42], hdu), near), path).toBeLessThan(0.01);
      if (i < 6) expect.soft(separation(locate(path, [1500.5, 70], hdu), far), path).toBeLessThan(0.01);
      if (i > 3) continue;
      const cut = openDataset(path).at(0).window("[21:60,31:50]");
      const written = join(scratch(), "moved.fits");
      createDataset({ extensions: [cut, cut.transpose()] }).write(written);
      const [first, second] = openDataset(written).extensions.map(({ wcs }) => wcs);
      expect.soft(separation(first.pixelToWorld(10, 11), near), path).toBeLessThan(0.01);
      expect.soft(separation(second.pixelToWorld(11, 10), near), path).toBeLessThan(0.01);
      expect.soft(second.worldToPixel(...near), path).toEqual([expect.closeTo(11, 4), expect.closeTo(10, 4)]);
    }
  });

  test("a plate solution that a cut has left behind is doubted", () => {
    const { header } = openDataset(sample("astropy-dss.14.29.56-62.41.05.fits.gz")).at(0);
    expect(() => Wcs.fromHeader(header.copy().set("CRPIX1", 20))).toThrow(/plate solution disagrees/);
  });

  test("the command names a projection that it does not know, and prints no position", () => {
    expect(cli(["fits", "xy2sky", sample("galsim-1904-66_HPX.fits"), "1", "1"])).toMatchObject({
      status: 2,
      stdout: "",
      stderr: expect.stringMatching(/HPX.fits: HDU 0: The projection HPX/),
    });
  });
});

test("the command prints longitude first, takes pixels below zero, and says which HDU it chose", () => {
  const swapped = { ...CASES["swapped axes"], CRPIX1: -3.5, CRPIX2: -20 };
  const path = fileOf([{}], [{}, [2, 2]], [swapped, [2, 2]], [{ ...TAN, EQUINOX: 1950 }, [2, 2]]);
  expect(cli(["fits", "xy2sky", path, "-3.5", "-20"])).toMatchObject({
    status: 0,
    stdout: "201.3000000000 -43.1000000000\n",
    stderr: expect.stringContaining("HDU 2 was used"),
  });
  const { stdout } = cli(["fits", "xy2sky", path, "140.5", "90.25", "--hdu", "3", "--json"]);
  expect(JSON.parse(stdout)).toMatchObject({
    hdu: 3,
    longitude: REFERENCE[0],
    axes: ["RA", "DEC"],
    system: "FK4",
    equinox: 1950,
  });
});

test.each([
  ["AIPS's velocity", { CTYPE3: "FELO-HEL", CRVAL3: 1e5, CDELT3: 100 }],
  ["a table of times", { CTYPE3: "TIME-TAB", PS3_0: "TIMES" }],
  ["a step of 0", { CTYPE3: "WAVE", CDELT3: 0 }],
  ["a value that is no number", { CTYPE3: "WAVE", CRVAL3: "INDEF" }],
])("a cube's third axis does not matter: %s", (_, cards) => {
  const path = fileOf([{ ...TAN, ...cards }, [3, 2, 2]]);
  expect(locate(path, [140.5, 90.25])).toEqual(REFERENCE);
});

test("a WCS in the primary header serves the only array, and survives a change of layout", () => {
  const path = fileOf([TAN], [{}, [2, 2]]);
  const again = join(scratch(), "b.fits");
  writeDataset(openDataset(path), again);
  for (const file of [path, again]) expect(locate(file, [140.5, 90.25], 1)).toEqual(REFERENCE);
});

test("a WCS table is preferred to the keywords beside it, which warn when they stand alone", () => {
  const bend = transforms.parallel(transforms.polynomial([0, 1, 1e-3]), transforms.identity(1));
  const wcs = Wcs.fromHeader(Header.from(TAN)).prepend(bend);
  const path = join(scratch(), "a.fits");
  const data = NdArray.zeros([20, 300]);
  createDataset({ extensions: [{ data, variance: data, wcs }] }).write(path);
  const warnings = [];
  expect([separation(locate(path, [1, 1], 1, warnings), wcs.pixelToWorld(0, 0)), warnings]).toEqual([
    expect.closeTo(0, 3),
    [],
  ]);
  expect(separation(locate(path, [1, 1], 2, warnings), wcs.pixelToWorld(0, 0))).toBeGreaterThan(1000);
  expect(warnings).toEqual([expect.stringContaining("only approximate")]);
});

test("a doubtful header gives a position and one warning", () => {
  const warnings = [];
  expect(locate(fileOf([{ ...TAN, ...SIP }, [2, 2]]), [140.5, 90.25], 0, warnings)).toEqual(REFERENCE);
  expect(warnings).toEqual([expect.stringMatching(/^HDU 0: The header has SIP coefficients/)]);
});

test.each([
  [/a.fits: HDU 0: It has no celestial WCS\./, {}, undefined],
  [/its axes are RA and DEC/, { ...TAN, CTYPE1: "RA", CTYPE2: "DEC" }, undefined],
  [/no HDU 4. Name one from 0 to 0/, TAN, 4],
  [/outside the projection/, { ...sky("SIN"), CDELT1: 1, CDELT2: 1 }, 0],
])("no position is given: %s", (cause, cards, hdu) => {
  expect(() => locate(fileOf([cards, [2, 2]]), [1, 1], hdu)).toThrow(cause);
});
