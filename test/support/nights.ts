import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeFits } from "../../src/fits/file.js";
import { openDataset, runNight } from "../../src/index.js";
import { ditheredExposures, imagingSpecification, simulateImaging } from "../../src/simulate/imaging.js";
import { placeOnDetector } from "../../src/simulate/starfield.js";
import { scratch } from "./environment.js";

/** A small simulated night, held in memory so that a test can spoil it before writing. */
export function smallNight({
  seed = 1,
  size = 320,
  camera = {},
  exposures = ditheredExposures(seed, 3),
  ...rest
} = {}) {
  const usual = imagingSpecification(seed);
  const night = simulateImaging({
    ...usual,
    ...{ biases: 3, darks: 0, flats: 3, stars: 35, exposures, ...rest },
    camera: {
      ...usual.camera,
      width: size,
      height: size,
      cosmicRaysPerSecond: 0.3,
      darkElectronsPerSecond: 0,
      ...camera,
    },
  });
  return { ...night, frames: [...night.frames] };
}

/** Writes the frames. `change` may edit the copy that it is given, or return other HDUs, a name, or false for no file. */
export function writeNight(night, change = () => undefined, folder = join(scratch(), "raw")) {
  for (const [index, original] of night.frames.entries()) {
    const frame = { ...original, header: original.header.copy(), counts: original.counts.copy() };
    const changed = change(frame, index);
    if (changed === false) continue;
    writeFits(
      join(folder, frame.name),
      Array.isArray(changed) ? changed : [{ header: frame.header, data: frame.counts }],
    );
  }
  return folder;
}

export async function reduce(raw, options = {}) {
  const output = options.output ?? join(scratch(), "out");
  const { summary, tasks } = await runNight({ inputs: [raw].flat(), ...options, output });
  const product = (kind) => summary.products.find((each) => each.kind === kind);
  const open = (kind) => openDataset(join(output, product(kind).path));
  const made = tasks.filter(({ state }) => state === "made").map(({ path }) => path);
  const said = summary.problems.map(({ message }) => message).join("\n");
  return { output, summary, tasks, made, said, product, open };
}

export function catalogueOf(extension) {
  const table = extension.tables.get("OBJCAT");
  const columns = table.names.map((name) => [name, table.numbers(name)]);
  const [dx, dy] = [extension.header.number("REFX"), extension.header.number("REFY")];
  return Array.from({ length: table.rowCount }, (_, row) => {
    const source = Object.fromEntries(columns.map(([name, values]) => [name, values[row]]));
    return { ...source, x: source.X_IMAGE - dx, y: source.Y_IMAGE - dy };
  });
}

/** Each clean catalogued star beside its true flux in the first exposure. */
export function starsAgainstTruth(
  night,
  image,
  { binning = 1, first = night.frames.find((frame) => frame.truth).truth.exposure } = {},
) {
  const { width, height } = night.camera.specification;
  const sources = catalogueOf(image.extensions[0]).filter(({ FLAGS }) => FLAGS === 0);
  return night.objects.flatMap((object) => {
    const [x, y] = placeOnDetector(object, first, width, height).map((at) => (at - 0.5) / binning + 0.5);
    const source = sources.find((each) => Math.hypot(each.x - x, each.y - y) < 1);
    // No catalogue can tell two stars this close from one.
    const blended = night.objects.some(
      (other) => other !== object && Math.hypot(other.x - object.x, other.y - object.y) < 2.5 * first.fwhm,
    );
    return source && object.size === 0 && !blended
      ? [{ ...source, truth: object.electronsPerSecond * first.seconds * first.transparency }]
      : [];
  });
}

export const middle = (values) => Float64Array.from(values).sort()[values.length >> 1];

/** Plain, with no clipping, so that outliers count. */
export function scatter(values) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1));
}

/** The typical ratio of measured to true flux, over the bright stars. */
export function fluxRatio(night, image, options) {
  const bright = starsAgainstTruth(night, image, options).filter(({ truth }) => truth > 20_000);
  if (bright.length < 3) throw new Error(`Only ${bright.length} bright stars were recovered.`);
  return middle(bright.map(({ FLUX, truth }) => FLUX / truth));
}

/** Changes cells in the rows of a log whose file name contains `file`. */
export function editLog(path, file, changes) {
  const [headings, ...rows] = readFileSync(path, "utf8").split("\n");
  const edited = rows.map((row) => {
    const cells = row.split(",");
    if (cells[0].includes(file))
      for (const [column, value] of Object.entries(changes)) cells[headings.split(",").indexOf(column)] = value;
    return cells.join(",");
  });
  writeFileSync(path, [headings, ...edited].join("\n"));
}
