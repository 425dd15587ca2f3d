import { Section } from "../array/section.js";
import type { Association } from "../dataset/association-rules.js";
import type { Descriptors, FrameType } from "../dataset/descriptors.js";
import { defineDescriptors } from "../dataset/extra-descriptors.js";
import type { HeaderView, Instrument } from "../dataset/instrument.js";
import { KIND_KEYWORD } from "../dataset/prepared.js";
import { wordsOf } from "./frame-type.js";
import { generic } from "./generic.js";

// The echelles of the Magellan telescopes. Their figures were measured on public arcs (see docs/echelle.md).

type Role = readonly [word: RegExp, type: FrameType, light?: Descriptors["illumination"]];

/** Observers name calibrations by words in OBJECT, and often leave EXPTYPE as it was. In order of precedence. */
const ROLES: readonly Role[] = [
  [/\bignore\b/, "other"],
  [/\bmilky(?! ?way)/, "flat", "diffuse"],
  [/\bth ?ar\b/, "arc"],
  [/\bfringe/, "flat", "fringe"],
  [/(\b|xe)flash\b/, "flat", "flash"],
  [/\bdome/, "flat", "dome"],
  [/\bquartz/, "flat"],
];

function roleOf(view: HeaderView): { role: Role; reason: string } | undefined {
  if (view.text(KIND_KEYWORD)) return undefined;
  for (const keyword of ["OBJECT", "EXPTYPE"]) {
    const role = ROLES.find(([word]) => word.test(wordsOf(view.text(keyword) ?? "").join(" ")));
    if (role) return { role, reason: `${keyword} is ${view.text(keyword)}` };
  }
  return undefined;
}

/** The overscan columns and bias rows come last and are not binned. MagE's BIASSEC is only their corner. */
function amplifiers(view: HeaderView): Descriptors["amplifiers"] | undefined {
  const [height, width] = view.shape;
  const [columns, rows] = [view.number("OVERSCAN", "NOVERSCN") ?? 0, view.number("BIASLINS", "NBIASLNS") ?? 0];
  if (view.shape.length !== 2 || !(columns > 0 && columns < width && rows < height)) return undefined;
  const lit = [0, height - rows] as const;
  return [{ data: new Section([0, width - columns], lit), overscan: new Section([width - columns, width], lit) }];
}

const extraDescriptors = defineDescriptors({ slit_angle: (view: HeaderView) => view.number("SLTA-END", "ROTANGLE") });

// A lamp a degree further round counts as this much further off in time.
const DAYS_PER_DEGREE = 10 / 86_400;

/** The lamp nearest the middle of the exposure, with a small preference for one at the same slit angle. */
const association: Association = {
  descriptors: { slit_angle: {}, mjd: {} },
  rules: [
    {
      kind: "arc",
      same: [],
      penaltyDays(frame, arc) {
        const later = Number(arc.mjd) - Number(frame.mjd);
        const turn = Math.abs(((Number(arc.slit_angle) - Number(frame.slit_angle) + 900) % 360) - 180) || 0;
        const middles = later + (Number(arc.exposure) - Number(frame.exposure)) / 172_800;
        return Math.abs(middles) - Math.abs(later) + DAYS_PER_DEGREE * turn;
      },
    },
  ],
};

function magellanEchelle(name: string, instrume: string, figures: Descriptors["echelle"]): Instrument {
  return {
    ...{ name, parent: generic, association, extraDescriptors },
    matches: (view) => view.text("INSTRUME")?.toLowerCase() === instrume.toLowerCase(),
    tags: () => [name.toUpperCase()],
    descriptors: {
      amplifiers,
      claimedType(view) {
        const found = roleOf(view);
        return found && { type: found.role[1], reason: found.reason, firm: true };
      },
      illumination: (view) => roleOf(view)?.role[2],
      slit: (view) => view.text("SLITSIZE", "SLITNAME"),
      technique: () => "spectroscopy",
      spectralLayout: () => "echelle",
      echelle: () => ({ feed: "slit", ...figures }),
    },
  };
}

export const MAGELLAN_INSTRUMENTS = [
  magellanEchelle("mike-blue", "MIKE-Blue", { axis: "y", orderWavelength: 356_100, orderDispersion: 1.78 }),
  magellanEchelle("mike-red", "MIKE-Red", { axis: "y", orderWavelength: 343_600, orderDispersion: 2.41 }),
  magellanEchelle("mage", "MagE", { axis: "x", orderWavelength: 61_700, orderDispersion: 4.66 }),
];
