import { basename } from "node:path";
import { describe, expect, test } from "vitest";
import { fitsverifyErrors, lacks, python } from "../support/environment.js";
import { smallGmos, smallGnirs, smallNiri } from "./small.js";

const PRELUDE = `
from astropy.wcs import WCS
import warnings; warnings.simplefilter("ignore")
folder = args[0] + "/"
truth = json.load(open(folder + "truth/truth.json"))
detector = fits.open(folder + "truth/detector.fits")
frames = lambda role: [frame for frame in truth["frames"] if frame["role"] == role]
planes = lambda frame: fits.open(folder + "truth/" + frame["file"].replace(".fits", "_truth.fits"))
`;

/** Undoes the detector with the published figures, and compares what is left with the truth. */
const INFRARED = `${PRELUDE}
gain, noise, dt, gamma, eta, role, name = json.loads(args[1])
flat, dark, pedestal, defects, fringe, glow = (detector[n].data for n in "FLAT DARKRATE PEDESTAL DEFECTS FRINGE GLOW".split())
target = next(each for each in truth["objects"] if each.get("name") == name)
result = []
for frame in frames(role):
    hdus, true = fits.open(folder + frame["file"]), planes(frame)
    header = hdus[0].header
    t, n = header["EXPTIME"], header["COADDS"]
    c = hdus[1].data * gain / n - pedestal
    electrons = n * c * (1 + gamma * c + eta * c * c) * t / (t + dt)
    model = (true["OBJECTS"].data + (frame["skyElectronsPerSecond"] * fringe + glow) * t * n) * flat + dark * t * n
    pulls = ((electrons - model) / np.sqrt(model + n * noise**2))[(defects == 0) & (true["COSMICS"].data == 0)]
    x, y = np.add([target["x"], target["y"]], frame["offset"])
    rows, columns = np.indices(flat.shape) + 1
    near = true["OBJECTS"].data * (np.hypot(columns - x, rows - y) < target.get("radius", 18))
    claimed = WCS(header).all_world2pix(target["ra"], target["dec"], 1)
    result.append(dict(mean=pulls.mean(), scatter=pulls.std(), flux=near.sum() / (target["electronsPerSecond"] * t * n),
        centroid=np.hypot((near * columns).sum() / near.sum() - x, (near * rows).sum() / near.sum() - y),
        pointing=np.hypot(claimed[0] - x, claimed[1] - y)))
`;

function expectTrueToTheSheet(folder, figures, count) {
  const measured = python(INFRARED, folder, JSON.stringify(figures));
  expect(measured).toHaveLength(count);
  for (const { mean, scatter, flux, centroid, pointing } of measured) {
    expect(Math.abs(mean)).toBeLessThan(0.03);
    expect(scatter).toBeCloseTo(1, 1);
    expect(flux).toBeCloseTo(1, 2);
    expect(centroid).toBeLessThan(0.1);
    expect(pointing).toBeGreaterThan(1);
    expect(pointing).toBeLessThan(10);
  }
}

describe.skipIf(lacks("python:astropy", "fitsverify"))("the Gemini presets", () => {
  test("NIRI's frames follow the published gain, noise and linearity, with the tutorial's names", () => {
    const { folder, of } = smallNiri({ calibrationFrames: 2 });
    expectTrueToTheSheet(folder, [12.3, 35, 0.01029262589, 5.540988347e-7, 1.404726339e-12, "standard", "FS 17"], 5);
    const firsts = ["on-target", "on-sky", "standard", "lamp-off", "lamp-on", "dark", "short-dark", "bpm"].map(
      (role) => of(role)[0],
    );
    expect(firsts.map((path) => basename(path, ".fits"))).toEqual([
      ...["0270", "0275", "0295", "0363", "0373", "0423"].map((number) => `N20160102S${number}`),
      "N20160103S0463",
      "bpm_20010317_niri_niri_11_full_1amp",
    ]);
    expect(firsts.map(fitsverifyErrors).join("")).toBe("");
    const [on, off] = python(
      `${PRELUDE}
galaxy = truth["objects"][0]["electronsPerSecond"]
result = [planes(frames(role)[0])["OBJECTS"].data.sum() / 20.002 / galaxy for role in ("on-target", "on-sky")]`,
      folder,
    );
    expect(on).toBeGreaterThan(1);
    expect(on).toBeLessThan(1.25);
    expect(off).toBeLessThan(0.25);
  });

  test("GNIRS's target stays in the keyhole, where the header says it is", () => {
    const { folder, paths } = smallGnirs({ scienceFrames: 20, calibrationFrames: 1 });
    expectTrueToTheSheet(folder, [13.5, 10, 0, 0, 0, "on-target", "GRB120116A"], 20);
    expect(fitsverifyErrors(paths[1])).toBe("");
    const dimmest = python(
      `${PRELUDE}
star = truth["objects"][0]
result = min(np.median(detector["FLAT"].data[round(star["y"] + f["offset"][1]) - 1, :][round(star["x"] + f["offset"][0]) - 9:][:17]) for f in frames("on-target"))`,
      folder,
    );
    expect(dimmest).toBeGreaterThan(0.9);
  });

  test("GMOS's amplifiers have their own gains, and its catalogue has the true zero point and a shifted WCS", () => {
    const { folder, of } = smallGmos({ roi: "Custom", calibrationFrames: 1, scienceFrames: 2 });
    expect(of("on-target", "bpm").map(fitsverifyErrors).join("")).toBe("");
    const { pulls, zeroPoint, wcsError, peaks } = python(
      `${PRELUDE}
frame = frames("on-target")[0]
hdus, true = fits.open(folder + frame["file"]), planes(frame)
def cut(hdu, keyword):
    left, right = map(int, hdu.header[keyword][1:].split(",")[0].split(":"))
    return hdu.data[:, left - 1:right].astype(float)
gains = [1.675, 1.618, 1.62, 1.568, 1.69, 1.65, 1.633, 1.664, 1.604, 1.63, 1.587, 1.654]
noises = [4.06, 4.12, 4.12, 3.99, 4.2, 3.98, 3.88, 4.2, 4.04, 4.35, 4.02, 4.55]
pulls = []
for i, hdu in enumerate(hdus[1:]):
    part = lambda file, name: file[name, i // 4 + 1].data[:, i % 4 * 128:][:, :128]
    electrons = gains[i] * (cut(hdu, "DATASEC") - cut(hdu, "BIASSEC").mean(axis=1)[:, None] - part(detector, "BIAS"))
    model = part(detector, "FLAT") * (part(true, "OBJECTS") + frame["skyElectronsPerSecond"] * frame["seconds"] * part(detector, "FRINGE"))
    pull = ((electrons - model) / np.sqrt(model + noises[i]**2))[(part(true, "COSMICS") == 0) & (model < 9e4)]
    pulls.append([pull.mean(), pull.std()])
stars = [each for each in truth["objects"] if each["size"] == 0]
known = np.array([[each[key] for key in ("ra", "dec", "electronsPerSecond", "x", "y")] for each in stars])
listed = np.loadtxt(folder + "truth/catalogue.csv", delimiter=",", skiprows=1)
same = [np.hypot(known[:, 0] - ra, known[:, 1] - dec).argmin() for ra, dec in listed[:, :2]]
claimed = np.array(WCS(hdus[5].header).all_world2pix(known[:, 0], known[:, 1], 1)).T
peaks = []
for ccd, shift in enumerate([-2115.95 / 4, 0, 2115.48 / 4]):
    image = true["OBJECTS", ccd + 1].data
    for x, y in known[:, 3:] - [shift + 1, 1]:
        if 5 < x < 506 and 5 < y < 122:
            rows, columns = np.mgrid[round(y) - 4:round(y) + 5, round(x) - 4:round(x) + 5]
            weight = image[rows, columns] ** 2
            peaks.append(np.hypot((weight * columns).sum() / weight.sum() - x, (weight * rows).sum() / weight.sum() - y))
result = dict(pulls=pulls, zeroPoint=np.median(listed[:, 2] + 2.5 * np.log10(known[same, 2])), peaks=peaks,
    wcsError=np.hypot(*(claimed - known[:, 3:]).T) * 4 * 0.0807)`,
      folder,
    );
    expect(pulls).toHaveLength(12);
    for (const [mean, scatter] of pulls) {
      expect(Math.abs(mean)).toBeLessThan(0.06);
      expect(Math.abs(scatter - 1)).toBeLessThan(0.05);
    }
    expect(zeroPoint).toBeCloseTo(28.222 - 0.05 * 1.15, 2);
    for (const arcsec of wcsError) expect(arcsec).toBeCloseTo(Math.hypot(2.6, 1.9), 1);
    expect(peaks.length).toBeGreaterThan(30);
    expect(Math.max(...peaks)).toBeLessThan(0.15);
  });
});
