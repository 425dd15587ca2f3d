import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openDataset } from "../../src/index.js";
import { simulateLongslit } from "../../src/simulate/spectra/longslit.js";
import { columnsOf, writeSpectra } from "../longslit/support.js";
import { DATA, lacks, scratch } from "../support/environment.js";
import { middle, reduce } from "../support/nights.js";
import { openConsole } from "./support.js";

describe.skipIf(lacks("data", "chromium"))("the real Kast night, in Chromium", () => {
  const raw = join(DATA, "nights/shane_kast_blue");
  let output;
  let ui;
  let target;
  const columns = (path = target) => columnsOf(join(output, path));
  const rangeOf = ({ WAVELENGTH }) => [WAVELENGTH[0], WAVELENGTH.at(-1)];
  beforeAll(async () => {
    ({ output } = await reduce(raw));
    ui = await openConsole(output);
    target = ui.product("spectrum", "J1217").path;
  });

  test("the spectrum shows its errors, its sky and lines at a redshift, and zooms", async () => {
    await ui.show(target);
    const chart = ui.page.getByRole("figure", { name: "Spectrum" });
    const range = rangeOf(columns());
    const legend = async (angstrom) => {
      await ui.page.mouse.move(...(await ui.chartAt("Spectrum", angstrom, range)));
      await ui.page.evaluate(() => new Promise(requestAnimationFrame));
      return (await chart.locator(".u-value").allInnerTexts()).map(Number);
    };
    await ui.field("Sky spectrum").check();
    await ui.shows(chart, /sky/);
    const [wavelength, ...shown] = await legend(4700);
    const { WAVELENGTH, SKY, UNCERTAINTY, FLUX } = columns();
    const i = WAVELENGTH.findIndex((each) => Math.abs(each - wavelength) < 0.01);
    const unit = 10 ** Math.round(Math.log10(FLUX[i] / shown[2]));
    for (const [k, column] of [SKY, UNCERTAINTY, FLUX].entries())
      expect((shown[k] * unit) / column[i]).toBeCloseTo(1, 4);

    const markers = () => ui.count(".chart", [201, 163, 255]);
    await ui.field("Hydrogen").check();
    await expect.poll(markers).toBeGreaterThan(1000);
    await ui.picture("spectrum");
    // At this redshift no line of hydrogen falls on the blue arm.
    await ui.field("Redshift").fill("0.6");
    await ui.field("Redshift").blur();
    await expect.poll(markers).toBe(0);

    await ui.drag(await ui.chartAt("Spectrum", 4000, range), await ui.chartAt("Spectrum", 4200, range));
    expect(Math.abs((await legend((range[0] + range[1]) / 2))[0] - 4100)).toBeLessThan(5);
    await chart.dblclick();
  });

  test("a range that is dragged over is flagged, in that target alone", async () => {
    const before = columns();
    await ui.field("Drag to").selectOption("flag a range");
    await ui.drag(
      ...(await Promise.all([4500, 4600].map((angstrom) => ui.chartAt("Spectrum", angstrom, rangeOf(before))))),
    );
    const remade = await ui.remade(() => ui.button("Save flags").click());
    expect(remade.every((path) => path.includes("J1217")) && remade.includes(target)).toBe(true);
    const { WAVELENGTH, DQ, FLUX } = columns();
    const flagged = WAVELENGTH.filter((_, i) => DQ[i] !== before.DQ[i]);
    expect([flagged[0], flagged.at(-1)]).toEqual([expect.closeTo(4500, -1), expect.closeTo(4600, -1)]);
    expect(FLUX).toEqual(before.FLUX);
    await ui.picture("spectrum-flagged");
  });

  test("a grade is kept with its name", async () => {
    await ui.field("Quality").selectOption("3 poor");
    await ui.field("Your name").fill("Night observer");
    await ui.change(() => ui.button("Save grade").click());
    const { phu } = openDataset(join(output, target));
    expect([phu.get("QUALITY"), phu.get("REDUCER")]).toEqual([3, "Night observer"]);
    await ui.shows(ui.page.locator("aside h2"), /doubtful/);
  });

  test("an aperture is added, and moved", async () => {
    const flat = ui.product("spectrum2d", "J1217").path;
    const size = openDataset(join(output, flat)).extensions[0].shape.toReversed();
    const before = columns();
    const row = ui.product("spectrum", "J1217").qa.slitPosition;
    await ui.show(flat);
    await ui.button("Add an aperture").click();
    await ui.page.mouse.click(...(await ui.pixelAt(size[0] / 2, row + 39, size, 3)));
    const rows = ui.field("Row");
    const added = (await rows.count()) - 1;
    expect(Math.abs((await rows.last().inputValue()) - (row + 40))).toBeLessThan(2);
    await ui.drag(await ui.pixelAt(size[0] / 2, row + 39, size, 3), await ui.pixelAt(size[0] / 2, row + 69, size, 3));
    await ui.picture("apertures");
    await ui.change(() => ui.button("Extract").click());
    const blank = ui.product("spectrum", `aperture${added + 1}`);
    expect(Math.abs(blank.qa.slitPosition - (row + 70))).toBeLessThan(3);
    expect(Math.abs(middle(columns(blank.path).FLUX))).toBeLessThan(0.05 * middle(before.FLUX));
    expect(middle(columns().FLUX) / middle(before.FLUX)).toBeCloseTo(1, 1);
  });

  test("an arc line is rejected and another identified, and all that rests on the arc follows", async () => {
    const arc = ui.product("arc");
    const before = columns();
    const click = async (pixel) => ui.page.mouse.click(...(await ui.chartAt("Arc", pixel, [1, 2048])));
    await ui.show(arc.path);
    await click(1656);
    await ui.shows(ui.field("Chosen line"), /fitted as 5085.8/);
    await ui.button("Reject").click();
    await click(968);
    await ui.field("Å in air").fill("4358,3");
    await ui.button("Identify").click();
    await click(659);
    await ui.picture("arc");
    const remade = await ui.remade(() => ui.button("Refit").click());
    expect(remade).toEqual(expect.arrayContaining([arc.path, target]));
    expect(remade).not.toContain(ui.product("bias").path);
    const { qa, verdict } = ui.product("arc");
    const listed = ({ lines }) => lines.map(([, angstrom]) => Math.round(angstrom));
    expect([verdict, listed(arc.qa).includes(5086), listed(qa).includes(5086), listed(qa).includes(4358)]).toEqual([
      "good",
      true,
      false,
      true,
    ]);
    const shifts = columns().WAVELENGTH.map((angstrom, i) => Math.abs(angstrom - before.WAVELENGTH[i]));
    expect(middle(shifts)).toBeGreaterThan(0);
    expect(middle(shifts)).toBeLessThan(0.1);
  });

  test("a later run repeats it all from the text alone", async () => {
    expect((await reduce(raw, { output })).made).toEqual([]);
    const text = readFileSync(join(output, "corrections.toml"), "utf8");
    expect(text).toMatch(/b1\.fits\.gz"\.determineWavelengthSolution\]\nidentify = "968=4358.3"\nreject = "1656"/);
    const fresh = scratch();
    copyFileSync(join(output, "corrections.toml"), join(fresh, "corrections.toml"));
    await reduce(raw, { output: fresh });
    expect(columnsOf(join(fresh, target))).toEqual(columns());
  });
});

test.skipIf(lacks("chromium"))("an arc that cannot be solved is finished by eye", async () => {
  const night = simulateLongslit({ seed: 3, size: [500, 120], calibrationFrames: 1, standard: false, nods: [0] });
  const frames = [...night.frames].filter(({ type }) => type !== "science" && type !== "flat");
  const lines = { 100: "30000", 250: "30300", 400: "30600" };
  const { data } = frames.find(({ type }) => type === "arc").hdus[0];
  const bias = frames.find(({ type }) => type === "bias").hdus[0].data.values;
  for (let i = 0; i < bias.length; i++) {
    const pixel = (i % data.shape[1]) + 1;
    data.values[i] = Object.keys(lines).reduce((sum, at) => sum + 9000 * Math.exp(-((pixel - at) ** 2) / 4), bias[i]);
  }
  const { output, said } = await reduce(writeSpectra({ ...night, frames }));
  expect(said).toMatch(/its lines match no lamp/);
  const ui = await openConsole(output);
  await ui.page.getByRole("link", { name: "its lines" }).click();
  for (const [pixel, angstrom] of Object.entries(lines)) {
    await ui.page.mouse.click(...(await ui.chartAt("Arc", Number(pixel), [1, 500])));
    await ui.field("Å in air").fill(angstrom);
    await ui.field("Å in air").press("Enter");
  }
  await ui.picture("arc-unsolved");
  await ui.change(() => ui.button("Refit").click());
  const { verdict, qa } = ui.product("arc");
  expect([verdict, qa.rangeAngstrom]).toEqual(["doubtful", [expect.closeTo(29_802, -1), expect.closeTo(30_800, -1)]]);
  await ui.shows(ui.page.locator("aside"), /rests on only 3 lines/);
});
