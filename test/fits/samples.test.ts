// The public sample files, against what astropy and CFITSIO make of them.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { openFits, readHeader, writeFits } from "../../src/fits/file.js";
import {
  fitsToBytes,
  Header,
  NdArray,
  readGroups,
  readImage,
  readTable,
  verifyChecksums,
} from "../../src/fits/index.js";
import { cli, DATA, lacks, python, scratch } from "../support/environment.js";

const sample = (name) => join(DATA, "fits", name);
const expected = () =>
  readFileSync(sample("expected.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const isTable = ({ kind }) => kind.endsWith("table");

function fitsverifyFaults(paths) {
  const { stdout, stderr } = spawnSync("fitsverify", ["-q", "-e", ...paths], { encoding: "utf8" });
  const verdicts = `${stdout}${stderr}`.split("\n").filter((line) => line.startsWith("verification"));
  expect(verdicts).toHaveLength(paths.length);
  return paths.filter((_, i) => !verdicts[i].startsWith("verification OK"));
}

describe.skipIf(lacks("data", "python:astropy", "fitsverify"))("the sample files", () => {
  test("fits stats reproduces astropy's counts and sums", () => {
    const files = expected();
    // astropy 5.2.1 ignores ZBLANK, and so reads this file's one NaN as -5.32149553.
    const [withNaN] = files.find(({ file }) => file === "astropy-compressed_with_nan.fits").hdus;
    Object.assign(withNaN, { finite: withNaN.finite - 1, sum: withNaN.sum + 5.32149553 });
    const near = (key, value) => {
      if (key === "xy2sky") return undefined;
      return key === "sum" ? { near: value } : value;
    };
    const { status, stdout, stderr } = cli(["fits", "stats", ...files.map(({ file }) => sample(file))]);
    const wanted = JSON.parse(JSON.stringify(files, near), (key, value) =>
      key === "sum" ? expect.toSatisfy((sum) => Math.abs(sum - value.near) <= 2e-6 * Math.abs(value.near)) : value,
    );
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual(wanted);
    expect([status, files.length]).toEqual([0, 88]);
    expect(stderr).toMatch(/column Dist of HDU 4 has numbers with no decimal point/);
  });

  test("a copy has the same bytes, and astropy reads the same from it and from one made from the decoded data", async () => {
    const [copies, rewritten] = [scratch(), scratch()];
    const names = expected().map(({ file }) => file);
    for (const name of names) {
      await new Promise(setImmediate);
      const { hdus } = openFits(sample(name));
      writeFits(join(copies, name), hdus);
      const original = readFileSync(sample(name));
      if (!name.endsWith(".gz"))
        expect(readFileSync(join(copies, name)).subarray(0, original.length).equals(original), name).toBe(true);
      const decoded = hdus.map((hdu) => {
        if (isTable(hdu))
          return {
            header: hdu.header,
            data: readTable(hdu, { impliedDecimals: false }),
            ascii: hdu.kind === "asciitable",
          };
        // The few huge masks stay compressed, to save time.
        return hdu.kind === "image" && hdu.shape[0] < 4000 ? { header: hdu.header, data: readImage(hdu) } : hdu;
      });
      writeFits(join(rewritten, name), decoded, { mend: true, checksum: true });
      for (const hdu of openFits(join(rewritten, name)).hdus) {
        expect(verifyChecksums(hdu)).toEqual({ checksum: "good", datasum: "good" });
        if (isTable(hdu)) expect([...readTable(hdu)], name).toEqual([...decoded[hdu.index].data]);
      }
    }
    const script = `import warnings; warnings.simplefilter("ignore")
result = {"differ": [], "compared": 0}
flat = lambda a: np.concatenate([np.ravel(c) for c in a] + [[]]) if a.dtype == object else np.ravel(a)
for line in open(args[0] + "/expected.jsonl"):
    entry = json.loads(line)
    for folder in args[1:]:
        with fits.open(args[0] + "/" + entry["file"]) as a, fits.open(folder + "/" + entry["file"]) as b:
            for h in entry["hdus"]:
                if h.get("finite", 0) > 4e6 and h["index"] > 1: continue
                x, y = a[h["index"]], b[h["index"]]
                pairs = [(x.data, y.data)] if h["kind"] == "image" else [(x.data[n], y.data[n]) for n in h["columns"]]
                for p, q in pairs:
                    result["compared"] += 1
                    if p.shape != q.shape or p.nbytes > 0 and not np.allclose(flat(p), flat(q), rtol=2e-7, atol=0, equal_nan=True):
                        result["differ"].append([folder, entry["file"], h["index"]])`;
    const { differ, compared } = python(script, sample(""), copies, rewritten);
    expect(differ).toEqual([[rewritten, "astropy-compressed_with_nan.fits", 1]]);
    expect(compared).toBeGreaterThan(280);
    // fitsverify faults three HDUs that pass through undecoded. It holds group parameters to GCOUNT, not PCOUNT; knows
    // no private extension; and takes the packed columns of a tile-compressed table for plain ones.
    const faults = fitsverifyFaults(names.map((name) => join(rewritten, name)));
    expect(faults.map((path) => basename(path))).toEqual([
      "astropy-random_groups.fits",
      "blackbox-tst0012.fits",
      "blackbox-tst0014.fits.fz",
    ]);
  });

  test("real raw headers come out conforming, above an image or a table", () => {
    const folder = scratch();
    const raw = ["gemini", "nights", "spectrographs"].flatMap((root) =>
      readdirSync(join(DATA, root), { recursive: true })
        .filter((name) => /\.fits?(\.gz|\.header)?$/i.test(name))
        .map((name) => join(DATA, root, name)),
    );
    // The Gemini headers are printed ones, a card to a line.
    const printed = (path) =>
      readFileSync(path, "latin1")
        .split(/^(?=SIMPLE {2}=|XTENSION=)/m)
        .filter((text) => /^(SIMPLE|XTENSION)/.test(text))
        .slice(0, 2)
        .map((text) => Header.parse(text.split("\n").map((line) => line.padEnd(80))));
    const data = new NdArray(new Float32Array(4), [2, 2]);
    const table = readTable(openFits(sample("astropy-table.fits")).hdus[1]);
    const paths = raw.map((path, i) => {
      const headers = path.endsWith(".header") ? printed(path) : [readHeader(path)];
      expect(headers[0].get("SIMPLE")).toBe(true);
      writeFits(
        join(folder, `${i}.fits`),
        headers.flatMap((header) => [
          { header, data },
          { header, data: table },
        ]),
      );
      return join(folder, `${i}.fits`);
    });
    expect(raw.length).toBeGreaterThan(150);
    expect(fitsverifyFaults(paths).map((path) => raw[paths.indexOf(path)])).toEqual([]);
  });

  test("each lossless compression of M13 gives the plain image", () => {
    const plain = readImage(openFits(sample("astropy-m13.fits")).hdus[0]);
    for (const method of ["gzip", "hcomp", "plio", "rice"]) {
      const hdu = openFits(sample(`astropy-m13_${method}.fits`)).hdus[1];
      expect([hdu.kind, hdu.source.path, hdu.header.has("ZIMAGE"), hdu.header.get("NAXIS1")]).toEqual([
        "image",
        undefined,
        false,
        300,
      ]);
      expect(
        readImage(hdu).values.every((value, i) => value === plain.values[i]),
        method,
      ).toBe(true);
    }
  });

  test("checksums tell the sound file from the altered one", () => {
    const states = (name) => openFits(sample(name)).hdus.map((hdu) => verifyChecksums(hdu).checksum);
    expect(
      ["checksum", "checksum_false", "m13_rice", "table"].map((name) => states(`astropy-${name}.fits`)[1]),
    ).toEqual(["good", "bad", "good", "absent"]);
  });

  test.each(["astropy-group.fits", "astropy-random_groups.fits"])("the random groups of %s are astropy's", (name) => {
    const table = readGroups(openFits(sample(name)).hdus[0]);
    const script =
      "d = fits.open(args[0])[0].data; result = {n: d.par(n) for n in d.parnames} | {'DATA': d.data.ravel()}";
    const theirs = python(script, sample(name));
    expect(table.names).toEqual(Object.keys(theirs));
    for (const column of table.names) {
      expect([...table.numbers(column)]).toEqual(
        theirs[column].map((value) => expect.toSatisfy((ours) => Math.abs(ours - value) <= 2e-7 * Math.abs(value))),
      );
    }
  });

  test("an ASCII table has implied decimal points, nulls and scaling", () => {
    const table = readTable(openFits(sample("blackbox-tst0012.fits")).hdus[4], {
      columns: ["Mag", "Dist", "Channel"],
      rows: [4, 7],
    });
    expect(table.columns.map(({ values }) => [...values])).toEqual([
      [123.45, NaN, 323.45],
      [1234.5678, 0, -23.12],
      [-70.2, 333 * 2.1 - 70.2, NaN],
    ]);
  });

  test("bits, complex numbers, null logicals and variable-length cells are astropy's", () => {
    const path = sample("blackbox-tst0012.fits");
    const table = readTable(openFits(path).hdus[1]);
    const names = table.columns.filter(({ bits, complex }) => bits || complex).map(({ name }) => name);
    const script = `d = fits.open(args[0])[1].data
parts = lambda a: a.astype("c16").view("f8") if a.dtype.kind == "c" else a
result = [[str(float(v)) for v in parts(np.ravel(d[n]))] for n in args[1:]] + [list(d["Array"])]`;
    const theirs = python(script, path, ...names);
    expect(table.column("Array").values.map((cell) => [...cell])).toEqual(theirs.pop());
    expect(names).toHaveLength(3);
    expect(names.map((name) => Array.from(table.column(name).values, Number))).toEqual(
      theirs.map((list) => list.map((text) => Number(text.replace("inf", "Infinity")))),
    );
    expect(readTable(openFits(sample("astropy-logical_null.fits")).hdus[1]).columns[0].values).toContain(null);
  });

  test.skipIf(lacks("bzip2"))("a raw GMOS frame unpacks as bzip2 unpacks it", () => {
    const path = join(DATA, "gemini/gmos_raw/arc_gmosn_ham/N20180811S0201.fits.bz2");
    const theirs = spawnSync("bzip2", ["-dc", path], { maxBuffer: 1 << 28 }).stdout;
    expect(theirs.equals(fitsToBytes(openFits(path).hdus))).toBe(true);
    expect([readHeader(path).get("INSTRUME"), readHeader(path, 1).get("XTENSION")]).toEqual(["GMOS-N", "IMAGE"]);
  });
});
