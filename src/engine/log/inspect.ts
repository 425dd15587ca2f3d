import { resolve } from "node:path";
import { fileStamp, hashFile } from "../../base/files.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Instrument } from "../../dataset/instrument.js";
import { openDataset } from "../../dataset/io.js";
import { KIND_KEYWORD } from "../../dataset/prepared.js";
import { generic } from "../../instruments/generic.js";
import "../../instruments/index.js";
import { summarizePixels } from "../../science/detector/pixel-summary.js";
import { readsInfrared } from "../../steps/detector/prepare.js";
import type { FrameFacts, Setup } from "../frame.js";
import { readTraits } from "../plan/observatory-rules.js";
import type { Memo } from "./memo.js";
import { withRecordedSetup } from "./setup-table.js";

// Smaller arrays beside an image are thumbnails or look-up tables.
const MIN_SIDE = 16;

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
    detector: readsInfrared(dataset) ? "infrared" : undefined,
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

export function inspectFile(file: string, memo: Memo, instrument?: Instrument): FrameFacts {
  const warnings: string[] = [];
  const stamp = fileStamp(file);
  const dataset = openFrame(file, instrument, (message) => warnings.push(message));
  const image = dataset.extensions.at(dataset.extensions.length >> 1);
  const isImage = image?.shape.length === 2 && Math.min(...image.shape) >= MIN_SIDE;
  const { hash, pixels } = memo.remember([resolve(file), stamp], () => ({
    hash: hashFile(file),
    pixels: isImage ? summarizePixels(image.planes()) : undefined,
  }));
  const scale = dataset.describe("pixelScaleArcsec");
  const claim = dataset.describe("claimedType");
  const readyMade = dataset.phu.has(KIND_KEYWORD) ? "own" : "foreign";
  const read = { setup: setupOf(dataset), traits: readTraits(dataset) };
  return {
    file,
    hash,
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
    tags: [...dataset.tags],
    readyMade: dataset.describe("combinedCount") ? readyMade : undefined,
    inElectrons: /^electron/i.test(image?.unit ?? ""),
    pixels,
    absentKeywords: absentKeywords(dataset, instrument),
    warnings,
  };
}
