// Spectral axes and IRAF's own conventions, against IRAF and specutils.
import { spawnSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createDataset, Header, NdArray, openDataset, Section, Wcs, writeFits } from "../../src/index.js";
import { writeAttributes } from "../../src/sky/wcs/iraf.js";
import { DATA, lacks, python, scratch } from "../support/environment.js";
import { CASES, IRAF_CASES, SHAPE, worstMiss } from "./wcs-cases.js";

const NONLINEAR = "2 4000. 2. 50 0. 1. 9.";
const ENTRIES = [
  "0 4000. 2.5 50 0. 1. 9.",
  "0 4000. -2.5 50 0.02 1. 9.",
  "1 3.6 1.0E-4 50 0. 1. 9.",
  "1 3.6 1.0E-4 50 0.02 1. 9.",
  `${NONLINEAR} 1. 0. 1 4 1. 50. 5000. 100. 3. -0.5`,
  `${NONLINEAR} 1. 0. 2 4 3.5 47. 5000. -100. 3. -0.5`,
  `${NONLINEAR} 1. 0. 3 2 1. 50. 800. 810. 821. 833. 846.`,
  `${NONLINEAR} 1. 0. 4 3 1. 50. 5000. 5030. 5070. 5120.`,
  `${NONLINEAR} 1. 0. 5 50 ${Array.from({ length: 50 }, (_, i) => 5000 + i + i ** 2 / 64).join(" ")}`,
  "2 4000. 2. 50 0.01 1. 9. 0.25 1.5 1 3 1. 50. 5000. 100. 3. 0.75 -0.5 2 3 1. 50. 5001. 101. 2.",
];

function multispec(entries = ENTRIES) {
  const header = Header.from({
    WCSDIM: 2,
    CTYPE1: "MULTISPE",
    CTYPE2: "MULTISPE",
    CD1_1: 1,
    CD2_2: 1,
    LTM1_1: 1,
    LTM2_2: 1,
  });
  header.set("WAT0_001", "system=multispec").set("WAT1_001", "wtype=multispec label=Wavelength units=angstroms");
  writeAttributes(header, 2, [
    ["wtype", "multispec"],
    ...entries.map((text, i) => [`spec${i + 1}`, `${i + 1} ${i + 1} ${text}`]),
  ]);
  return header;
}

function iraf(cwd, commands) {
  const input = ["images", ...commands, "logout", ""].join("\n");
  return spawnSync("irafcl", {
    cwd,
    input,
    encoding: "utf8",
    timeout: 60_000,
    env: { ...process.env, USER: "test", HOME: cwd },
  }).stdout;
}

describe.skipIf(lacks("data", "irafcl"))("against IRAF", () => {
  test("its TNX and ZPX distortions, and a plane that it cut from a cube", () => {
    const cwd = scratch();
    const cases = Object.values(IRAF_CASES);
    for (const [i, cards] of cases.entries()) {
      writeFits(join(cwd, `sky${i}.fits`), [{ header: Header.from(cards), data: NdArray.zeros(SHAPE, Uint8Array) }]);
    }
    const cube = Header.from({ ...CASES["TAN, narrow"], CTYPE3: "WAVE", CRPIX3: 1, CRVAL3: 500, CD3_3: 2 });
    writeFits(join(cwd, "cube.fits"), [{ header: cube, data: NdArray.zeros([4, 9, 8]) }]);
    const listing = cases.map((_, i) => `listpixels sky${i}.fits[1:300:299,1:200:199] wcs=world formats="%.11f %.11f"`);
    const stdout = iraf(cwd, [...listing, "imcopy cube.fits[3:8,7,2:4] slice.fits verbose-"]);
    const theirs = [...stdout.matchAll(/(\d+\.\d{11}) +(-\d+\.\d{11})/g)].map((match) => match.slice(1).map(Number));
    const mappings = cases.map((cards) => Wcs.fromHeader(Header.from(cards), SHAPE));
    const ours = mappings.flatMap((wcs) => [0, 199].flatMap((y) => [0, 299].map((x) => wcs.pixelToWorld(x, y))));
    expect(worstMiss(mappings[0], ours, theirs)).toBeLessThan(0.01);
    expect(openDataset(join(cwd, "slice.fits")).at(0).wcs.pixelToWorld(1, 1)).toEqual(
      Wcs.fromHeader(cube, [4, 9, 8])
        .pixelToWorld(3, 6, 2)
        .map((value) => expect.closeTo(value, 9)),
    );
  });

  test("every kind of multispec entry, in files that we cut, that it cut, and real ones", () => {
    const cwd = scratch();
    const at = (name) => join(cwd, `${name}.fits`);
    writeFits(at("made"), [{ header: multispec(), data: NdArray.zeros([ENTRIES.length, 50]) }]);
    const made = openDataset(at("made")).at(0);
    const section = Section.from("[11:40,3:8]");
    const save = (name, { header, data }) => writeFits(at(name), [{ header, data }]);
    save("window", made.window(section));
    save("keywords", {
      header: made.wcs.cut(section).toHeader(section.shape).header,
      data: NdArray.zeros(section.shape),
    });
    const real = [
      "fits/specutils-AAO",
      "fits/specutils-TRES",
      "fits/specutils-multispec_equispec",
      "spectrographs/mike/carpy/hd122563red_multi",
    ];
    for (const [i, name] of real.entries()) copyFileSync(join(DATA, `${name}.fits`), at(`real${i}`));
    const names = ["made", "window", "keywords", "stepped", "row", ...real.map((_, i) => `real${i}`)];
    const parts = {
      real0: "[1:1000:333,*]",
      real1: "[1:2000:333,*]",
      real2: "[1:1000:333,*,1]",
      real3: "[1:2000:333,*,1]",
    };
    const input = [
      "imcopy made.fits[45:5:2,2:9] stepped.fits verbose-",
      "imcopy made.fits[5:45,6] row.fits verbose-",
      ...names.flatMap((name) => [
        `print "= ${name}"`,
        `listpixels ${name}.fits${parts[name] ?? ""} wcs=world formats="%.9f %g %g"`,
      ]),
    ];
    const stdout = iraf(cwd, input);
    const listed = Object.fromEntries(
      stdout
        .split(/= (?=\w+\n)/)
        .map((text) => [
          text.split("\n")[0],
          [...text.matchAll(/^ *(\d+\.\d{9}) /gm)].map((match) => Number(match[1])),
        ]),
    );
    for (const name of names) {
      const { wcs, shape } = openDataset(at(name)).at(0);
      const [, last, step] = /:(\d+):(\d+)/.exec(parts[name] ?? `:${shape.at(-1)}:1`).map(Number);
      const pixels = Array.from({ length: shape.at(-2) ?? 1 }, (_, y) =>
        Array.from({ length: Math.ceil(last / step) }, (_, i) => [i * step, y, 0].slice(0, shape.length)),
      ).flat();
      const worlds = pixels.map((pixel) => wcs.pixelToWorld(...pixel));
      expect
        .soft(
          worlds.map(([wavelength]) => wavelength),
          name,
        )
        .toEqual(listed[name].map((value) => expect.closeTo(value, 6)));
      expect
        .soft(
          worlds.map((world) => wcs.worldToPixel(...world)[0]),
          name,
        )
        .toEqual(pixels.map(([x]) => expect.closeTo(x, 5)));
    }
    expect(listed.window[0]).toBe(listed.made[2 * 50 + 10]);
    expect(listed.row).toEqual(listed.made.slice(5 * 50 + 4, 5 * 50 + 45));
    expect(listed.keywords).toEqual(listed.window);
  });
});

describe.skipIf(lacks("data", "python:specutils"))("against specutils", () => {
  test("real linear, logarithmic and multispec files, and rows of them that we wrote", () => {
    const names = ["AAO", "TRES", "UVES", "gbt_1d", "UM669_nF"];
    const paths = names.map((name) => join(DATA, `fits/specutils-${name}.fits`));
    const script = `import warnings; warnings.simplefilter("ignore")
# It stops at the real files' BUNITs.
args = [fits.open(path) for path in args]
for hdus in args: hdus[0].header.remove("BUNIT", ignore_missing=True)
from specutils import Spectrum1D, SpectrumCollection
axes = [SpectrumCollection.read(p, flux_unit="adu").spectral_axis[3].value for p in args[:2]]
axes += [Spectrum1D.read(args[2], format="wcs1d-fits", flux_unit="adu", spectral_axis_unit="Angstrom").spectral_axis.value, Spectrum1D.read(args[3], format="wcs1d-fits", flux_unit="K").spectral_axis.to_value("km/s")]
# It does not know DC-FLAG in a plain header, and gives the logarithms.
axes += [10 ** Spectrum1D.read(args[4], format="wcs1d-fits", spectral_axis_unit="Angstrom", flux_unit="adu").spectral_axis.value]
result = [axis[::100] for axis in axes]`;
    for (const [i, theirs] of python(script, ...paths).entries()) {
      const whole = openDataset(paths[i]).at(0);
      const row = i < 2 ? whole.at(3) : whole;
      const path = join(scratch(), "row.fits");
      createDataset({ extensions: [row] }).write(path);
      expect(theirs.length).toBeGreaterThan(5);
      for (const { wcs, shape } of [row, openDataset(path).at(0)]) {
        const ours = theirs.map((_, k) => wcs.pixelToWorld(...shape.map((_, axis) => (axis ? 0 : 100 * k)))[0]);
        expect(ours, names[i]).toEqual(theirs.map((value) => expect.closeTo(value, 6)));
      }
    }
  });
});

test.each([
  [/spec1 is cut short/, [`${NONLINEAR} 1. 0. 1 4 1. 50. 5000.`]],
  [/unknown function type 9/, [`${NONLINEAR} 1. 0. 9 1 1.`]],
  [/cannot be a wavelength's logarithm/, ["1 4000. 2.5 50 0. 1. 9."]],
  [/no entry spec1/, []],
])("a faulty multispec header is refused: %s", (cause, entries) => {
  expect(() => Wcs.fromHeader(multispec(entries), [1, 50])).toThrow(cause);
});

test("IRAF's logarithmic axis follows DISPAXIS, a cut and a transpose", () => {
  const header = {
    CTYPE1: "LINEAR",
    CTYPE2: "LINEAR",
    CRPIX2: 1,
    CRVAL2: 3.6,
    CD1_1: 1,
    CD2_2: 1e-4,
    "DC-FLAG": 1,
    DISPAXIS: 2,
  };
  const moved = createDataset()
    .append({ data: NdArray.zeros([50, 4]), header })
    .window("[1:4,11:50]")
    .transpose();
  expect(Wcs.fromHeader(moved.header, moved.shape).pixelToWorld(5, 2)).toEqual([3, expect.closeTo(10 ** 3.6015, 8)]);
});
