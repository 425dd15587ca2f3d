import { Section } from "../array/section.js";
import type { Traits } from "../dataset/association-rules.js";
import type { Descriptors, FrameType, TypeClaim } from "../dataset/descriptors.js";
import type { HeaderView, Instrument } from "../dataset/instrument.js";
import { KIND_KEYWORD, WINDOW_KEYWORD } from "../dataset/prepared.js";
import type { Slicer } from "../dataset/slicer.js";
import { siteNamed } from "../sky/sites.js";
import { isoFromMjd } from "../sky/time.js";
import { generic } from "./generic.js";
import { type Arm, amplifiersIn, badRegionsIn, DETECTOR_ROWS, epochOn, type Readout } from "./wifes-detectors.js";

interface Grating {
  /** At the middle column, from cubic fits to PyWiFeS's line tables; per unbinned pixel. */
  readonly centre: number;
  readonly dispersion: number;
  readonly range: readonly [number, number];
  readonly ghostColumn?: number;
}

const GRATINGS: Record<string, Grating | undefined> = {
  B3000: { centre: 4660, dispersion: -0.73, range: [3200, 5900], ghostColumn: 3150 },
  R3000: { centre: 7376, dispersion: 1.23, range: [5300, 9800], ghostColumn: 1520 },
  U7000: { centre: 3843, dispersion: -0.272, range: [3290, 4380] },
  B7000: { centre: 4895, dispersion: -0.347, range: [4184, 5580] },
  R7000: { centre: 6197, dispersion: 0.439, range: [5294, 7060] },
  I7000: { centre: 7987, dispersion: 0.566, range: [6832, 9120] },
};

const TYPES: Record<string, FrameType | undefined> = {
  ...{ BIAS: "bias", ZERO: "bias", DARK: "dark", FLAT: "flat", SKYFLAT: "flat", WIRE: "flat" },
  ...{ ARC: "arc", STANDARD: "standard", SKY: "sky", OBJECT: "science" },
};
const LIGHTS: Record<string, Descriptors["illumination"] | undefined> = {
  FLAT: "dome",
  SKYFLAT: "twilight",
  WIRE: "wire",
};
const SMALLEST_FULL_FRAME = 4096;

const armOf = (view: HeaderView): Arm => (/red/i.test(view.text("CAMERA") ?? "") ? "red" : "blue");
const imageType = (view: HeaderView): string => view.text("IMAGETYP")?.toUpperCase() ?? "";
const gratingOf = (view: HeaderView): Grating | undefined => GRATINGS[view.describe("disperser") ?? ""];

/** The arm, since each has its own detector, and the rows of a frame that covers only part of it. */
function windowOf(view: HeaderView): string {
  const section = Section.parse(view.text("DETSEC") ?? "");
  if (!section) return view.text(WINDOW_KEYWORD) ?? armOf(view);
  return section.height >= SMALLEST_FULL_FRAME ? armOf(view) : `${armOf(view)} ${section.y1 + 1}-${section.y2}`;
}

function rowsIn(window: unknown): [first: number, end: number] {
  const [, first = 1, last = DETECTOR_ROWS] = /(\d+)-(\d+)$/.exec(String(window)) ?? [];
  return [Number(first) - 1, Number(last)];
}

function readoutOf(view: HeaderView): Readout {
  const [arm, mjd] = [armOf(view), view.describe("mjd")];
  const [x = 1, y = 1] = view.describe("binning")?.split("x").map(Number) ?? [];
  const epoch = epochOn(arm, mjd === undefined ? "8" : isoFromMjd(mjd));
  return { arm, epoch, binning: [x, y], firstRow: rowsIn(view.describe("window"))[0], shape: view.shape };
}

function claimedType(view: HeaderView): TypeClaim | undefined {
  const type = view.text(KIND_KEYWORD) ? undefined : TYPES[imageType(view)];
  return type && { type, reason: `IMAGETYP is ${view.text("IMAGETYP")}`, firm: type !== "science" };
}

function arcHints(view: HeaderView): Descriptors["arcHints"] {
  const lamp = view.text("LAMP", "M1ARCLMP")?.replace(/[-_\s]/g, "") ?? "";
  const grating = gratingOf(view);
  return {
    lamps: /^near$/i.test(lamp) ? ["Ne", "Ar"] : /^cuar$/i.test(lamp) ? ["CuAr"] : undefined,
    centreAngstrom: grating?.centre,
    dispersionAngstrom: grating && grating.dispersion * readoutOf(view).binning[0],
  };
}

function slicer(view: HeaderView): Slicer {
  const { epoch } = readoutOf(view);
  const [first, end] = rowsIn(view.describe("window"));
  const mode = view.text("WIFESOBS") ?? "";
  const inField = /^sub/i.test(mode);
  const onSky = ["OBJECT", "STANDARD", "SKY"].includes(imageType(view));
  return {
    ...{ count: 25, firstCentreRow: 3991, pitchRows: -160.8, lengthRows: 76, arcsecPerRow: 0.5, widthArcsec: 1 },
    ...{ wireOffsetRows: 2, aimAngstrom: 5600, turned: !!epoch.turned },
    firstRow: epoch.turned ? DETECTOR_ROWS - end : first,
    positionAngleDegrees: view.number("TELPAN"),
    rangeAngstrom: gratingOf(view)?.range,
    ghostColumn: gratingOf(view)?.ghostColumn,
    shuffle:
      onSky && /nodandshuffle/i.test(mode)
        ? { rows: 80, inField, skySeconds: inField ? undefined : view.number("SEXPTIME") }
        : undefined,
  };
}

/** A full frame's flat and arc serve a half frame, but not the other way round. */
function coversFrame(frame: Traits, calibration: Traits): string | false {
  const [[first, end], [theirFirst, theirEnd]] = [rowsIn(frame.window), rowsIn(calibration.window)];
  return (theirFirst > first || theirEnd < end) && `it holds only the rows ${theirFirst + 1} to ${theirEnd}`;
}

/** The image-slicing spectrograph of the ANU 2.3 m telescope. Each arm writes its own files. */
export const wifes: Instrument = {
  name: "wifes",
  parent: generic,
  matches: (view) => /^WiFeS(Blue|Red)$/i.test(view.text("CAMERA") ?? ""),
  tags: () => ["WIFES"],
  association: {
    descriptors: {},
    rules: ["flat", "arc"].map((kind) => ({ kind, same: ["readout"], anySize: true, checks: [coversFrame] })),
  },
  descriptors: {
    instrumentName: () => "WiFeS",
    technique: () => "spectroscopy",
    spectralLayout: () => "slices",
    site: () => siteNamed("Siding Spring"),
    camera: armOf,
    window: windowOf,
    readMode: (view) => `epoch ${readoutOf(view).epoch.name}`,
    disperser: (view) => view.text(armOf(view) === "red" ? "GRATINGR" : "GRATINGB")?.toUpperCase(),
    filterName: (view) => view.text("BEAMSPLT"),
    illumination: (view) => LIGHTS[imageType(view)],
    saturationLevel: () => 65_535,
    amplifiers: (view) => amplifiersIn(readoutOf(view)),
    badRegions: (view) => badRegionsIn(readoutOf(view)),
    claimedType,
    arcHints,
    slicer,
  },
};
