import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createDataset, Header, NdArray, openDataset, Table, transforms, Wcs, writeFits } from "../../src/index.js";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const near = (values) => values.map((value) => expect.closeTo(value, 9));
const TAN = {
  CTYPE1: "RA---TAN",
  CTYPE2: "DEC--TAN",
  CRVAL1: 10,
  CRVAL2: 20,
  CRPIX1: 3,
  CRPIX2: 4,
  CDELT1: -0.01,
  CDELT2: 0.02,
};
function written(dataset) {
  const path = join(scratch(), "out.fits");
  dataset.write(path);
  return path;
}
const bent = Wcs.fromHeader(Header.from(TAN), [20, 30]).prepend(
  transforms.parallel(transforms.polynomial([0, 1, 0.01]), transforms.identity(1)),
);

test.each([
  ["keywords", () => createDataset({ extensions: [{ data: NdArray.zeros([20, 30]), header: TAN }] })],
  ["the primary header", () => createDataset({ phu: TAN, extensions: [NdArray.zeros([20, 30])] })],
  [
    "a table",
    () => openDataset(written(createDataset({ extensions: [{ data: NdArray.zeros([20, 30]), wcs: bent }] }))),
  ],
])("a WCS in %s follows cuts and transposes, through a file too", (_, make) => {
  const extension = make().at(0);
  const expected = near(extension.wcs.pixelToWorld(12, 7));
  for (const [moved, pixel] of [
    [extension.window("[11:20,6:15]"), [2, 2]],
    [extension.transpose(), [7, 12]],
    [extension.at(7), [12]],
    [extension.at(12, 1).window("[4:9]"), [4]],
  ]) {
    expect(moved.wcs.pixelToWorld(...pixel)).toEqual(expected);
    expect(
      openDataset(written(createDataset({ extensions: [moved] })))
        .at(0)
        .wcs.pixelToWorld(...pixel),
    ).toEqual(expected);
  }
  expect(
    openDataset(written(make().crop("[11:20,6:15]")))
      .at(0)
      .wcs.pixelToWorld(2, 2),
  ).toEqual(expected);
  expect(extension.operate((array) => array.reshape([30, 20])).wcs).toBeUndefined();
});

test("editing the keywords discards the table, which no longer goes with them", () => {
  const dataset = openDataset(written(createDataset({ extensions: [{ data: NdArray.zeros([20, 30]), wcs: bent }] })));
  expect(dataset.at(0).wcs.approximate).toBe(false);
  dataset.at(0).header.set("CRVAL2", -40);
  const { wcs } = openDataset(written(dataset)).at(0);
  expect([wcs.approximate, wcs.pixelToWorld(3, 3)[1]]).toEqual([true, expect.closeTo(-40, 0)]);
});

test("an unreadable WCS table is skipped with a warning, and is kept in a copy", () => {
  const path = join(scratch(), "a.fits");
  writeFits(path, [
    { header: new Header() },
    { header: Header.from({ EXTNAME: "SCI", EXTVER: 1, ...TAN }), data: NdArray.zeros([5, 5]) },
    { header: Header.from({ EXTNAME: "WCS", EXTVER: 1 }), data: Table.from({ gWCS: ["not: [asdf"] }), ascii: true },
  ]);
  for (const file of [path, written(openDataset(path).multiply(2))]) {
    const warnings = [];
    const { wcs } = openDataset(file, { onWarning: (message) => warnings.push(message) }).at(0);
    expect([wcs.pixelToWorld(2, 3), warnings]).toEqual([near([10, 20]), [expect.stringMatching(/WCS table in HDU 2/)]]);
  }
});

test("each plane of a cube is converted at its own wavelength", () => {
  const header = { ...TAN, CTYPE3: "FREQ", CUNIT3: "THz", CRPIX3: 1, CRVAL3: 300, CDELT3: 100 };
  const cube = createDataset().append({ data: NdArray.zeros([3, 2, 4]).fill(1), header, unit: "Jy" });
  const { data } = cube.toUnit("10**-14 W/m2");
  expect([data.get(0, 0, 0), data.get(2, 1, 3)]).toEqual([300, 500]);
  cube.wcs = undefined;
  expect(() => cube.toUnit("W/m2")).toThrow(/needs wavelengths/);
});

describe.skipIf(lacks("data", "python:astropy", "fitsverify"))("against astropy", () => {
  test("a cut of a real image lies where it did, in a projection that we do not support too", () => {
    const names = ["astropy-1904-66_AZP.fits", "astropy-sip-wcs.fits"].map((name) => join(DATA, "fits", name));
    expect(() => openDataset(names[0]).at(0).wcs).toThrow(/AZP\.fits: .*AZP/);
    const cuts = names.map((name) => written(openDataset(name).window("[11:40,21:40]")));
    const positions = python(
      `
from astropy.wcs import WCS
import warnings
warnings.simplefilter("ignore")
result = [np.ravel(WCS(path).all_pix2world(*pixel, 0)) for path, pixel in zip(args, [(15, 27)] * 2 + [(5, 7)] * 2)]`,
      ...names,
      ...cuts,
    );
    expect(positions.slice(2)).toEqual(positions.slice(0, 2).map(near));
    const row = openDataset(names[0]).at(0).at(3);
    expect([row.wcs, row.header.commentary("HISTORY").at(-1)]).toEqual([
      undefined,
      expect.stringMatching(/WCS was removed/),
    ]);
  });

  test("a file with a WCS table is valid", () => {
    const part = { data: NdArray.zeros([20, 30]), variance: NdArray.zeros([20, 30]), wcs: bent };
    expect(fitsverifyErrors(written(createDataset({ extensions: [part] })))).toBe("");
  });
});
