import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openDataset } from "../../src/index.js";
import { DATA, lacks, python } from "../support/environment.js";
import { reduce } from "../support/nights.js";
import { openConsole } from "./support.js";

const AT_PIXEL = `from astropy.wcs import WCS
hdus, x, y = fits.open(args[0]), int(args[1]) - 1, int(args[2]) - 1
sky = WCS(hdus["SCI"].header).pixel_to_world(x, y).to_string("hmsdms", sep=":", precision=2)
result = [float(hdus["SCI"].data[y, x]), float(hdus["VAR"].data[y, x]) ** 0.5, sky]`;

describe.skipIf(lacks("data", "chromium", "python:astropy"))("the real Nickel night, in Chromium", () => {
  let output;
  let ui;
  let image;
  let size;
  const rows = () => ui.page.getByRole("table", { name: "Log" }).locator("tbody tr");
  const row = (name) => rows().filter({ hasText: name });
  /** The one-based pixel under a place on the screen, and all that is said of it. */
  async function hover(place) {
    await ui.page.mouse.move(0, 0);
    await ui.field("Pixel").waitFor({ state: "detached" });
    await ui.page.mouse.move(...place);
    const text = await ui.field("Pixel").innerText();
    return { text, pixel: /x (\d+), y (\d+)/.exec(text).slice(1).map(Number) };
  }
  beforeAll(async () => {
    ({ output } = await reduce(join(DATA, "nights/lick_nickel_pluto")));
    ui = await openConsole(output);
    image = ui.product("image");
    size = openDataset(join(output, image.path)).extensions[0].shape.toReversed();
  });

  test("the pointer reads the value, error and sky position that astropy does, where the picture shows a star", async () => {
    const catalogue = openDataset(join(output, image.path)).extensions[0].tables.get("OBJCAT");
    const star = ["X_IMAGE", "Y_IMAGE"].map((name) => catalogue.numbers(name)[1]);
    const place = await ui.pixelAt(star[0] - 1, star[1] - 1, size);
    const { text, pixel } = await hover(place);
    expect(Math.hypot(pixel[0] - star[0], pixel[1] - star[1])).toBeLessThan(2.5);
    const [value, error, sky] = python(AT_PIXEL, join(output, image.path), ...pixel.map(String));
    const [, shown, sigma, ra, dec] = /(\S+) ± (\S+) electron\W+(\S+) (\S+)/.exec(text);
    expect([shown / value, sigma / error]).toEqual([expect.closeTo(1, 4), expect.closeTo(1, 1)]);
    const seconds = (angle) => angle.split(":").reduce((sum, part) => 60 * sum + Math.abs(part), 0);
    expect([ra, dec].map(seconds)).toEqual(sky.split(" ").map((angle) => expect.closeTo(seconds(angle), 1)));
    expect(dec[0]).toBe(sky.split(" ")[1][0]);
    expect(text).toMatch(/source: flux/);
    const grey = await ui.field("Image").evaluate((canvas, [x, y]) => {
      const { left, top } = canvas.getBoundingClientRect();
      return canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data[0];
    }, place);
    expect(grey).toBeGreaterThan(240);
  });

  test("it zooms about the pointer, and pans", async () => {
    const place = await ui.pixelAt(300, 700, size);
    const before = (await hover(place)).pixel;
    await ui.page.mouse.wheel(0, -1200);
    await ui.drawn();
    const beside = [place[0] + 100, place[1]];
    expect((await hover(place)).pixel).toEqual(before.map((at) => expect.closeTo(at, -0.5)));
    expect((await hover(beside)).pixel[0] - before[0]).toBeLessThan(25);
    await ui.drag(place, beside);
    expect((await hover(beside)).pixel).toEqual(before.map((at) => expect.closeTo(at, -0.5)));
    await ui.button("Fit").click();
  });

  test("the stretch changes, and flags and sources are drawn over it", async () => {
    const count = (colour) => ui.count(".picture", colour);
    const [white, green, orange] = [
      [255, 255, 255],
      [95, 224, 154],
      [240, 138, 36],
    ];
    await ui.drawn();
    const [bright, ...coloured] = [await count(white), await count(green), await count(orange)];
    expect(coloured).toEqual([0, 0]);
    await ui.field("Limits").selectOption("noise");
    await expect.poll(() => count(white)).toBeGreaterThan(2 * bright);
    await ui.field("Limits").selectOption("sky");
    await ui.field("Sources").check();
    await expect.poll(() => count(green)).toBeGreaterThan(500);
    await ui.field("DQ").check();
    await ui.picture("image");
    await ui.show(ui.product("flat").path);
    await ui.field("DQ").check();
    await expect.poll(() => count(orange)).toBeGreaterThan(100);
    await ui.button("Plots").click();
    await expect
      .poll(() =>
        ui.page
          .locator(".plots img")
          .first()
          .evaluate((img) => img.naturalWidth),
      )
      .toBeGreaterThan(0);
    await ui.picture("plots");
  });

  test("the log sorts, explains its choices, and shows a raw frame", async () => {
    await ui.tab("Log");
    await ui.button("Seconds").click();
    await ui.button("Seconds ▲").click();
    await ui.shows(rows().last(), /bias/);
    const seconds = (await rows().locator("td:nth-child(5)").allInnerTexts()).map(Number);
    expect([seconds.length, seconds]).toEqual([10, seconds.toSorted((a, b) => b - a)]);
    await row("d2095").click();
    await ui.shows(ui.field("Explanation"), /science.*flat: flat_V\.fits, because it is the only one/s);
    await ui.picture("log");
    await ui.page.getByRole("link", { name: "Look at it" }).click();
    await ui.drawn();
    await ui.shows(ui.page.locator(".cards"), /EXPTIME/);
    await ui.picture("frame");
    await ui.tab("Problems");
    await ui.shows(ui.field("Problems"), /flat_V\.fits.*warmer/);
    await ui.button("Light").click();
    await ui.picture("problems-light");
    await ui.button("Dark").click();
  });

  test("an edit to the log is checked, saved and reduced, with progress", async () => {
    await ui.tab("Log");
    await row("d2099").click();
    await ui.field("exposure").fill("long");
    await ui.button("Save and reduce").click();
    await ui.shows(ui.page.getByRole("alert"), /"long" is not plainly a number of seconds/);
    await row("d2091").click();
    await ui.field("use").selectOption("no");
    const [remade] = await Promise.all([
      ui.remade(() => ui.button("Save and reduce").click()),
      ui
        .field("Activity")
        .getByText(/_image\.fits: /)
        .waitFor(),
    ]);
    expect([remade, ui.product("image").inputs]).toEqual([[image.path], image.inputs.slice(1)]);
    expect(readFileSync(join(output, "log.csv"), "utf8")).toMatch(/d2091\.fits,no,/);
    await ui.shows(row("d2091").locator(".edited"), /no/);
  });

  test("a parameter is changed for one target, which is then redone without it", async () => {
    const sources = () => openDataset(join(output, image.path)).extensions[0].tables.get("OBJCAT").rowCount;
    const before = sources();
    await ui.tab("Products");
    await ui.page.getByText("Change a step's parameters").click();
    await ui.field("Step").selectOption("detectSources");
    await ui.field("detect_thresh").fill("100");
    await ui.change(() => ui.button("Reduce with these").click());
    expect(sources()).toBeLessThan(0.7 * before);
    await ui.change(() => ui.button("Undo detect_thresh").click());
    expect(sources()).toBe(before);
    expect(await ui.remade(() => ui.button("Redo").click())).toEqual([image.path]);
  });
});
