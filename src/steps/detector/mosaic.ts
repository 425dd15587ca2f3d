import type { Planes } from "../../array/planes.js";
import { parseIrafLimits, Section } from "../../array/section.js";
import { Table } from "../../array/table.js";
import { groupBy, isDefined, unique } from "../../base/collections.js";
import type { Extension } from "../../dataset/extension.js";
import { withAmplifiers } from "../../dataset/prepared.js";
import type { Header } from "../../fits/header.js";
import { placeChips, type Seat } from "../../science/detector/chips.js";
import { buildMosaic, planMosaic, sumColourCells } from "../../science/detector/mosaic.js";
import { binWcs, isWcsKeyword, shiftWcs } from "../../sky/wcs-cards.js";
import { sharedVariance, stamped, withSharedVariance } from "../keywords.js";
import { flagParameter } from "../parameters.js";
import { defineStep, info, warning } from "../step.js";

function asOneAmplifier(header: Header, { width, height }: Planes): Header {
  return withAmplifiers(header, [{ data: Section.fromShape([height, width]), gain: 1 }]);
}

function tile(extensions: readonly Extension[]): Extension | undefined {
  if (extensions.length === 1) return extensions[0];
  const places = extensions.map((each) => each.describe("detectorSection"));
  const tiles = planMosaic(extensions.map(({ shape }, i) => ({ shape, detectorSection: places[i] })));
  if (!tiles) return undefined;
  const planes = buildMosaic(
    extensions.map((each) => each.planes()),
    tiles,
  );
  const upright = tiles.findIndex(({ flipX, flipY }) => !flipX && !flipY);
  const cards =
    upright < 0
      ? extensions[0].header.filter(({ keyword }) => !isWcsKeyword(keyword))
      : shiftWcs(extensions[upright].header, tiles[upright].section.x1, tiles[upright].section.y1);
  const limits = [0, 1].map((axis) => places.flatMap((place) => parseIrafLimits(place ?? "")?.[axis] ?? []));
  cards.delete("RAWSEC").set("DETSEC", `[${limits.map((ends) => `${Math.min(...ends)}:${Math.max(...ends)}`)}]`);
  return extensions[0].derive({ planes, header: asOneAmplifier(cards, planes) });
}

export const tileArrays = defineStep({
  name: "tileArrays",
  help: "Joins the extensions of each chip into one image, as their DETSEC keywords place them.",
  parameters: {},
  run(frame) {
    const chips = groupBy(frame.extensions, (extension) => extension.describe("mosaicPlacement")?.chip).map(tile);
    if (chips.every(isDefined)) return { result: frame.derive({ extensions: chips }) };
    return {
      result: frame,
      findings: [info("No DETSEC keywords place the extensions side by side, so each is stacked on its own.")],
    };
  },
});

export const FIRST_ROW = "DETROW1";
const SEATS_TABLE = "CHIPS";
const MAP_COLUMNS = ["X0", "XX", "XY", "Y0", "YX", "YY"];

function seatsTable(seats: readonly Seat[], chips: readonly string[]): Table {
  const column = (name: string, read: (seat: Seat) => number) => ({ name, values: Float64Array.from(seats, read) });
  return new Table([
    { name: "CHIP", values: [...chips] },
    column("FIRST", ({ start }) => start + 1),
    column("LAST", ({ end }) => end),
    ...MAP_COLUMNS.map((name, i) => column(name, ({ toTrue }) => toTrue[i])),
  ]);
}

/** The chips of a mosaic that was joined without resampling; none for any other image. */
export function seatsOf({ tables }: Extension): (Seat & { chip: string })[] {
  return [...(tables.get(SEATS_TABLE) ?? [])].map((row) => {
    const [x0, xx, xy, y0, yx, yy] = MAP_COLUMNS.map((name) => Number(row[name]));
    return {
      chip: String(row.CHIP),
      start: Number(row.FIRST) - 1,
      end: Number(row.LAST),
      toTrue: [x0, xx, xy, y0, yx, yy],
    };
  });
}

export const mosaicDetectors = defineStep({
  name: "mosaicDetectors",
  help: "Resamples the chips of a mosaic camera onto the reference chip's grid, with the instrument's shifts and rotations.",
  parameters: {
    resample: flagParameter(
      true,
      "If false, as for spectra, the chips go to whole pixels, and later steps allow for the rest.",
    ),
  },
  run(frame, { resample }) {
    const chips = frame.extensions.flatMap((extension) => {
      const placement = extension.describe("mosaicPlacement");
      const section = Section.parse(extension.describe("detectorSection") ?? "");
      return placement && section ? [{ ...placement, section, extension }] : [];
    });
    if (
      chips.length < 2 ||
      chips.length < frame.extensions.length ||
      unique(chips.map(({ chip }) => chip)).length < chips.length
    )
      return { result: frame };
    const { planes, reference, origin, seats } = placeChips(
      chips.map((chip) => ({ ...chip, planes: chip.extension.planes() })),
      resample,
    );
    const { extension } = chips[reference];
    const header = asOneAmplifier(shiftWcs(extension.header, origin.x, origin.y).delete("DETSEC"), planes);
    const { section } = chips[reference];
    header.set(
      FIRST_ROW,
      Math.round((section.y1 * extension.shape[0]) / section.height) - origin.y + 1,
      "Binned row of the detector at row 1",
    );
    const mosaic = extension.derive({ planes, header, overrides: {} });
    if (!resample)
      mosaic.tables.set(
        SEATS_TABLE,
        seatsTable(
          seats,
          chips.map(({ chip }) => chip),
        ),
      );
    return { result: frame.derive({ extensions: [mosaic] }) };
  },
});

export const sumColourMatrix = defineStep({
  name: "sumColourMatrix",
  help: "For a colour camera, sums each 2 x 2 cell of the filter array, since resampling would mix the colours unevenly.",
  parameters: {},
  run(frame) {
    if (!frame.describe("colourPattern")) return { result: frame };
    const summed = frame.map((extension) => {
      const planes = sumColourCells(extension.planes());
      const header = asOneAmplifier(binWcs(extension.header, 2), planes);
      return extension.derive({ planes, header: withSharedVariance(header, 4 * sharedVariance(extension)) });
    });
    summed.phu.delete("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF");
    const findings = [
      warning(
        "This is a colour camera: each 2 x 2 cell was summed into one pixel, so the image is in white light at half the size.",
      ),
    ];
    return { result: stamped(summed, "SOFTBIN", 2, "Raw pixels summed along each axis"), findings };
  },
});
