// The WCS table, in both directions, against gwcs.
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { createDataset, Header, NdArray, openDataset, Table, transforms, Wcs, writeFits } from "../../src/index.js";
import { DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { IRAF_CASES, jsonFile, PIXELS, pixelsOf, SHAPE, CASES as STANDARD, shapeOf, worstMiss } from "./wcs-cases.js";

const { chain, fanOut, identity, parallel, polynomial, polynomial2d, powerOfTen, spline, tabulated } = transforms;
const CASES = { ...STANDARD, ...IRAF_CASES };
const read = (name) => Wcs.fromHeader(Header.from(CASES[name]), shapeOf(CASES[name]));
const bent = (wcs) => wcs.prepend(parallel(polynomial([0, 1, 1e-5]), identity(wcs.pixelAxisCount - 1)));
const spectrum = (transform) => Wcs.fromTransform(transform, [{ type: "AWAV", unit: "Angstrom" }]);
const ALONG = PIXELS.map(([x]) => [x]);
const worlds = (wcs, pixels) => pixels.map((pixel) => wcs.pixelToWorld(...pixel));

function ourMappings() {
  const names = Object.keys(CASES).filter((name) =>
    /LONPOLE$|^(slant|CEA with|ZP|SIP$|TPV with all|TNX, Ch|FK|swapped axes$|ecl|a cube( with (SIP|f.*))?$|a log|TAN, gal)/.test(
      name,
    ),
  );
  const tilted = polynomial2d(
    [
      [5000, 3, 1],
      [900, 2, 0],
    ],
    { basis: "chebyshev", xDomain: [0, 299], yDomain: [0, 199] },
  );
  const slit = [
    { type: "AWAV", unit: "nm" },
    { type: "OFFSET", unit: "arcsec" },
  ];
  const orders = openDataset(join(DATA, "fits/specutils-AAO.fits")).at(0).wcs;
  return [
    ...names.map((name) => [name, bent(read(name)), shapeOf(CASES[name]), pixelsOf(CASES[name])]),
    ["Legendre", spectrum(polynomial([5000, 900, 4], { basis: "legendre", domain: [0, 299] })), [300], ALONG],
    ["a table", spectrum(tabulated([0, 100, 299], [4000, 4400, 5000])), [300], ALONG],
    ["a spline", spectrum(spline([0, 0, 0, 0, 150, 299, 299, 299, 299], [4000, 4100, 4500, 4700, 5000])), [300], ALONG],
    ["a power of ten", spectrum(chain(polynomial([3.6, 1e-4, 1e-8]), powerOfTen())), [300], ALONG],
    ["a tilted slit", Wcs.fromTransform(fanOut(tilted, transforms.affine([[0, 0.16]], [-9])), slit), SHAPE, PIXELS],
    ["multispec", bent(orders), [12, 300], PIXELS.map(([x], i) => [x, 2 * i])],
  ];
}

const GWCS = `import io, warnings, asdf, gwcs
from astropy import coordinates, units as u
from astropy.modeling import models as m, math_functions
from astropy.table import Table
from gwcs import coordinate_frames as cf
warnings.simplefilter("error", asdf.exceptions.AsdfConversionWarning)
ours, pixels, theirs = args[0], json.load(open(args[1])), args[2]
evaluate = lambda w, points: np.nan_to_num(np.atleast_2d(w(*np.transpose(points))).T, nan=1e99)
result = {"ours": [], "theirs": {}}
with fits.open(ours) as hdus:
    for version, points in enumerate(pixels["ours"], 1):
        text = "\\n".join(line.rstrip() for line in hdus["WCS", version].data["gWCS"]) + "\\n"
        w = asdf.open(io.BytesIO(text.encode()))["wcs"]
        frame = getattr(w.output_frame, "reference_frame", None)
        result["ours"].append({"world": evaluate(w, points), "frame": getattr(frame, "name", None), "units": [str(unit) for unit in w.output_frame.unit]})

def sky(frame, order=(0, 1)): return cf.CelestialFrame(reference_frame=frame, axes_order=order, name="sky")
def wave(axis=0): return cf.SpectralFrame(axes_order=(axis,), unit=u.nm, axes_names=("AWAV",), name="wave")
def plain(n, name): return cf.CoordinateFrame(n, ["SPATIAL"] * n, tuple(range(n)), unit=[u.pix] * n, name=name)
linear = (m.Shift(-150) & m.Shift(-100)) | m.AffineTransformation2D([[-2e-4, 3e-5], [4e-5, 2e-4]], [1e-3, 0])
def to_sky(projection=m.Pix2Sky_TAN()): return linear | projection | m.RotateNative2Celestial(201.3, -43.1, 180)
warp = m.Mapping((0, 1, 0, 1)) | (m.Polynomial2D(2, c1_0=1, c1_1=1e-5, c0_2=2e-5) & m.Chebyshev2D(1, 2, x_domain=(0, 299), y_domain=(0, 199), c0_0=99.5, c0_1=99.5, c1_2=0.3))
arc = m.Chebyshev1D(3, domain=(0, 299), c0=600, c1=-90, c2=0.4, c3=0.02)
arc.inverse = m.Chebyshev1D(1, domain=(510, 690), c0=150, c1=-150)
made = {
    "distorted image": [(plain(2, "pixels"), warp), (plain(2, "corrected"), to_sky()), (sky(coordinates.ICRS()), None)],
    "rotated FK5": [(plain(2, "pixels"), m.Rotation2D(25) | (m.Scale(1.1) & m.Multiply(0.9)) | to_sky(m.Pix2Sky_ZEA())), (sky(coordinates.FK5(equinox="J1975")), None)],
    "galactic": [(plain(2, "pixels"), to_sky(m.Pix2Sky_AIT())), (sky(coordinates.Galactic()), None)],
    "longslit": [(plain(2, "pixels"), warp | m.Mapping((0, 1, 1)) | (arc & ((m.Const1D(150) & m.Identity(1)) | to_sky()))), (cf.CompositeFrame([wave(), sky(coordinates.ICRS(), (1, 2))], name="world"), None)],
    "arc": [(plain(1, "pixels"), arc), (wave(), None)],
    "table": [(plain(1, "pixels"), m.Tabular1D(np.array([0., 100, 299]), np.array([400., 440, 500]))), (wave(), None)],
    "logarithmic": [(plain(1, "pixels"), m.Exponential1D(400, 3000) + m.Linear1D(0.01, 2)), (wave(), None)],
    "unknown": [(plain(2, "pixels"), to_sky(m.Pix2Sky_AZP(2, 30))), (sky(coordinates.ICRS()), None)],
}
hdus = [fits.PrimaryHDU()]
for version, (name, steps) in enumerate(made.items(), 1):
    w, stream = gwcs.WCS(steps), io.BytesIO()
    asdf.AsdfFile({"wcs": w}).write_to(stream, all_array_storage="inline")
    lines = stream.getvalue().decode().splitlines()
    column = fits.Column("gWCS", f"A{max(map(len, lines))}", array=lines, ascii=True)
    hdus += [fits.ImageHDU(np.zeros((200, 300)[-w.pixel_n_dim:], "u1"), name="SCI", ver=version), fits.TableHDU.from_columns([column], name="WCS", ver=version)]
    result["theirs"][name] = evaluate(w, [p[:w.pixel_n_dim] for p in pixels["theirs"]])
fits.HDUList(hdus).writeto(theirs)`;

describe.skipIf(lacks("data", "python:gwcs", "python:asdf_astropy", "fitsverify"))("against gwcs", () => {
  const [ourFile, theirFile] = ["ours.fits", "theirs.fits"].map((name) => join(scratch(), name));
  let mappings;
  let gwcs;
  beforeAll(() => {
    mappings = ourMappings();
    const extensions = mappings.map(([, wcs, shape]) => ({ data: NdArray.zeros(shape, Uint8Array), wcs }));
    const dataset = createDataset({ extensions });
    const hubble = openDataset(join(DATA, "fits/astropy-dist_lookup.fits.gz")).at(0);
    mappings.push(["look-up tables", hubble.wcs, hubble.shape, PIXELS]);
    dataset.append(hubble);
    dataset.write(ourFile);
    gwcs = python(
      GWCS,
      ourFile,
      jsonFile({ ours: mappings.map(([, , , pixels]) => pixels), theirs: PIXELS }),
      theirFile,
    );
  }, 300_000);

  test("it evaluates our tables to the same coordinates, and so do we", () => {
    const { extensions } = openDataset(ourFile);
    for (const [i, [name, wcs, , pixels]] of mappings.entries()) {
      const expected = worlds(wcs, pixels);
      expect.soft(worstMiss(wcs, expected, gwcs.ours[i].world), name).toBeLessThan(0.01);
      const again = extensions[i].wcs;
      expect.soft(worstMiss(wcs, expected, worlds(again, pixels)), name).toBeLessThan(0.01);
      expect.soft([again.axes, again.system, again.equinox], name).toEqual([wcs.axes, wcs.system, wcs.equinox]);
      const back = expected.map((world) => again.worldToPixel(...world));
      expect.soft(back, name).toEqual(pixels.map((pixel) => pixel.map((at) => expect.closeTo(at, 4))));
    }
    const seen = Object.fromEntries(mappings.map(([name], i) => [name, gwcs.ours[i]]));
    expect(["SIP", "FK4", "FK5", "TAN, galactic"].map((name) => seen[name].frame)).toEqual([
      "icrs",
      "fk4",
      "fk5",
      "galactic",
    ]);
    expect(seen["a tilted slit"].units).toEqual(["nm", "arcsec"]);
    expect(fitsverifyErrors(ourFile)).toBe("");
  });

  test("the keywords beside a table are marked, and come near", () => {
    const { header, wcs } = openDataset(ourFile).at(mappings.findIndex(([name]) => name === "FK5"));
    const plain = Wcs.fromHeader(header);
    expect([plain.approximate, wcs.approximate]).toEqual([true, false]);
    // The bend is 0.15 pixel from a straight line, and a pixel is 760 mas.
    expect(worstMiss(wcs, worlds(plain, PIXELS), worlds(wcs, PIXELS))).toBeLessThan(150);
  });

  test("we evaluate and invert its tables, and name what we cannot", () => {
    const warnings = [];
    const { extensions } = openDataset(theirFile, { onWarning: (message) => warnings.push(message) });
    const { unknown, ...known } = gwcs.theirs;
    for (const [i, [name, world]] of Object.entries(known).entries()) {
      const { wcs } = extensions[i];
      const pixels = wcs.pixelAxisCount === 1 ? ALONG : PIXELS;
      expect.soft(worstMiss(wcs, worlds(wcs, pixels), world), name).toBeLessThan(0.01);
      const back = world.map((at) => wcs.worldToPixel(...at));
      expect.soft(back, name).toEqual(pixels.map((pixel) => pixel.map((at) => expect.closeTo(at, 4))));
    }
    expect(extensions[1].wcs).toMatchObject({ system: "FK5", equinox: 1975 });
    expect(extensions[3].wcs.axes.map(({ type, unit }) => `${type} ${unit}`)).toEqual(["AWAV nm", "RA deg", "DEC deg"]);
    expect([extensions.at(-1).wcs, warnings]).toEqual([undefined, [expect.stringContaining("zenithal_perspective")]]);
  });
});

test.each([
  [/cut short/, (text) => text.slice(0, 900)],
  [/format 9/, (text) => text.replace("format: 1", "format: 9")],
  [/transform wobble/, (text) => text.replace("transform/gnomonic", "transform/wobble")],
  [/refers to itself/, (text) => text.replace("nightmill:", "loop: &a [*a]\nnightmill:")],
])("a damaged document is refused: %s", (cause, damage) => {
  expect(() => Wcs.fromAsdf(damage(read("SIP").toAsdf()))).toThrow(cause);
});

test("a table that holds a byte to a row is read too", () => {
  const path = join(scratch(), "bytes.fits");
  const gWCS = new TextEncoder().encode(read("SIP").toAsdf());
  writeFits(path, [
    { header: new Header() },
    { header: Header.from({ EXTNAME: "SCI", EXTVER: 1 }), data: NdArray.zeros([2, 2]) },
    { header: Header.from({ EXTNAME: "WCS", EXTVER: 1 }), data: Table.from({ gWCS }) },
  ]);
  expect(worstMiss(read("SIP"), worlds(openDataset(path).at(0).wcs, PIXELS), worlds(read("SIP"), PIXELS))).toBeLessThan(
    0.01,
  );
});
