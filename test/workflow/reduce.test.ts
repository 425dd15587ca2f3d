import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openDataset, reduce } from "../../src/index.js";
import { smallGnirs } from "../simulate/small.js";
import { cli, scratch } from "../support/environment.js";
import { differingPixels, textFile } from "./support.js";

const said = ({ problems }) => problems.map(({ message }) => message).join("\n");
const pixelsOf = (path) => openDataset(path).extensions[0].planes().data;

describe("reduce", () => {
  const masters = scratch();
  const database = join(masters, "cal.db");
  let night, darks, dark, flat;
  const attempt = (options) => reduce({ files: darks, outputFolder: scratch(), ...options });

  beforeAll(async () => {
    night = smallGnirs({ scienceFrames: 4, calibrationFrames: 3 });
    darks = night.of("dark");
    [dark] = (await attempt({ outputFolder: masters, database })).outputFilenames;
    [flat] = (
      await attempt({ outputFolder: masters, database, files: night.of("lamp-on", "lamp-off") })
    ).outputFilenames;
  });

  test("takes flags from an at-file, and names the product after the first file whatever its date", () => {
    const cwd = scratch();
    textFile(
      "args",
      `--suffix _mine --logfile my.log --logmode quiet\n-p stackFrames:operation=wtmean\n${darks.toReversed().join("\n")}`,
      cwd,
    );
    const { status, stdout, stderr } = cli(["reduce", "@args"], { cwd });
    expect([status, stdout, stderr]).toEqual([0, "N20120102S0540_mine.fits\n", ""]);
    expect(readdirSync(cwd).sort()).toEqual(["N20120102S0540_mine.fits", "args", "my.log"]);
    expect(differingPixels(join(cwd, stdout.trim()), dark)).toBe(0);
  });

  test("takes piped names; with do_cal=force and no master it fails, with status 1", () => {
    const input = `${night.of("on-target").join("\n")}\n`;
    const { status, stdout, stderr } = cli(["reduce", "--user_cal", `processed_flat:${flat}`, "-p", "do_cal=force"], {
      cwd: scratch(),
      input,
    });
    expect([status, stdout]).toEqual([1, ""]);
    expect(stderr).toMatch(/no dark matches it, and do_cal is force\. Add a dark to the calibration database/);
  });

  test.each([
    ["mixed types", () => ({ files: [...darks, ...night.of("lamp-on")] }), /differ in type \(dark in .*; flat in /],
    ["a product as input", () => ({ files: [dark] }), /already processed/],
    ["a raw frame as master", () => ({ userCalibrations: { dark: darks[0] } }), /it is a raw dark/],
    ["a master of the wrong kind", () => ({ userCalibrations: { processed_flat: dark } }), /is a dark, not a flat/],
    ["an unknown recipe", () => ({ recipe: "makeProcesedDark" }), /Did you mean makeProcessedDark/],
    ["an unsuited recipe", () => ({ recipe: "makeProcessedBPM" }), /needs the tags FLAT.*put a suitable one first/],
    ["an unknown parameter", () => ({ parameters: { "addDQ:userbpm": "x" } }), /Did you mean user_bpm/],
    ["a product over its input", () => ({ outputFolder: night.folder, suffix: "" }), /one of the inputs/],
    ["an empty list", () => ({ files: [`@${textFile("none.lis", "# nothing\n")}`] }), /it is empty/],
  ])("refuses %s", (_, options, message) => expect(attempt(options())).rejects.toThrow(message));

  test("keeps another program's file of the same name, and says when a setting had no effect", async () => {
    const outputFolder = scratch();
    textFile(basename(dark), "theirs", outputFolder);
    const result = await attempt({
      outputFolder,
      parameters: ["skyCorrect:scale_sky=false", `flatCorrect:flat=${flat}`],
    });
    expect(readFileSync(join(outputFolder, "superseded", basename(dark)), "utf8")).toBe("theirs");
    expect(said(result)).toMatch(/did not run skyCorrect.*\n.*applied no flat/);
  });

  test("runs a single step on each file, passes the verdict on, and never repeats the step", async () => {
    const files = night.of("on-target").slice(0, 2);
    const first = await attempt({ files, recipe: "flatCorrect" });
    expect(first.products.map(({ path, verdict }) => [basename(path), verdict])).toEqual(
      files.map((file) => [basename(file).replace(".fits", "_flatCorrect.fits"), "doubtful"]),
    );
    await expect(attempt({ files: first.outputFilenames, recipe: "flatCorrect" })).rejects.toThrow(
      /already been through/,
    );
    const [second] = (await attempt({ files: first.outputFilenames.slice(0, 1), recipe: "ADUToElectrons", database }))
      .products;
    expect([second.verdict, second.calibrations]).toEqual(["doubtful", []]);
    expect(pixelsOf(second.path)[30_000] / pixelsOf(files[0])[30_000]).toBeCloseTo(13.5, 4);
  });

  test("loads a user's recipe and step from a file, with parameters, calibrations and history", () => {
    const cwd = scratch();
    const module = `export default ({ defineRecipe, defineStep, steps, parameter, finding }) => {
      const multiply = defineStep({
        name: "multiply",
        help: "Multiplies the pixels.",
        parameters: { factor: parameter.number(2, "By how much.", { min: 0, max: 10 }) },
        run: (frame, { factor }) => ({
          result: frame.map((extension) => {
            const planes = extension.planes();
            return extension.derive({ planes: { ...planes, data: planes.data.map((value) => factor * value) } });
          }),
          findings: [finding.doubt("The variance was not scaled.")],
        }),
      });
      const mine = defineRecipe({
        name: "mine", kind: "image", tags: ["GNIRS", "IMAGE"],
        run: async (frames, step) => (await step.each(frames, [steps.prepare, steps.flatCorrect, multiply]))[0],
      });
      return [multiply, mine];
    };`;
    textFile("own.mjs", module, cwd);
    const config = textFile("rc", `[calibs]\ndatabases = ${database}`);
    const [raw] = night.of("on-target");
    const args = [
      raw,
      "-r",
      "own.mine",
      "-c",
      config,
      "-p",
      "multiply:factor=3",
      "flatCorrect:write_outputs=True",
      "--json",
    ];
    const { stdout, stderr } = cli(["reduce", ...args], { cwd });
    const [product] = JSON.parse(stdout).products;
    expect(product, stderr).toMatchObject({ verdict: "doubtful", calibrations: [{ kind: "flat", path: flat }] });
    const at = 104 * 384 + 150;
    expect(pixelsOf(join(cwd, product.path))[at] / (pixelsOf(raw)[at] / pixelsOf(flat)[at])).toBeCloseTo(3, 4);
    expect([...openDataset(join(cwd, product.path)).tables.get("HISTORY")].at(-1).primitive).toBe("multiply");
    expect(existsSync(join(cwd, "N20120117S0014_flatCorrect.fits"))).toBe(true);
    const { recipes } = JSON.parse(cli(["showrecipes", raw, "--all", "--drpkg", "own.mjs", "--json"], { cwd }).stdout);
    expect(recipes.map(({ name, isDefault }) => [name, isDefault]).slice(0, 2)).toEqual([
      ["mine", false],
      ["reduce", true],
    ]);
  });
});
