import type { TypeClaim } from "../dataset/descriptors.js";
import type { HeaderView, Instrument } from "../dataset/instrument.js";
import { generic } from "./generic.js";

/** Arcseconds per pixel of the three cameras, rounded. */
const PIXEL_SCALES: Record<string, number> = { narrow: 0.01, medium: 0.02, wide: 0.04 };
// Star cores flatten near 22000 counts in the test night's frames.
const SATURATION_PER_COADD = 20_000;

const coadds = (view: HeaderView): number => view.number("COADDS") || 1;
const lampIsOn = (view: HeaderView): boolean => ["FLSPECTR", "FLIMAGIN"].some((keyword) => view.text(keyword) === "on");

/** IMAGETYP is "data" for every frame, so the shutter and the dome lamps must tell. */
function claimedType(view: HeaderView): TypeClaim | undefined {
  if (view.text("NMKIND")) return undefined;
  if (view.text("SHRNAME") === "closed") return { type: "dark", reason: "SHRNAME is closed", firm: true };
  return lampIsOn(view) && view.text("AXESTAT") !== "tracking"
    ? { type: "flat", reason: "a dome lamp is on", firm: true }
    : undefined;
}

/** The near-infrared camera behind Keck II's adaptive optics. */
export const nirc2: Instrument = {
  name: "nirc2",
  parent: generic,
  matches: (view) => view.text("CURRINST", "INSTRUME") === "NIRC2",
  tags: () => ["NIRC2", "INFRARED"],
  defaults: { "prepare:measure_detector": false, "associateSky:distance": 0.5, "associateSky:time": 900 },
  descriptors: {
    claimedType,
    coadds,
    lamp: (view) =>
      view.describe("claimedType")?.type === "flat" && view.describe("illumination") !== "twilight"
        ? lampIsOn(view)
          ? "on"
          : "off"
        : undefined,
    camera: (view) => view.text("CAMNAME"),
    wavelengthMicrons: (view) => view.number("EFFWAVE"),
    pixelScaleArcsec: (view) => PIXEL_SCALES[view.text("CAMNAME") ?? ""],
    readMode: (view) =>
      `${view.number("SAMPMODE") === 3 ? `MCDS ${view.number("MULTISAM")}` : `mode ${view.number("SAMPMODE")}`}`,
    saturationLevel: (view) => SATURATION_PER_COADD * coadds(view),
  },
};
