import { resolve } from "node:path";
import type { Image } from "../../array/planes.js";
import { userMessage } from "../../base/errors.js";
import { fileStamp, hashFile } from "../../base/files.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import type { Instrument } from "../../dataset/instrument.js";
import { openDataset } from "../../dataset/io.js";
import { KIND_KEYWORD } from "../../dataset/prepared.js";
import { generic } from "../../instruments/generic.js";
import { memoryBudget } from "../../kernels/memory.js";
import { threadCount } from "../../kernels/pool.js";
import { runTasks } from "../../kernels/tasks.js";
import { measureItem } from "./measure-task.js";
import "../../instruments/index.js";
import { isInfraredArray } from "../../instruments/infrared.js";
import { marksOf } from "../../instruments/marks.js";
import { summarizePixels } from "../../science/detector/pixel-summary.js";
import { readsInfrared } from "../../steps/detector/prepare.js";
import type { FrameFacts, Setup } from "../frame.js";
import { readTraits } from "../plan/observatory-rules.js";
import type { Memo } from "./memo.js";
import { withRecordedSetup } from "./setup-table.js";

// Smaller arrays beside an image are thumbnails or look-up tables.
const MIN_SIDE = 16;
const FRAMES_PER_THREAD = 3;
// Packed files are opened again straight after, and only so much stays unpacked.
const UNPACKED_BYTES = 32 << 20;

/** Opens a frame with only those extensions that are images from the detector. */
export function openFrame(file: string, instrument?: Instrument, onWarning?: (message: string) => void): Dataset {
  const dataset = openDataset(file, { instrument, onWarning });
  const images = dataset.extensions.filter(({ shape }) => shape.length === 2 && Math.min(...shape) >= MIN_SIDE);
  const largest = Math.max(...images.map(({ shape }) => shape[0] * shape[1]));
  const kept = images.filter(({ shape, header }) => header.has("DETSEC") || shape[0] * shape[1] > 0.1 * largest);
  return kept.length > 0 ? dataset.derive({ extensions: kept }) : dataset;
}

export function sizeOf(shapes: readonly (readonly number[])[]): string {
  const sizes = shapes.map((shape) => [...shape].reverse().join("x"));
  return sizes.length > 1 && sizes.every((size) => size === sizes[0]) ? `${sizes[0]}*${sizes.length}` : sizes.join("+");
}

export function setupOf(dataset: Dataset): Setup {
  const setup: Setup = {
    instrument: dataset.describe("instrumentName"),
    size: sizeOf(dataset.extensions.map(({ shape }) => shape)),
    binning: dataset.describe("binning"),
    window: dataset.describe("window"),
    readout: dataset.describe("readMode"),
    detector: readsInfrared(dataset) || isInfraredArray(dataset.view) ? "infrared" : undefined,
    well: dataset.describe("wellDepth"),
    coadds: [dataset.describe("coadds")].filter((count) => count && count > 1).join(),
    camera: dataset.describe("camera"),
    mode: dataset.describe("technique"),
    layout: dataset.describe("spectralLayout"),
    disperser: dataset.describe("disperser"),
    grating: dataset.describe("gratingSetting"),
    slit: dataset.describe("slit"),
    filter: dataset.describe("filterName"),
    light: dataset.describe("claimedType")?.type === "flat" ? dataset.describe("illumination") : undefined,
  };
  // These two characters divide the set-up in the log.
  return Object.fromEntries(
    Object.entries(setup).flatMap(([key, value]) => (value ? [[key, value.replace(/[|=]/g, "/")]] : [])),
  );
}

function absentKeywords({ phu, extensions }: Dataset, instrument: Instrument | undefined): string[] | undefined {
  const headers = [phu, ...extensions.map(({ header }) => header)];
  return instrument?.expectedKeywords
    ?.filter((keywords) => !keywords.some((keyword) => headers.some((header) => header.has(keyword))))
    .map((keywords) => keywords.join(" or "));
}

/** The extension that speaks for a frame, if it is an image. */
function middleImage({ extensions }: Dataset): Extension | undefined {
  const middle = extensions.at(extensions.length >> 1);
  return middle?.shape.length === 2 && Math.min(...middle.shape) >= MIN_SIDE ? middle : undefined;
}

/** The pixels and any mask, without the cost of a blank variance. */
export function pixelsOf(extension: Extension): Image {
  const {
    shape: [height, width],
    stored,
  } = extension;
  return stored.mask ? extension.planes() : { width, height, data: stored.data.floats() };
}

/**
 * Measures the first few files on all threads, so that `inspectFile` finds their figures in `memo`. Returns how many
 * it has seen to. Any fault is left for `inspectFile` to meet and report.
 */
export function measureAhead(files: readonly string[], memo: Memo, instrument?: Instrument): number {
  const batch: { file: string; key: string[]; image: Image }[] = [];
  const passingOverFaults = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!userMessage(error)) throw error;
    }
  };
  let [seen, bytes, unpackedBytes] = [0, 0, 0];
  const hasRoom = (): boolean =>
    batch.length < FRAMES_PER_THREAD * threadCount() && bytes < memoryBudget() / 8 && unpackedBytes < UNPACKED_BYTES;
  while (seen < files.length && hasRoom()) {
    const file = files[seen++];
    passingOverFaults(() => {
      const key = [resolve(file), fileStamp(file)];
      const middle = memo.knows(key) ? undefined : middleImage(openFrame(file, instrument, () => undefined));
      if (!middle) return;
      batch.push({ file, key, image: pixelsOf(middle) });
      bytes += 4 * middle.shape[0] * middle.shape[1];
      unpackedBytes += middle.residentBytes;
    });
  }
  // The hashes are shorter work, and fill the gaps at the end.
  const items = [...batch.map(({ image }) => image), ...batch.map(({ file }) => file)];
  passingOverFaults(() => {
    const results = items.length > 0 ? runTasks(measureItem, items, items.length) : [];
    for (const [i, { key }] of batch.entries())
      memo.remember(key, () => ({ hash: results[batch.length + i], pixels: results[i] }));
  });
  return seen;
}

export function inspectFile(file: string, memo: Memo, instrument?: Instrument): FrameFacts {
  const warnings: string[] = [];
  const stamp = fileStamp(file);
  const dataset = openFrame(file, instrument, (message) => warnings.push(message));
  const image = dataset.extensions.at(dataset.extensions.length >> 1);
  const measured = middleImage(dataset);
  const { hash, pixels } = memo.remember([resolve(file), stamp], () => ({
    hash: hashFile(file),
    pixels: measured && summarizePixels(pixelsOf(measured)),
  }));
  const scale = dataset.describe("pixelScaleArcsec");
  const claim = dataset.describe("claimedType");
  const readyMade = dataset.phu.has(KIND_KEYWORD) ? "own" : "foreign";
  const read = { setup: setupOf(dataset), traits: readTraits(dataset) };
  return {
    file,
    hash,
    stamp,
    instrument: dataset.instrument ?? generic,
    claim,
    headerObject: dataset.describe("object"),
    exposure: dataset.describe("exposureTime"),
    mjd: dataset.describe("mjd"),
    position: dataset.describe("position"),
    fieldArcsec: scale && image && scale * Math.min(...image.shape),
    temperatureCelsius: dataset.describe("temperatureCelsius"),
    wavelengthMicrons: dataset.describe("wavelengthMicrons"),
    ...(readyMade === "own" ? withRecordedSetup(dataset, read) : read),
    ...((dataset.instrument ?? generic) === generic && {
      marks: marksOf(dataset.view),
      gratingReading: Number(dataset.describe("gratingSetting", { exact: true })) || undefined,
    }),
    tags: [...dataset.tags],
    readyMade: dataset.describe("combinedCount") ? readyMade : undefined,
    inElectrons: /^electron/i.test(image?.unit ?? ""),
    pixels,
    absentKeywords: absentKeywords(dataset, instrument),
    warnings,
  };
}
