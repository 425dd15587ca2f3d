import { Section } from "../../array/section.js";
import type { Descriptors } from "../../dataset/descriptors.js";
import type { HeaderView } from "../../dataset/instrument.js";
import { FORMAT_KEYWORD } from "../../dataset/prepared.js";
import { numberOf } from "./keywords.js";
import type { Pair } from "./pointing.js";

// Where a GMOS extension's pixels lie. The geometry is Gemini Observatory's, as published with DRAGONS.

export type Family = "EEV" | "e2v" | "Hamamatsu";
/** Unbinned pixels from CCD2, and degrees. */
type Shift = readonly [x: number, y: number, rotation: number];

interface FocalPlane {
  readonly name: string;
  readonly ccds: readonly [string, string, string];
  readonly arcsecPerPixel: number;
  readonly outer: readonly [Shift, Shift];
}

const FOCAL_PLANES: readonly FocalPlane[] = [
  {
    name: "EEV",
    ccds: ["9273-16-03", "9273-20-04", "9273-20-03"],
    arcsecPerPixel: 0.0727,
    outer: [
      [-2087.5, -1.58, -0.004],
      [2088.8723, -1.86, -0.046],
    ],
  },
  {
    name: "e2vDD",
    ccds: ["10031-23-05", "10031-01-03", "10031-18-04"],
    arcsecPerPixel: 0.07288,
    outer: [
      [-2087.7, -0.749, -0.009],
      [2087.8014, 2.05, -0.003],
    ],
  },
  {
    name: "Hamamatsu-N",
    ccds: ["BI13-20-4k-1", "BI12-09-4k-2", "BI13-18-4k-2"],
    arcsecPerPixel: 0.0807,
    outer: [
      [-2115.95, -0.21739, -0.004],
      [2115.48, 0.1727, -0.00537],
    ],
  },
  {
    name: "EEV",
    ccds: ["8056-20-03", "8194-19-04", "8261-07-04"],
    arcsecPerPixel: 0.073,
    outer: [
      [-2086.44, 5.46, -0.01],
      [2092.53, 9.57, 0.02],
    ],
  },
  {
    name: "EEV",
    ccds: ["2037-06-03", "8194-19-04", "8261-07-04"],
    arcsecPerPixel: 0.073,
    outer: [
      [-2086.49, -0.22, 0.011],
      [2089.31, 2.04, 0.012],
    ],
  },
  {
    name: "Hamamatsu-S",
    ccds: ["BI5-36-4k-2", "BI11-33-4k-1", "BI12-34-4k-1"],
    arcsecPerPixel: 0.08,
    outer: [
      [-2110.2, 0.71, 0],
      [2109, -0.73, 0],
    ],
  },
  {
    name: "Hamamatsu-S",
    ccds: ["BI11-41-4k-2", "BI13-19-4k-3", "BI12-34-4k-1"],
    arcsecPerPixel: 0.08,
    outer: [
      [-2112.5, -1.1, 0],
      [2110.8, 1.05, 0],
    ],
  },
];

export const CCD_COLUMNS = 2048;
/** The lowest rows of a Hamamatsu CCD hold no image. */
const BLIND_ROWS = 48;

/** By name, the regions that the observatory offers, less the full frame and CCD2, whose rows depend on the CCDs. */
const REGIONS: Record<string, readonly string[]> = {
  "Central Spectrum": ["[1:6144,1793:2816]", "[1:6144,1792:2815]", "[1:6144,1625:2648]"],
  "Central Stamp": ["[2923:3222,2155:2454]", "[2923:3222,1987:2286]", "[2923:3222,1987:2294]"],
};

export function focalPlaneOf(view: HeaderView): FocalPlane | undefined {
  const named = view.text("DETID") ?? "";
  return FOCAL_PLANES.find(({ ccds }) => ccds.every((ccd) => named.includes(ccd)));
}

export function familyOf(view: HeaderView): Family {
  const type = view.text("DETTYPE") ?? "";
  return type.startsWith("S10892") ? "Hamamatsu" : type.includes("e2v") ? "e2v" : "EEV";
}

export function sectionOf(view: HeaderView, keyword: string): Section | undefined {
  const section = Section.parse(view.text(keyword) ?? "");
  return section?.ndim === 2 ? section : undefined;
}

/** nightmill's own extensions have no CCDSUM, but their sections or the size of their pixels show it. */
function inferredBinning(view: HeaderView): Pair | undefined {
  const [unbinned, binned] = [sectionOf(view, "DETSEC"), sectionOf(view, "AMPSEC1")];
  if (unbinned && binned) return [unbinned.width / binned.width, unbinned.height / binned.height];
  const degrees = (axis: number): number => Math.hypot(...[1, 2].map((i) => view.number(`CD${i}_${axis}`) ?? 0));
  const scale = focalPlaneOf(view)?.arcsecPerPixel;
  return scale === undefined ? undefined : [(3600 * degrees(1)) / scale, (3600 * degrees(2)) / scale];
}

export function binningOf(view: HeaderView): Pair | undefined {
  const stated = view.text("CCDSUM")?.split(/\s+/).map(Number);
  const [x, y] = (stated ?? (view.phu.has(FORMAT_KEYWORD) ? inferredBinning(view) : undefined) ?? []).map(Math.round);
  return x > 0 && y > 0 ? [x, y] : undefined;
}

/** The regions that were asked for, unbinned. */
export function requestedRegions(view: HeaderView): Section[] | undefined {
  const binning = binningOf(view);
  const regions: Section[] = [];
  for (let n = 1; binning && n <= 9; n++) {
    const ranges = ["X", "Y"].map((axis, i) => {
      const start = (numberOf(view, `DETRO${n}${axis}`) ?? 0) - 1;
      return [start, start + binning[i] * (numberOf(view, `DETRO${n}${axis}S`) ?? 0)] as const;
    });
    if (ranges.every(([start, end]) => start >= 0 && end > start)) regions.push(new Section(...ranges));
  }
  return regions.length > 0 ? regions : undefined;
}

export function regionName(view: HeaderView): string | undefined {
  const regions = requestedRegions(view)?.join();
  const rows = familyOf(view) === "Hamamatsu" ? 4224 : 4608;
  const known = { "Full Frame": [`[1:6144,1:${rows}]`], CCD2: [`[2049:4096,1:${rows}]`], ...REGIONS };
  return regions && (Object.entries(known).find(([, forms]) => forms.includes(regions))?.[0] ?? "Custom");
}

/** 0, 1 or 2; undefined for an extension that spans the CCDs. */
export function ccdIndex(view: HeaderView): number | undefined {
  const section = sectionOf(view, "DETSEC");
  const index = section && Math.floor(section.x1 / CCD_COLUMNS);
  return section && index !== undefined && index < 3 && section.x2 <= (index + 1) * CCD_COLUMNS ? index : undefined;
}

export function ccdName(view: HeaderView): string | undefined {
  return focalPlaneOf(view)?.ccds[ccdIndex(view) ?? -1];
}

export function mosaicPlacement(view: HeaderView): Descriptors["mosaicPlacement"] | undefined {
  const [plane, index] = [focalPlaneOf(view), ccdIndex(view)];
  if (!plane || index === undefined) return undefined;
  const [x, y, rotationDegrees] = [plane.outer[0], [0, 0, 0], plane.outer[1]][index];
  return { chip: plane.ccds[index], x, y, rotationDegrees };
}

export function blindRows(view: HeaderView): Section[] | undefined {
  const [section, binning] = [sectionOf(view, "DETSEC"), binningOf(view)];
  if (familyOf(view) !== "Hamamatsu" || !section || !binning || view.shape.length !== 2) return undefined;
  const rows = Math.min(view.shape[0], Math.ceil((BLIND_ROWS - section.y1) / binning[1]));
  return rows > 0 ? [new Section([0, view.shape[1]], [0, rows])] : undefined;
}
