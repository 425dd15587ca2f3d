import { join } from "node:path";
import { writeFits } from "../../dist/fits/file.js";
import { Header, NdArray, runNight } from "../../dist/index.js";
import { Random } from "../../dist/simulate/random.js";
import { startConsole } from "../../dist/web/server.js";
import { launchChromium } from "../../test/support/chromium.js";
import { expectFigure, PYTHON, runOnce } from "../harness.js";

const SIDE = 4096;
const FRAMES = 5000;
const ROUNDS = 5;
const LOAD = `import sys, time
from astropy.io import fits
started = time.perf_counter()
fits.getdata(sys.argv[1], "SCI", memmap=False).astype("float32")
print(time.perf_counter() - started)`;

const middle = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function writeFrame(path, side, index, cards, lightAt) {
  const random = new Random(index);
  const counts = Uint16Array.from(
    { length: side * side },
    (_, i) => lightAt(i % side, Math.floor(i / side)) + 20 * random.normal(),
  );
  const started = new Date(Date.UTC(2024, 2, 1) + 5000 * index).toISOString().slice(0, 19);
  const header = Header.from({ ...cards, FILTER: "V", GAIN: 1, RDNOISE: 5, "DATE-OBS": started });
  writeFits(path, [{ header, data: new NdArray(counts, [side, side]) }]);
}

async function withPage(browser, output, use) {
  const server = await startConsole({ output, port: 0 });
  const page = await browser.newPage({ viewport: { width: 1920, height: 1080 } });
  await page.goto(`${server.url}#view=problems`);
  await page.getByRole("table", { name: "Problems" }).waitFor({ state: "attached" });
  return use(page).finally(() => Promise.all([page.close(), server.close()]));
}

/** In the page: the seconds from choosing the products to the frame after the whole image is drawn. */
async function timeToScreen() {
  const started = performance.now();
  location.hash = "view=products";
  while (!document.querySelector("canvas[aria-busy=false]")) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return (performance.now() - started) / 1000;
}

async function largeImage(browser, folder) {
  const [raw, output] = ["large", "large-out"].map((name) => join(folder, name));
  const stars = (x, y) => 400 + 5000 * Math.exp(-(((x % 200) - 100) ** 2 + ((y % 200) - 100) ** 2) / 8);
  writeFrame(join(raw, "field.fits"), SIDE, 1, { IMAGETYP: "LIGHT", OBJECT: "field", EXPTIME: 60 }, stars);
  const { summary } = await runNight({ inputs: [raw], output, caldb: false });
  const path = join(output, summary.products.find(({ kind }) => kind === "image").path);
  const times = { console: [], astropy: [], reading: [] };
  for (let round = 0; round < ROUNDS; round++) {
    // A new server and a new page each time, so that nothing of the image is held.
    times.console.push(await withPage(browser, output, (page) => page.evaluate(timeToScreen)));
    const { seconds, stdout } = runOnce({ command: [PYTHON, "-c", LOAD, path] }, folder);
    times.astropy.push(seconds);
    times.reading.push(Number(stdout));
  }
  const [ours, theirs, reading] = Object.values(times).map(middle);
  console.log(
    `  console ${ours.toFixed(2)} s, astropy ${theirs.toFixed(2)} s, of which ${reading.toFixed(2)} s is after its import`,
  );
  expectFigure(`a ${SIDE}² product on the screen, in astropy loads`, ours / theirs, { atMost: 3 });
}

/** In the page: the milliseconds of each frame of a fast scroll, and how many frames showed a gap. */
async function scroll() {
  const table = document.querySelector(".long-table");
  const intervals = [];
  let gaps = 0;
  for (let last = await new Promise(requestAnimationFrame); intervals.length < 600; ) {
    table.scrollTop += 100;
    const now = await new Promise(requestAnimationFrame);
    intervals.push(now - last);
    last = now;
    if (table.querySelector("tbody").lastChild.getBoundingClientRect().bottom < table.getBoundingClientRect().bottom)
      gaps++;
  }
  return { intervals, gaps };
}

async function longLog(browser, folder) {
  const [raw, output] = ["many", "many-out"].map((name) => join(folder, name));
  for (let i = 0; i < FRAMES; i++) {
    const cards =
      i < 5 ? { IMAGETYP: "BIAS", EXPTIME: 0 } : { IMAGETYP: "LIGHT", OBJECT: `field ${i >> 7}`, EXPTIME: 3 };
    writeFrame(join(raw, `frame${i}.fits`), 32, i, cards, () => (i < 5 ? 400 : 800));
  }
  await runNight({ inputs: [raw], output, only: ["bias"], caldb: false });
  await withPage(browser, output, async (page) => {
    const started = performance.now();
    await page.getByRole("link", { name: "Log" }).first().click();
    await page.getByText(`${FRAMES} of ${FRAMES} frames`).waitFor();
    console.log(`  the log of ${FRAMES} frames opens in ${((performance.now() - started) / 1000).toFixed(2)} s`);
    const { intervals, gaps } = await page.evaluate(scroll);
    console.log(
      `  scrolling 210 rows a second: a frame takes ${middle(intervals).toFixed(1)} ms, and at worst ${Math.max(...intervals).toFixed(0)}`,
    );
    expectFigure("share of frames that miss 60 Hz", intervals.filter((each) => each > 20).length / intervals.length, {
      atMost: 0.05,
    });
    expectFigure("frames that show a gap", gaps, { atMost: 0 });
  });
}

export default async function consoleSpeed(folder) {
  const browser = await launchChromium();
  try {
    await largeImage(browser, folder);
    await longLog(browser, folder);
  } finally {
    await browser.close();
  }
}
