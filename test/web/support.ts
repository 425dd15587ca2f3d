import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, expect } from "vitest";
import { fileStamp } from "../../src/base/files.js";
import { readSummary } from "../../src/engine/summary.js";
import { startConsole } from "../../src/web/server.js";
import { launchChromium } from "../support/chromium.js";

export const PATIENT = { timeout: 150_000, interval: 50 };
/** Set it to a folder, to look at each view. */
const PICTURES = process.env.NIGHTMILL_SCREENSHOTS;

let browser;
const servers = [];
const mishaps = [];
afterEach(() => expect(mishaps.splice(0)).toEqual([]));
afterAll(async () => {
  await browser?.close();
  for (const server of servers) await server.close();
});

/** Serves a folder and opens it in Chromium. A script's error, or a request to anywhere else, fails the test. */
export async function openConsole(output, options = {}) {
  const server = await startConsole({ output, port: 0, ...options });
  servers.push(server);
  browser ??= await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1440, height: 860 } });
  const { origin } = new URL(server.url);
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => mishaps.push(error.stack));
  page.on("console", (message) => /Content.Security/i.test(message.text()) && mishaps.push(message.text()));
  page.on("request", (request) => request.url().startsWith(origin) || mishaps.push(request.url()));
  await page.goto(server.url);

  const status = async () => (await fetch(`${origin}/api/status`)).json();
  const stamps = () => new Map(readSummary(output).products.map(({ path }) => [path, fileStamp(join(output, path))]));
  const drawn = () => page.locator("canvas[aria-busy=false]").waitFor();
  const own = {
    page,
    url: server.url,
    drawn,
    button: (name) => page.getByRole("button", { name, exact: true }),
    field: (name) => page.getByLabel(name, { exact: true }),
    tab: (name) => page.locator("header").getByRole("link", { name }).click(),
    show: (path) => page.getByRole("navigation", { name: "Products" }).getByTitle(path, { exact: true }).click(),
    product: (kind, part = "") =>
      readSummary(output).products.find((each) => each.kind === kind && each.path.includes(part)),
    shows: (locator, pattern) => expect.poll(() => locator.innerText(), { timeout: 30_000 }).toMatch(pattern),

    /** Does something that saves a change, and waits until the products and the page have followed. */
    async change(act) {
      const [response] = await Promise.all([page.waitForResponse((each) => each.request().method() === "POST"), act()]);
      expect(await response.json()).toMatchObject({ saved: true });
      await expect.poll(async () => (await status()).progress, PATIENT).toBeUndefined();
      expect((await status()).fault).toBeUndefined();
      await own.shows(own.field("Activity"), /Idle|Watching/);
      await page.evaluate(() => fetch("api/night").then(() => new Promise(requestAnimationFrame)));
    },

    /** The same, giving the products that were written anew. */
    async remade(act) {
      const before = stamps();
      await own.change(act);
      return [...stamps()].filter(([path, stamp]) => before.get(path) !== stamp).map(([path]) => path);
    },

    /** Where a zero-based pixel of an image of this size is on the screen, while all of it is shown. */
    async pixelAt(x, y, [width, height], aspect = 1) {
      await drawn();
      const box = await page.locator(".picture").boundingBox();
      const scale = 0.98 * Math.min(Math.round(box.width) / width, Math.round(box.height) / height / aspect);
      return [
        box.x + box.width / 2 + (x - (width - 1) / 2) * scale,
        box.y + box.height / 2 - (y - (height - 1) / 2) * scale * aspect,
      ];
    },

    /** Where a value of x is on a chart that shows this range. */
    async chartAt(name, x, [low, high]) {
      const box = await page.getByRole("figure", { name }).locator(".u-over").boundingBox();
      return [box.x + (box.width * (x - low)) / (high - low), box.y + box.height / 2];
    },

    async drag(from, to) {
      await page.mouse.move(...from);
      await page.mouse.down();
      await page.mouse.move(...to, { steps: 3 });
      await page.mouse.up();
    },

    /** How many pixels of the first canvas within `selector` are of about this colour. */
    count: (selector, colour) =>
      page
        .locator(`${selector} canvas`)
        .first()
        .evaluate((canvas, wanted) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          let count = 0;
          for (let i = 0; i < data.length; i += 4)
            if (data[i + 3] > 90 && wanted.every((part, k) => Math.abs(data[i + k] - part) < 12)) count++;
          return count;
        }, colour),

    async picture(name) {
      if (!PICTURES) return;
      mkdirSync(PICTURES, { recursive: true });
      await page.waitForTimeout(1500);
      await page.screenshot({ path: join(PICTURES, `${name}.png`) });
    },
  };
  return own;
}
