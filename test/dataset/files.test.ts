import { copyFileSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openFits } from "../../src/fits/file.js";
import { createDataset, NdArray, openDataset, Table, writeDataset } from "../../src/index.js";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";

const list = (array) => [...array.values];
const labels = (path) =>
  openFits(path).hdus.map(({ header }) => `${header.get("EXTNAME") ?? ""}${header.get("EXTVER") ?? ""}`);
function written(dataset) {
  const path = join(scratch(), "out.fits");
  dataset.write(path);
  return path;
}

describe("writing over a file", () => {
  const make = () =>
    written(
      createDataset({
        extensions: [NdArray.from([1, 2]), NdArray.from([3, 4])],
        tables: { T: Table.from({ x: [7] }) },
      }),
    );

  test("is refused unless asked for", () => {
    const path = make();
    expect(() => openDataset(path).multiply(2).write()).toThrow(/exists.*overwrite/);
    expect(list(openDataset(path).at(0).data)).toEqual([1, 2]);
  });

  test("leaves every dataset that was opened from it with its own pixels and tables", () => {
    const path = make();
    const link = join(scratch(), "link.fits");
    symlinkSync(path, link);
    const dataset = openDataset(path);
    const bystanders = [dataset.copy(), dataset.derive(), openDataset(link)];
    dataset.remove(0);
    dataset.tables.delete("T");
    dataset.write({ overwrite: true });
    const middle = openDataset(path);
    writeDataset(dataset.times(10), path);
    expect([dataset, middle, openDataset(path)].map((each) => list(each.at(0).data))).toEqual([
      [3, 4],
      [3, 4],
      [30, 40],
    ]);
    for (const each of bystanders)
      expect([list(each.at(0).data), each.tables.get("T").get(0, "x")]).toEqual([[1, 2], 7]);
  });

  test("opening loads nothing, and unloading keeps what was changed", () => {
    const dataset = openDataset(make());
    dataset.info();
    expect([dataset.residentBytes, dataset.tables.held()[0][1].isLoaded]).toEqual([0, false]);
    dataset.at(0).data.set([0], 9);
    expect(list(dataset.at(1).data)).toEqual([3, 4]);
    dataset.unload();
    expect([dataset.extensions.map((each) => each.residentBytes), list(dataset.at(0).data)]).toEqual([
      [16, 0],
      [9, 2],
    ]);
  });

  test("what was loaded can be saved after its file has gone", () => {
    const path = make();
    const dataset = openDataset(path);
    const loaded = [...dataset.extensions.map(({ data }) => data), ...dataset.tables.values()];
    rmSync(path);
    expect(openDataset(written(dataset)).at(1).data.equals(loaded[1])).toBe(true);
  });
});

test("an attachment that would be read back as something else is refused", () => {
  const dataset = createDataset({ extensions: [NdArray.from([1])] });
  dataset.at(0).arrays.set("var", NdArray.from([1]));
  expect(() => written(dataset)).toThrow(/"var" would be misread/);
});

describe.skipIf(lacks("python:astropy", "fitsverify"))("files that astropy wrote", () => {
  const folder = scratch();
  const open = (name) => openDataset(join(folder, `${name}.fits`));
  beforeAll(() =>
    python(
      `
import os
from astropy.nddata import CCDData, StdDevUncertainty, VarianceUncertainty, InverseVariance
os.chdir(args[0])
data = np.array([[1., 2.], [3., 4.]])
for name, errors in dict(std=StdDevUncertainty(data * 0 + 2), var=VarianceUncertainty(data * 0 + 4), ivar=InverseVariance(data * 0 + .25)).items():
    CCDData(data, uncertainty=errors, mask=data > 3, unit="Jy").write(name + ".fits")
with fits.open("std.fits") as milli:
    milli["UNCERT"].data = data * 0 + 2000
    milli["UNCERT"].header["BUNIT"] = "mJy"
    milli.writeto("milli.fits")
def table(name, ver=None, kind=fits.BinTableHDU):
    hdu = kind.from_columns([fits.Column("X", "D" if kind is fits.BinTableHDU else "F8.2", array=[1., 2.], unit="pix")], name=name, ver=ver)
    hdu.header["AUTHOR"] = name
    return hdu
hdus = [fits.PrimaryHDU()]
for ver in (1, 2):
    hdus += [fits.ImageHDU(data * ver, name=name, ver=ver) for name in ("SCI", "VAR")]
    hdus += [fits.ImageHDU(np.full((2, 2), ver, "u1"), name="OBJMASK", ver=ver), table("OBJCAT", ver)]
    hdus[-3].header["NOTE"] = "on VAR"
hdus += [table("REFCAT"), table("REFCAT"), table("NOTES", kind=fits.TableHDU), fits.ImageHDU(name="EMPTY"), fits.ImageHDU(np.arange(3) + 2 ** 60, name="IDS")]
fits.HDUList(hdus).writeto("mef.fits", checksum=True)`,
      folder,
    ),
  );

  test("CCDData's errors are read as variances, and go back in their own form", () => {
    const paths = ["std", "var", "ivar", "milli"].map((name) => {
      const dataset = open(name);
      expect([dataset.length, list(dataset.at(0).variance), list(dataset.at(0).mask)]).toEqual([
        1,
        [4, 4, 4, 4],
        [0, 0, 0, 1],
      ]);
      return written(dataset.multiply(3));
    });
    const read = python(
      `
from astropy.nddata import CCDData, StdDevUncertainty
result = [[c.data[0, 0], type(c.uncertainty).__name__, c.uncertainty.represent_as(StdDevUncertainty).quantity.to_value("Jy")[0, 0], c.mask[1, 1]] for c in map(CCDData.read, args)]`,
      ...paths,
    );
    const forms = ["StdDevUncertainty", "VarianceUncertainty", "InverseVariance", "StdDevUncertainty"];
    expect(read).toEqual(forms.map((form) => [3, form, expect.closeTo(6, 9), true]));
  });

  test("only what was edited changes", () => {
    const dataset = open("mef");
    expect([dataset.length, [...dataset.at(1).arrays.keys()], [...dataset.arrays.keys()]]).toEqual([
      2,
      ["OBJMASK"],
      ["IDS"],
    ]);
    expect([...dataset.tables].map(([name, table]) => [name, table.rowCount])).toEqual([
      ["REFCAT", 2],
      ["REFCAT_10", 2],
      ["NOTES", 2],
    ]);
    expect(list(dataset.at(0).data)).toEqual([1, 2, 3, 4]);
    expect(readFileSync(written(dataset)).equals(readFileSync(dataset.path))).toBe(true);

    dataset.at(1).variance.set([0, 0], 9);
    dataset.at(0).tables.get("OBJCAT").addRow([3]);
    const path = written(dataset);
    const differing = python(
      `
def pieces(path):
    raw = open(path, "rb").read()
    return [raw[i["hdrLoc"]:i["datLoc"] + i["datSpan"]] for i in (hdu.fileinfo() for hdu in fits.open(path))]
result = [[i for i, (a, b) in enumerate(zip(*map(pieces, args))) if a != b], fits.getval(args[1], "AUTHOR", 4), fits.getval(args[1], "NOTE", 6), fits.getdata(args[1], 4)["X"]]`,
      dataset.path,
      path,
    );
    expect(differing).toEqual([[4, 6], "OBJCAT", "on VAR", [1, 2, 3]]);
    expect(labels(path)).toEqual(labels(dataset.path));
  });

  test("a new structure is numbered afresh, and still loses nothing", () => {
    const dataset = open("mef");
    dataset.tables.delete("REFCAT_10");
    dataset.tables.set("MOVED", dataset.remove(0).tables.get("OBJCAT"));
    dataset.append({ data: NdArray.zeros([3]), mask: NdArray.zeros([3], Uint16Array) });
    const path = written(dataset);
    expect(labels(path).join(" ")).toBe(" SCI1 VAR1 OBJMASK1 OBJCAT1 SCI2 DQ2 IDS REFCAT NOTES MOVED EMPTY");
    expect(fitsverifyErrors(path)).toBe("");
    const script = `h = fits.open(args[0], checksum=True)
result = [h["OBJMASK", 1].data[0, 0], str(h["IDS"].data[1]), h["MOVED"].header["AUTHOR"], h["VAR", 1].verify_checksum()]`;
    expect(python(script, path)).toEqual([2, String(2n ** 60n + 1n), "OBJCAT", 1]);
  });

  test("an image in the primary HDU has one header, through copies and edits", () => {
    const dataset = open("std").copy();
    dataset.phu.set("EXPTIME", 7);
    dataset.at(0).header.set("GAIN", 2);
    expect(dataset.at(0).describe("exposureTime")).toBe(7);
    const { header, kind } = openFits(written(dataset)).hdus[0];
    expect([kind, header.get("EXPTIME"), header.get("GAIN")]).toEqual(["image", 7, 2]);

    const derived = open("std").derive();
    derived.phu.set("EXPTIME", 7);
    expect(openDataset(written(derived)).describe("exposureTime")).toBe(7);
    derived.at(0).header.set("GAIN", 2);
    const again = openDataset(written(derived));
    expect([again.describe("exposureTime"), again.describe("gain"), again.at(0).variance.max()]).toEqual([7, [2], 4]);
  });
});

describe.skipIf(lacks("data"))("real files", () => {
  test("every one comes back byte for byte", () => {
    const paths = ["fits", "gemini"].flatMap((folder) =>
      readdirSync(join(DATA, folder), { recursive: true })
        .filter((name) => /\.(fits?|fz)$/.test(name))
        .map((name) => join(DATA, folder, name)),
    );
    expect(paths.length).toBeGreaterThan(120);
    const output = join(scratch(), "copy.fits");
    const changed = paths.filter((path) => {
      const dataset = openDataset(path);
      dataset.info();
      dataset.write(output, { overwrite: true });
      const [before, after] = [path, output].map((file) => readFileSync(file));
      // Missing padding is made good, and junk after the last HDU is left behind.
      const faulty = openFits(path).warnings.length > 0;
      const length = faulty ? Math.min(before.length, after.length) : undefined;
      return !before.subarray(0, length).equals(after.subarray(0, length));
    });
    expect(changed).toEqual([]);
  });

  test("a DRAGONS spectrum opens with its history, and keeps it when written over itself", () => {
    const path = join(scratch(), "spectrum.fits");
    copyFileSync(join(DATA, "gemini/reduced/S20210219S0075_1D.fits"), path);
    const dataset = openDataset(path);
    const steps = dataset.tables.get("HISTORY").strings("primitive");
    expect(steps).toEqual(expect.arrayContaining(["prepare", "extractSpectra"]));
    const [flux, variance] = [dataset.at(0).data.get(1600), dataset.at(0).variance.get(1600)];
    dataset.convert("erg/s/cm2/Angstrom").write({ overwrite: true });
    const again = openDataset(path);
    expect(again.tables.get("HISTORY").strings("primitive")).toEqual(steps);
    expect(again.at(0).data.get(1600) / flux).toBeCloseTo(100, 4);
    expect(again.at(0).variance.get(1600) / variance).toBeCloseTo(1e4, 2);
    expect(labels(path)).toEqual(["", "SCI1", "VAR1", "DQ1", "HISTORY", "PROVENANCE"]);
  });

  test("a variance goes with one array only, and look-up tables are not science", () => {
    const sky = openDataset(join(DATA, "gemini/reduced/gmos_2d_cosmic_rays.fits"));
    expect([sky.length, [...sky.at(0).arrays.keys()], sky.at(0).variance.shape]).toEqual([1, ["SKYFIT"], [150, 200]]);
    expect(openDataset(join(DATA, "fits/astropy-dist_lookup.fits.gz")).length).toBe(1);
    const cube = openDataset(join(DATA, "gemini/ifu/ngc3081_cube.fits"));
    expect([cube.length, cube.at(0).variance.shape]).toEqual([1, [1800, 8, 6]]);
  });
});
