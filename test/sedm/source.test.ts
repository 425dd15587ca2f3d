import { describe, expect, test } from "vitest";
import { rms } from "../../bench/peers/sedm.js";
import { Header } from "../../src/array/header.js";
import { DQ, emptyPlanes } from "../../src/array/planes.js";
import { Dataset } from "../../src/dataset/dataset.js";
import { rssExtension } from "../../src/formats/cube.js";
import { sedm } from "../../src/instruments/sedm.js";
import { mean } from "../../src/numerics/statistics.js";
import { hexagon } from "../../src/science/ifu/spaxels.js";
import { Random } from "../../src/simulate/random.js";
import { observed, pointingOf } from "../../src/simulate/sedm/sky.js";
import { STEPS } from "../../src/steps/index.js";
import { extractLensletSource } from "../../src/steps/lenslets/source.js";
import { forTarget, parseSettings, resolveValues } from "../../src/steps/settings.js";
import { aperturesOf } from "../../src/steps/spectra/tables.js";

const TIME = "2020-03-15T06:30:00";
const TARGET = { ra: 205, dec: 12 };
const wavelength = Float64Array.from({ length: 54 }, (_, z) => 3900 + 100 * z);
const places = Array.from({ length: 41 * 41 }, (_, k) => [(k % 41) - 20, Math.floor(k / 41) - 20])
  .map(([i, j]) => ({ x: 0.635 * (i + j / 2), y: 0.635 * 0.866 * j }))
  .filter(({ x, y }) => Math.hypot(x, y) < 9);

/** Row-stacked spectra of stars [x, y, electrons] in noise of 10, with north up and east along -x. */
function exposure(stars, { seed = 1, cards = {}, turn = 0, spoil = (_planes) => undefined } = {}) {
  const random = new Random(seed);
  const pointing = pointingOf(TARGET, Date.parse(`${TIME}Z`));
  pointing.parallacticDegrees += turn;
  const sources = stars.map(([x, y]) => observed({ light: {} }, [-x, y], 1.5, pointing));
  const planes = emptyPlanes(wavelength.length, places.length);
  for (let at = 0; at < planes.data.length; at++) {
    const { x, y } = places[Math.floor(at / planes.width)];
    const light = sources.reduce(
      (total, { share }, k) => total + stars[k][2] * share({ east: -x, north: y }, wavelength[at % planes.width]),
      0,
    );
    planes.variance[at] = 100 + light;
    planes.data[at] = light + Math.sqrt(planes.variance[at]) * random.normal();
  }
  spoil(planes);
  const extension = rssExtension(
    { planes, wavelength, places, outline: hexagon(0.635, 0), toSky: [0, -1, 0, 0, 0, 1] },
    "electron",
  );
  const phu = Header.from({
    ...{
      INSTRUME: "SEDM-P60",
      OBJECT: "target",
      "DATE-OBS": TIME,
      EXPTIME: 1,
      OBJRA: "13:40:00",
      OBJDEC: "+12:00:00",
      NORTHDEG: 0,
    },
    ...cards,
  });
  return Dataset.assemble({ path: `frame${seed}.fits`, phu, instrument: sedm, extensions: [extension] });
}

function extract(frames, ...set) {
  const outcome = extractLensletSource.run(frames, resolveValues(extractLensletSource, parseSettings(set, STEPS)), {
    calibration: () => undefined,
  });
  const [{ flux, uncertainty }] = aperturesOf(outcome.result[0]);
  const messages = outcome.findings.map(({ verdict, message }) => `${verdict ?? "good"}: ${message}`).join("\n");
  return {
    ...outcome,
    flux,
    uncertainty,
    messages,
    phu: outcome.result[0].phu,
    grade: outcome.result[0].phu.number("AUTOQUAL"),
  };
}

const nod = (set) => ({ ABPAIR: true, IMGSET: set });

describe("a point source among lenslets", () => {
  test("has errors that match its scatter, alone and as half of a pair", () => {
    const pulls = [1, 2, 3].flatMap((seed) => {
      const frames = [-4, 4].map((x, k) => exposure([[x, 0.3, 1500]], { seed: 10 * seed + k, cards: nod("AB"[k]) }));
      return [true, false].map((paired) => {
        const { result } = extract(frames, `subtract_pairs=${paired}`);
        expect(result[0].phu.get("PAIRSUB")).toBe(paired);
        return result.flatMap((each) => {
          const [{ flux, uncertainty }] = aperturesOf(each);
          expect(Math.abs(mean(flux) / 1500 - 1)).toBeLessThan(0.1);
          return [...flux].map((value, z) => (value - mean(flux)) / uncertainty[z]);
        });
      });
    });
    for (const way of [0, 1]) expect(Math.abs(rms(pulls.filter((_, k) => k % 2 === way).flat()) - 1)).toBeLessThan(0.1);
  });

  test("is not found in pure noise", () => {
    for (const seed of [1, 2, 3])
      expect(extract([exposure([], { seed })]).messages).toMatch(/^bad: No source is visible/);
  });

  test("keeps its flux through a dead lenslet at its core and a cosmic ray", () => {
    const core = places.findIndex(({ x, y }) => Math.hypot(x, y) < 0.1);
    const clean = extract([exposure([[0, 0, 5000]])]);
    const spoil = ({ data, mask, width }) => {
      mask.fill(DQ.bad, core * width, (core + 1) * width);
      data[(core + 1) * width + 20] += 3000;
    };
    const { flux, grade } = extract([exposure([[0, 0, 5000]], { spoil })]);
    expect(grade).toBe(1);
    expect(Math.abs(mean(flux) / mean(clean.flux) - 1)).toBeLessThan(0.02);
    expect(Math.abs(flux[20] / clean.flux[20] - 1)).toBeLessThan(0.06);
  });

  test("is in doubt beside another, until its place is given", () => {
    const frame = exposure([
      [-3, 0, 9000],
      [3, 1, 3000],
    ]);
    expect(extract([frame]).messages).toMatch(/^doubtful: The source at -3,0 was taken for the target, but another at/);
    const { flux, messages } = extract([frame], "source_position=3.2,0.8");
    expect(messages).toBe("");
    expect(Math.abs(mean(flux) / 3000 - 1)).toBeLessThan(0.06);
  });

  test("is poor at the edge of the field, when saturated, or when missing from half a pair", () => {
    expect(extract([exposure([[8.7, 0, 9000]])]).messages).toMatch(/cover only/);
    const spoil = ({ data, mask }) => mask.set(data.map((value) => (value > 5000 ? DQ.saturated : 0)));
    expect(extract([exposure([[0, 0, 1e5]], { spoil })])).toMatchObject({
      grade: 3,
      messages: expect.stringMatching(/saturated/),
    });
    const half = extract([exposure([[-4, 0, 3000]], { cards: nod("A") }), exposure([], { seed: 2, cards: nod("B") })]);
    expect(half).toMatchObject({ grade: 3, dropped: [{ file: "frame2.fits" }] });
  });

  test("shows where north is, and keeps its flux, when the orientation is wrong", () => {
    const [right, wrong] = [0, 140].map((turn) => extract([exposure([[0, 0, 5000]], { turn })]));
    expect(right.messages).toBe("");
    expect(wrong.messages).toMatch(/refraction puts north at/);
    expect(Math.abs(wrong.phu.number("NORTHDEG") - 140)).toBeLessThan(4);
    expect(Math.abs(mean(wrong.flux) / mean(right.flux) - 1)).toBeLessThan(0.02);
  });
});

describe("an aperture", () => {
  const frame = exposure([
    [-1.5, -1.5, 5000],
    [1.5, 1.5, 5000],
  ]);

  test("is turned anticlockwise from x", () => {
    const [along, across] = [45, -45].map((angle) =>
      mean(extract([frame], `aperture=0,0,4.5,1.5,${angle}`, "aperture_sky=no").flux),
    );
    expect(along).toBeGreaterThan(7500);
    expect(across).toBeLessThan(3000);
  });

  test("is refused when it is malformed, off the field, or short of the exposures", () => {
    for (const text of ["1,2", "1,2,0", "1,2,3,4", "a,b,c"])
      expect(() => extract([frame], `aperture=${text}`)).toThrow(/must be x,y,radius/);
    expect(() => extract([frame], "aperture=20,0,2")).toThrow(/outside the field/);
    expect(() => extract([frame, frame], "aperture=0,0,2")).toThrow(/2 exposures, but aperture gives 1/);
  });
});

test("a target's own setting wins for it alone, in whatever order and spelling", () => {
  const settings = parseSettings(["quality@SN 2020:a=5", "gradeSpectrum:quality=2", "reducer=a@b=c"], STEPS);
  expect(forTarget(settings, "sn_2020:A").gradeSpectrum).toEqual({ quality: 5, reducer: "a@b=c" });
  expect(forTarget(settings, "other").gradeSpectrum).toEqual({ quality: 2, reducer: "a@b=c" });
});
