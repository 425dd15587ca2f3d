import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { openDataset } from "../../src/index.js";
import { simulateGmosIfu } from "../../src/simulate/gemini/gmos-ifu.js";
import { simulateSedm } from "../../src/simulate/sedm/night.js";
import { plainStar } from "../../src/simulate/spectra/sources.js";
import { columnsOf, writeSpectra } from "../longslit/support.js";
import { lacks, python } from "../support/environment.js";
import { middle, reduce } from "../support/nights.js";
import { openConsole } from "./support.js";

const fill = async (ui, letter, values) => {
  for (const [label, value] of Object.entries(values)) {
    await ui.field(`Aperture ${letter}`).getByLabel(label).fill(String(value));
    await ui.page.keyboard.press("Tab");
  }
};

// numpy's sum over the share of each pixel that lies in the ellipse, at a typical wavelength.
const IN_ELLIPSE = `cube = fits.open(args[0])["SCI"].data
x, y, a, b, angle = json.loads(args[1])
height, width = cube.shape[1:]
row, column = (np.indices((9 * height, 9 * width)) - 4) / 9
turned = (column - x + 1j * (row - y)) * np.exp(-1j * np.radians(angle))
share = (np.hypot(turned.real / a, turned.imag / b) < 1).reshape(height, 9, width, 9).mean((1, 3))
result = float(np.median(np.nansum(cube * share, axis=(1, 2))))`;

describe.skipIf(lacks("chromium", "python:astropy"))("a simulated fibre cube, in Chromium", () => {
  let output;
  let ui;
  let cube;
  let size;
  let star;
  beforeAll(async () => {
    const options = {
      seed: 12,
      mask: "IFU-B",
      blocks: 3,
      binning: 2,
      exposures: 1,
      seeing: 0.5,
      biases: 0,
      standards: 0,
    };
    ({ output } = await reduce(writeSpectra(simulateGmosIfu(options))));
    ui = await openConsole(output);
    cube = ui.product("cube");
    size = openDataset(join(output, cube.path)).extensions[0].shape.slice(1).reverse();
    star = ui.product("spectrum").qa.centrePixels.map((at) => Math.round(at - 1));
  });

  test("the slider chooses a plane, and a click shows a spaxel's spectrum", async () => {
    const script = `from astropy.wcs import WCS
hdu = fits.open(args[0])["SCI"]
result = [1e10 * float(WCS(hdu.header).spectral.pixel_to_world_values(900)), float(hdu.data[900, int(args[2]), int(args[1])])]`;
    const [angstrom, value] = python(script, join(output, cube.path), ...star.map(String));
    await ui.field("Wavelength").fill("900");
    await ui.shows(ui.field("Planes shown"), /^[\d.]+ Å/);
    expect(Number.parseFloat(await ui.field("Planes shown").innerText())).toBeCloseTo(angstrom, 1);
    await ui.page.mouse.move(...(await ui.pixelAt(...star, size)));
    await ui.shows(ui.field("Pixel"), new RegExp(`${Number(value.toPrecision(6))} ±`));
    const [response] = await Promise.all([
      ui.page.waitForResponse(/spaxel/),
      ui.page.mouse.click(...(await ui.pixelAt(...star, size))),
    ]);
    expect((await response.json()).flux[900] / value).toBeCloseTo(1, 5);
    await ui.page.getByRole("figure", { name: `Spaxel ${star[0] + 1}, ${star[1] + 1}` }).waitFor();
    await expect.poll(() => ui.count(".chart", [108, 180, 245])).toBeGreaterThan(500);
    await ui.field("Band").selectOption("white light");
  });

  test("apertures A and B are placed, shaped and turned, and each gives the light that is in it", async () => {
    const [pixel] = cube.qa.pixelArcsec;
    for (const [letter, shift] of [
      ["A", 0],
      ["B", -4],
    ]) {
      await ui.button(`Place ${letter}`).click();
      await ui.page.mouse.click(...(await ui.pixelAt(star[0], star[1] + shift, size)));
    }
    await fill(ui, "A", { "Radius b″": 0.3 });
    const grip = await ui.page.locator('[data-handle="0 a"]').boundingBox();
    await ui.drag(
      [grip.x + grip.width / 2, grip.y + grip.height / 2],
      await ui.pixelAt(star[0] + 4, star[1] + 4, size),
    );
    await fill(ui, "B", { "Radius a″": 0.2, "Radius b″": 0.4 });
    await ui.picture("cube");
    await ui.field("Subtract the sky ring").uncheck();
    await ui.change(() => ui.button("Extract").click());

    const [a, b] = [ui.product("spectrum"), ui.product("spectrum", "_B_")];
    expect(a.qa.centrePixels).toEqual(star.map((at) => expect.closeTo(at + 1, 0)));
    expect(a.qa.ellipse.slice(2)).toEqual([expect.closeTo(Math.hypot(4, 4) * pixel, 1), 0.3, expect.closeTo(45, -1)]);
    for (const { path, qa } of [a, b]) {
      const [, , major, minor, angle] = qa.ellipse;
      const inPixels = [...qa.centrePixels.map((at) => at - 1), major / pixel, minor / pixel, angle];
      // The reducer's aperture has a soft edge, a pixel wide.
      const expected = python(IN_ELLIPSE, join(output, cube.path), JSON.stringify(inPixels));
      expect(Math.abs(middle(columnsOf(join(output, path)).FLUX.filter(Number.isFinite)) / expected - 1)).toBeLessThan(
        0.05,
      );
    }
  });
});

test.skipIf(lacks("chromium"))(
  "an A/B pair of lenslet exposures gets an aperture on each, with a sky ring",
  async () => {
    const places = [
      [0.7, 3],
      [-0.7, -3],
    ];
    const visits = [{ name: "pair", ra: 205, dec: 12, seconds: 600, objects: [{ light: plainStar(16) }], places }];
    const night = simulateSedm({ seed: 11, size: [1400, 1050], calibrationFrames: 1, seeing: [1.3, 1.6], visits });
    const { output } = await reduce(writeSpectra(night));
    const ui = await openConsole(output);
    const before = ui.product("spectrum");
    const flux = () => middle(columnsOf(join(output, before.path)).FLUX.filter(Number.isFinite));
    const fitted = flux();
    await ui.show(ui.product("cube").path);
    await ui.drawn();
    const [image] = await Promise.all([
      ui.page.waitForResponse(/api\/image.*rss/),
      ui.button("Place A, in exposure 1").click(),
    ]);
    const [{ width, height, arcsec }] = (await image.json()).layers;
    const found = before.qa.sourcePlaces.map((place) => place.split(",").map(Number));
    await ui.field("Part").waitFor();
    await ui.page.mouse.click(
      ...(await ui.pixelAt(...found[0].map((at, i) => (at - arcsec.origin[i]) / arcsec.pixel[i]), [width, height])),
    );
    for (const letter of "AB") await fill(ui, letter, { "Radius a″": 2, "Radius b″": 1.8, "Angle°": 30 });
    await ui.picture("lenslets");
    await ui.change(() => ui.button("Extract").click());

    const { qa } = ui.product("spectrum");
    expect(qa.extraction).toBe("aperture");
    expect(qa.sourcePlaces.flatMap((place) => place.split(",").map(Number))).toEqual(
      found.flat().map((at) => expect.closeTo(at, 0)),
    );
    // The aperture misses the star's wings.
    expect(flux() / fitted).toBeGreaterThan(0.7);
    expect(flux() / fitted).toBeLessThan(0.98);
  },
);
