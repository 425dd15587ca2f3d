import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readFrames } from "../../src/engine/workflow/frames.js";
import { generic } from "../../src/instruments/generic.js";
import { columnsOf, reduceSimulated, truthOf } from "../longslit/support.js";
import { cli, DATA, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { middle, reduce } from "../support/nights.js";

const filesOf = (night, pattern) =>
  readdirSync(join(DATA, "nights", night))
    .filter((name) => pattern.test(name))
    .map((name) => join(DATA, "nights", night, name));
const spectrumOf = ({ output, summary }, name) =>
  join(output, summary.products.find(({ kind, object }) => kind === "spectrum" && object.startsWith(name)).path);

/** The star's flux over its table's, in each bandpass, and its target's BERV and BJD less astropy's. */
const CHECK = `
import warnings; warnings.simplefilter("ignore")
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
iers.conf.auto_download = False
iers.conf.auto_max_age = None
star, table, target = fits.getdata(args[0], 1), np.loadtxt(args[1]), fits.open(args[2])
good = star[star["DQ"] == 0]
w = good["WAVELENGTH"]
table = table[(table[:, 0] - 26 > w[0]) & (table[:, 0] + 26 < w[-1])]
# Massey and Hamuy both define their magnitudes with 48.59.
expected = ((table[:, 1] - 0.01) * u.ABmag).to_value("erg/(s cm2 AA)", u.spectral_density(table[:, 0] * u.AA))
seen = [np.interp(np.linspace(x - 25, x + 25, 201), w, good["FLUX"]).mean() for x in table[:, 0]]
header = target[0].header
site = EarthLocation.from_geodetic(*json.loads(args[3]))
time = Time(header["DATE-OBS"], location=site) + header["EXPTIME"] / 2 * u.s
place = SkyCoord(header["RA"], header["DEC"], unit=("hourangle" if isinstance(header["RA"], str) else "deg", "deg"))
result = dict(bands=np.c_[table[:, 0], seen / expected], unit=u.Unit(target[1].columns["FLUX"].unit, format="fits") == u.Unit("erg/(s cm2 AA)"),
  berv=header["BERV"] - place.radial_velocity_correction(obstime=time).to_value("km/s"),
  bjd=86400 * (header["BJD"] - (time.tdb + time.light_travel_time(place)).jd))
if len(args) > 4:
  theirs, ours = fits.getdata(args[4], 1), target[1].data
  air = theirs["OPT_WAVE"] / 1.00028 / 0.999925
  result["pypeit"] = [1e17 * np.median(ours["FLUX"][abs(ours["WAVELENGTH"] - x) < 100]) / np.median(theirs["OPT_FLAM"][abs(air - x) < 100]) for x in range(4000, 5300, 200)]`;

function check(night, star, table, target, site, ...rest) {
  const path = join(DATA, "gemini/reference/standards", table);
  const found = python(CHECK, spectrumOf(night, star), path, spectrumOf(night, target), JSON.stringify(site), ...rest);
  expect(night.product("sensitivity").verdict).toBe("good");
  expect(fitsverifyErrors(join(night.output, night.product("sensitivity").path))).toBe("");
  expect(found.unit).toBe(true);
  expect(Math.abs(found.berv)).toBeLessThan(0.002);
  expect(Math.abs(found.bjd)).toBeLessThan(0.01);
  return found;
}

describe.skipIf(lacks("data", "python:astropy", "fitsverify"))("real nights", () => {
  test("Kast: Feige 66 matches its table within 3% in every band, and the galaxy is near PypeIt's flux", async () => {
    const night = await reduce(filesOf("shane_kast_blue", /^b\d/));
    const reference = join(DATA, "nights/shane_kast_blue/reference/spec1d_b27.fits");
    const { bands, pypeit } = check(night, "Feige 66", "feige66.dat", "J1217", [-121.6367, 37.3433, 1290], reference);
    expect(bands.length).toBeGreaterThan(38);
    expect(bands.filter(([, ratio]) => !(Math.abs(ratio - 1) < 0.03))).toEqual([]);
    // CALSPEC's table of this star, which PypeIt holds, is about 6% fainter than Massey's below 4700 Å, and 1% beyond.
    for (const [i, ratio] of pypeit.entries()) expect(Math.abs(ratio - (i < 4 ? 1.06 : 1.01))).toBeLessThan(0.05);
  });

  test("EFOSC2: EG 21 matches its table within 3% but in the core of H delta", async () => {
    const night = await reduce(filesOf("ntt_efosc2", /26T19:(02|18|37)|29T01/));
    const { bands } = check(night, "EG21", "eg21.dat", "EG21", [-70.7345, -29.2584, 2377]);
    expect(bands.length).toBeGreaterThan(50);
    // The table was made at a lower resolution, which fills in the line's core.
    expect(bands.filter(([angstrom, ratio]) => !(Math.abs(ratio - 1) < (angstrom === 4100 ? 0.05 : 0.03)))).toEqual([]);
  });

  test("generic knows both standards, and says why", async () => {
    const files = [...filesOf("shane_kast_blue", /^b2[147]/), ...filesOf("ntt_efosc2", /29T01/)];
    const { listed } = await readFrames(files, generic);
    expect(listed.map(({ type }) => type)).toEqual(["bias", "standard", "science", "standard"]);
    expect([listed[1].reason, listed[3].reason]).toEqual([
      expect.stringMatching(/flux standard Feige 66/),
      expect.stringMatching(/flux standard EG 21/),
    ]);
  });
});

test("a simulated night gives the true flux through the telluric bands, by run and by reduce --user_cal", async () => {
  const night = await reduceSimulated({
    standard: true,
    size: [700, 160],
    objects: [{ light: { continuum: () => 1e-15 }, slit: 3 }],
  });
  const path = spectrumOf(night, "Simulated");
  const [science] = night.summary.frames.filter(({ type }) => type === "science");
  const [ours, truth] = [columnsOf(path), truthOf(night.raw, science.file)];
  const ratios = (from, to) =>
    ours.FLUX.flatMap((flux, i) =>
      !ours.DQ[i] && ours.WAVELENGTH[i] > from && ours.WAVELENGTH[i] < to ? flux / truth.FLUX[i] : [],
    );
  for (let from = 4400; from < 8000; from += 100)
    expect(Math.abs(middle(ratios(from, from + 100)) - 1), `${from}`).toBeLessThan(0.02);
  expect(Math.min(...ours.TELLURIC)).toBeLessThan(0.6);
  expect(Math.max(...ratios(7580, 7680).map((ratio) => Math.abs(ratio - 1)))).toBeLessThan(0.08);

  const cwd = scratch();
  const masters = ["bias", "arc", "flat", "sensitivity"].map(
    (kind) => `processed_${kind.replace("sensitivity", "standard")}:${join(night.output, night.product(kind).path)}`,
  );
  const { status, stderr } = cli(["reduce", science.file, "--user_cal", ...masters], { cwd });
  expect(status, stderr).toBe(0);
  const again = columnsOf(
    join(
      cwd,
      readdirSync(cwd).find((name) => name.endsWith("_1D.fits")),
    ),
  );
  expect(Math.abs(middle(again.FLUX.map((flux, i) => flux / ours.FLUX[i]).filter(Number.isFinite)) - 1)).toBeLessThan(
    0.005,
  );
});
