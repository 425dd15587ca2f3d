import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { CalibrationService, openDataset, reduce, runNight, selectData, toolkit } from "../../src/index.js";
import { smallGnirs, smallNiri } from "../simulate/small.js";
import { BIN, fitsverifyErrors, lacks, python, scratch } from "../support/environment.js";
import { differingPixels, textFile } from "./support.js";

/** An object's measured flux over its true one, by numpy: a plain sum in a circle, less a ring's median and the true field stars. */
function fluxRatio(path, { objects, frames }, name, role, radius) {
  const { x, y, electronsPerSecond, field } = objects.find((object) => object.name === name);
  const stars = objects
    .filter((other) => !other.name && other.field === field && Math.hypot(other.x - x, other.y - y) < radius)
    .reduce((sum, other) => sum + other.electronsPerSecond, 0);
  const script = `
sci = fits.open(args[0])["SCI"]
x, y, radius = map(float, args[1:])
rows, columns = np.indices(sci.data.shape) + 1
r = np.hypot(columns - x - sci.header["REFX"], rows - y - sci.header["REFY"])
ring = (r > radius + 2) & (r < radius + 10) & (fits.getdata(args[0], "DQ") == 0)
result = float((sci.data[r <= radius] - np.median(sci.data[ring])).sum())`;
  const flux = python(script, path, ...[x, y, radius].map(String));
  return (flux / frames.find((frame) => frame.role === role).seconds - stars) / electronsPerSecond;
}

describe("the NIRI tutorial, typed into a shell", () => {
  const root = scratch();
  const playground = join(root, "playground");
  const BPM = "N20160102S0373_bpm.fits";
  const env = { PATH: `${root}:${process.env.PATH}`, HOME: root };
  let night;

  const shell = async (line) => (await promisify(execFile)("sh", ["-ec", line], { cwd: playground, env })).stdout;
  const listed = (name) =>
    readFileSync(join(playground, name), "utf8")
      .trim()
      .split("\n")
      .map((path) => basename(path));
  const named = (...roles) => night.of(...roles).map((path) => basename(path));
  const applied = (name) => {
    const { phu } = openDataset(join(playground, name));
    return ["BPMIM", "DARKIM", "FLATIM"].map((keyword) => phu.text(keyword));
  };

  beforeAll(() => {
    night = smallNiri({}, join(root, "playdata/example1"));
    for (const folder of [playground, join(root, ".dragons")]) mkdirSync(folder);
    textFile(".dragons/dragonsrc", "[calibs]\ndatabases = ~/playground/cal_manager.db get store\n", root);
    symlinkSync(BIN, join(root, "nightmill"));
  });

  test("sets up the database, and makes the lists", async () => {
    expect(await shell("nightmill caldb init")).toContain(join(playground, "cal_manager.db"));
    const darks = await shell(
      "nightmill dataselect ../playdata/example1/*.fits --tags DARK | nightmill showd -d exposure_time",
    );
    expect(darks.split("\n").slice(0, 4)).toEqual([
      "--------------------------------------------------------",
      "filename                                   exposure_time",
      "--------------------------------------------------------",
      "../playdata/example1/N20160102S0423.fits          20.002",
    ]);
    expect(darks.match(/ 1\.001$/gm)).toHaveLength(5);
    expect(await shell("nightmill showd ../playdata/example1/*.fits -d observation_class,object")).toMatch(
      /S0295.fits +partnerCal +FS 17\n/,
    );
    await shell(`
      nightmill dataselect ../playdata/example1/*.fits --tags DARK --expr='exposure_time==1' -o darks1s.lis
      nightmill dataselect ../playdata/example1/*.fits --tags DARK --expr='exposure_time==20' -o darks20s.lis
      nightmill dataselect ../playdata/example1/*.fits --tags FLAT -o flats.lis
      nightmill dataselect ../playdata/example1/*.fits --expr='observation_class=="partnerCal"' -o partner.lis
      nightmill dataselect ../playdata/example1/*.fits --expr='object=="FS 17"' -o stdstar.lis
      nightmill dataselect ../playdata/example1/*.fits --tags IMAGE --xtags FLAT --expr='object!="FS 17"' -o target.lis`);
    expect(
      ["darks1s", "darks20s", "flats", "partner", "stdstar", "target"].map((name) => listed(`${name}.lis`)),
    ).toEqual([
      named("short-dark"),
      named("dark"),
      named("lamp-off", "lamp-on"),
      named("standard"),
      named("standard"),
      named("on-target", "on-sky"),
    ]);
  });

  test("makes the dark, the mask and the flat, and stores the dark and the flat", async () => {
    expect(await shell("nightmill reduce @darks20s.lis")).toBe("N20160102S0423_dark.fits\n");
    await shell("nightmill caldb add ../playdata/example1/bpm*.fits");
    expect(await shell("nightmill reduce @flats.lis @darks1s.lis -r makeProcessedBPM")).toBe(`${BPM}\n`);
    expect(await shell(`nightmill reduce @flats.lis -p addDQ:user_bpm=${BPM}`)).toBe("N20160102S0373_flat.fits\n");
    expect(await shell("nightmill showpars ../playdata/example1/N20160102S0363.fits addDQ")).toMatch(
      /^user_bpm +None /m,
    );
    expect(
      JSON.parse(await shell("nightmill caldb list --json")).map(({ kind, path }) => [kind, basename(path)]),
    ).toEqual([
      ["dark", "N20160102S0423_dark.fits"],
      ["bpm", named("bpm")[0]],
      ["flat", "N20160102S0373_flat.fits"],
    ]);
  });

  test("reduces the standard and the galaxy with the calibrations that the database finds", async () => {
    await shell(`nightmill reduce @stdstar.lis -p addDQ:user_bpm=${BPM} darkCorrect:do_cal=skip`);
    await shell(`nightmill reduce @target.lis -p addDQ:user_bpm=${BPM} skyCorrect:scale_sky=False`);
    expect(applied("N20160102S0295_image.fits")).toEqual([named("bpm")[0], undefined, "N20160102S0373_flat.fits"]);
    expect(applied("N20160102S0270_image.fits")).toEqual([
      named("bpm")[0],
      "N20160102S0423_dark.fits",
      "N20160102S0373_flat.fits",
    ]);
    expect(readFileSync(join(playground, "reduce.log"), "utf8")).toMatch(/step: skyCorrect .*scale_sky=false/);
    expect(readdirSync(playground).filter((name) => name.startsWith("."))).toEqual([]);
  });

  test.skipIf(lacks("python:astropy", "fitsverify"))("gives back both fluxes within 2%, in valid files", async () => {
    const { radius } = night.truth.objects.find(({ name }) => name === "galaxy");
    const galaxy = fluxRatio(
      join(playground, "N20160102S0270_image.fits"),
      night.truth,
      "galaxy",
      "on-target",
      radius + 4,
    );
    const star = fluxRatio(join(playground, "N20160102S0295_image.fits"), night.truth, "FS 17", "standard", 22);
    expect(Math.abs(galaxy - 1)).toBeLessThan(0.02);
    expect(Math.abs(star - 1)).toBeLessThan(0.02);
    for (const name of ["N20160102S0270_image.fits", "N20160102S0373_flat.fits", BPM])
      expect(fitsverifyErrors(join(playground, name))).toBe("");
  });

  test("run gives the same pixels from the same folder", async () => {
    const mask = `user_bpm=${join(playground, BPM)}`;
    const run = (target, ...set) =>
      runNight({ inputs: [night.folder], output: join(playground, "out"), only: [target], set: [mask, ...set] });
    const again = (list, ...parameters) =>
      reduce({
        files: [`@${join(playground, list)}`],
        parameters: [mask, ...parameters],
        outputFolder: playground,
        database: join(playground, "cal_manager.db"),
      });
    const differences = (ours, theirs) =>
      differingPixels(join(playground, `N20160102S${ours}.fits`), join(playground, `out/${theirs}.fits`));
    await run("FS 17");
    expect(differences("0295_image", "products/FS_17_H_image")).toBe(0);
    await run("SN2014J", "scale_sky=false");
    // A setting of run's reaches the darks too, and the tutorial makes its dark before it has the mask.
    await again("darks20s.lis");
    await again("target.lis", "scale_sky=False");
    expect(differences("0423_dark", "calibrations/dark_20s")).toBe(0);
    expect(differences("0373_flat", "calibrations/flat_H")).toBe(0);
    expect(differences("0270_image", "products/SN2014J_H_image")).toBe(0);
  });
});

describe("the GNIRS tutorial, from a program", () => {
  const outputFolder = scratch();
  const config = textFile("rsys.cfg", `[calibs]\nstandalone = True\ndatabase_dir = ${outputFolder}\n`);
  const logFile = join(outputFolder, "gnirs_tutorial.log");
  const options = { config, outputFolder, logFile };
  const caldb = new CalibrationService({ config });
  const [dark, flat, image] = ["N20120102S0538_dark", "N20120117S0034_flat", "N20120117S0014_image"].map((name) =>
    join(outputFolder, `${name}.fits`),
  );
  let night;

  beforeAll(() => {
    night = smallGnirs();
  });

  test("selects the darks, the flats and the target, in each of the tutorial's ways", () => {
    const all = night.paths;
    expect(selectData(all, { tags: ["DARK"] })).toEqual(night.of("dark"));
    expect(selectData(all, { tags: ["DARK"], expression: "exposure_time==60" })).toEqual(night.of("dark"));
    expect(selectData(all, { tags: ["FLAT"] })).toEqual(night.of("lamp-on", "lamp-off"));
    for (const way of [
      { tags: ["IMAGE"], xtags: ["FLAT"] },
      { xtags: ["FLAT"], expression: 'filter_name=="J"' },
      { expression: 'object=="GRB120116A"' },
    ])
      expect(selectData(all, way)).toEqual(night.of("on-target"));
  });

  test("makes the masters, adds them by hand, and reduces the target with a dark that the user names", async () => {
    expect(caldb.init()).toBe(join(outputFolder, "cal_manager.db"));
    for (const [tag, path] of [
      ["DARK", dark],
      ["FLAT", flat],
    ]) {
      const { outputFilenames } = await reduce({ ...options, files: selectData(night.paths, { tags: [tag] }) });
      expect(outputFilenames).toEqual([path]);
      expect(caldb.list().map((each) => each.path)).not.toContain(path);
      caldb.add(outputFilenames[0]);
    }
    const { products } = await reduce({
      ...options,
      files: night.of("on-target"),
      userCalibrations: { processed_dark: dark },
    });
    expect(products).toMatchObject([
      {
        path: image,
        verdict: "good",
        calibrations: [
          { kind: "dark", path: dark },
          { kind: "flat", path: flat },
        ],
      },
    ]);
    expect(openDataset(image).extensions[0].unit).toBe("electron");
    expect(readFileSync(logFile, "utf8")).toMatch(/step: associateSky .*time=600/);
    expect(caldb.find(night.of("on-target")[0], "dark").path).toBe(dark);
  });

  test.skipIf(lacks("python:astropy"))("gives back the star's flux within 2%", () => {
    expect(Math.abs(fluxRatio(image, night.truth, "GRB120116A", "on-target", 16) - 1)).toBeLessThan(0.02);
  });

  test("run gives the same pixels, and leaves the database alone when it has no dragonsrc", async () => {
    const output = join(scratch(), "out");
    const { summary } = await runNight({ inputs: [night.folder], output });
    const paths = summary.products.map(({ path }) => join(output, path));
    expect([dark, flat, image].map((path, i) => differingPixels(path, paths[i]))).toEqual([0, 0, 0]);
    expect([caldb.list().length, existsSync(join(output, "cal_manager.db"))]).toEqual([2, false]);
  });

  test.skipIf(lacks("python:astropy"))(
    "a dark and a flat as DRAGONS writes them, the dark in electrons, give the same flux",
    async () => {
      const folder = scratch();
      const script = `
raw = fits.getheader(args[1])
master = fits.open(args[0])
raw.update(PREPARE="2020-01-01", NCOMBINE=4, EXPTIME=master[0].header["EXPTIME"], **{args[3]: "2020-01-01"})
planes = [fits.ImageHDU(master[name].data, name=name, ver=1) for name in ("SCI", "VAR", "DQ")]
planes[0].header["BUNIT"] = "electron"
fits.HDUList([fits.PrimaryHDU(header=raw)] + planes).writeto(args[2])`;
      python(script, dark, night.of("dark")[0], join(folder, "d.fits"), "PROCDARK");
      python(script, flat, night.of("lamp-on")[0], join(folder, "f.fits"), "PROCFLAT");
      const database = join(folder, "foreign.db");
      for (const name of ["d.fits", "f.fits"]) new CalibrationService({ database }).add(join(folder, name));
      // Sky subtraction would hide a wrong dark, so the frames are compared before it.
      const firstSteps = ({ steps }) =>
        ["prepare", "addDQ", "ADUToElectrons", "addVAR", "darkCorrect", "flatCorrect"].map((name) => steps[name]);
      const recipe = {
        name: "calibrate",
        kind: "image",
        tags: [],
        run: async (frames, step) => (await step.each(frames, firstSteps(toolkit)))[0],
      };
      const files = night.of("on-target").slice(0, 1);
      const results = [
        await reduce({ files, recipe, outputFolder: folder, config, suffix: "_own" }),
        await reduce({ files, recipe, outputFolder: folder, database, suffix: "_foreign" }),
      ];
      expect(results[1].products[0].calibrations).toHaveLength(2);
      const [own, foreign] = results.map(({ outputFilenames }) =>
        openDataset(outputFilenames[0]).extensions[0].planes(),
      );
      const ratios = own.data
        .map((value, i) => foreign.data[i] / value)
        .filter((_, i) => own.mask[i] === 0)
        .sort();
      expect(Math.abs(ratios[Math.floor(0.01 * ratios.length)] - 1)).toBeLessThan(0.003);
      expect(Math.abs(ratios[Math.floor(0.99 * ratios.length)] - 1)).toBeLessThan(0.003);
    },
  );
});
