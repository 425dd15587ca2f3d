import { Section } from "../array/section.js";
import type { Amplifier, TypeClaim } from "../dataset/descriptors.js";
import type { HeaderView, Instrument } from "../dataset/instrument.js";
import { generic } from "./generic.js";
import { positionFrom } from "./vocabulary.js";

/** The camera's own pipeline goes by words in OBJECT, since IMGTYPE is absent from older frames. */
function claimedType(view: HeaderView): TypeClaim | undefined {
  if (view.text("NMKIND")) return undefined;
  const [object = "", kind = ""] = [view.text("OBJECT"), view.text("IMGTYPE")];
  const named = /^calib/i.test(object);
  const [text, reason] = named ? [object, `OBJECT is ${object}`] : [kind, `IMGTYPE is ${kind}`];
  if (/bias/i.test(text)) return { type: "bias", reason, firm: true };
  if (/dark/i.test(text)) return { type: "dark", reason, firm: true };
  if (/dome/i.test(text)) return { type: "flat", reason, firm: true };
  if (/\b(hg|cd|xe|lamp)\b/i.test(text)) return { type: "arc", reason, firm: true };
  if (named || /twilight|focus/i.test(kind)) return { type: "other", reason, firm: true };
  if (/^STD-/i.test(object)) return { type: "standard", reason: `OBJECT is ${object}`, firm: true };
  if (/standard/i.test(kind)) return { type: "standard", reason, firm: true };
  return /science/i.test(kind) ? { type: "science", reason, firm: false } : undefined;
}

const isAndor = (view: HeaderView): boolean => view.get("PSCANX0", "OSCANX0") !== undefined;

/** The PIXIS has no overscan, but its last three columns see no light. */
function amplifiers(view: HeaderView): Amplifier[] | undefined {
  const [height, width] = view.shape;
  if (view.shape.length !== 2 || isAndor(view) || view.text("NMKIND")) return undefined;
  return [{ data: new Section([0, width - 3], [0, height]), overscan: new Section([width - 3, width], [0, height]) }];
}

/** The lenslet spectrograph of the SED Machine. Its imager, the Rainbow Camera, is left to `generic`. */
export const sedm: Instrument = {
  name: "sedm",
  parent: generic,
  matches: (view) =>
    /^SED-?M/i.test(view.text("INSTRUME") ?? "") && /ifu/i.test(`${view.text("CAM_NAME")} ${view.text("FILTER")}`),
  tags: () => ["SEDM", "LENSLETS"],
  descriptors: {
    claimedType,
    amplifiers,
    object: (view) =>
      view
        .text("OBJECT", "NAME")
        ?.replace(/\s*\[[AB]\]\s*$/i, "")
        .replace(/^STD-/i, ""),
    technique: () => "spectroscopy",
    spectralLayout: () => "lenslets",
    disperser: () => "prism",
    filterName: () => "ifu",
    readMode: (view) => (view.number("ADCSPEED") && `${view.number("ADCSPEED")} MHz`) || undefined,
    // RA and DEC are the telescope's, about 100 arcseconds from the lenslets.
    position: (view) => positionFrom(view, "OBJRA", "OBJDEC"),
    gain: (view) => view.number("GAIN") || (isAndor(view) ? 0.9 : 1.8),
  },
};
