import { groupBy, minBy } from "../../base/collections.js";
import { type Frame, type FrameFacts, GEOMETRY, isLight, READOUT, setupKey } from "../frame.js";
import { RULES } from "../plan/association.js";

// A star or an arc must show more orders than a flat to be believed, since a band of sky lines is as regular.
const SURE_ORDERS = 8;
const SETTING = [...GEOMETRY, "instrument", "disperser", "grating", "camera"] as const;

// The first of these that leaves some flats to trace.
const HELPING_LIGHTS = [["diffuse", "fringe", "dome", "twilight"], ["diffuse", "fringe"], ["diffuse"]];

const isEchelle = ({ setup }: FrameFacts): boolean => setup.layout === "echelle";

/** Where headers are silent, the frames of a set-up are an echelle's if its flats, or else its other frames, show orders. */
export function withEchellesRecognised(all: readonly FrameFacts[]): FrameFacts[] {
  const lit = all.filter(
    ({ claim, setup }) => setup.mode !== "imaging" && !["bias", "dark", "bpm"].includes(claim?.type ?? ""),
  );
  const found = groupBy(lit, (facts) => setupKey(facts, SETTING)).filter((group) => {
    const flats = group.filter(({ claim }) => claim?.type === "flat");
    if (group.some(isEchelle) || flats.some(({ pixels }) => pixels?.orders)) return true;
    const shown = group.filter(
      ({ pixels, claim }) => ((claim?.type === "arc" ? pixels?.lineOrders : pixels?.orders) ?? 0) >= SURE_ORDERS,
    );
    return shown.length > 0 && shown.length >= 0.2 * (group.length - flats.length);
  });
  const members = new Set(found.flat());
  return all.map((facts) =>
    members.has(facts) ? { ...facts, setup: { layout: "echelle", ...facts.setup, mode: "spectroscopy" } } : facts,
  );
}

/** An echelle's flats make one master for each slit, whatever their lamps. Those that only help serve every slit. */
export function echelleFlatGroups(
  flats: readonly Frame[],
  byNight: (frames: readonly Frame[]) => Frame[][],
): Frame[][] {
  return groupBy(flats, (frame) => setupKey(frame, [...READOUT, ...SETTING, "filter"])).flatMap((group) => {
    const helping = (lights: string[]): Frame[] => group.filter(({ setup }) => lights.includes(setup.light ?? ""));
    const others = helping(["edges"]).length > 0 ? [group.filter(({ setup }) => setup.light !== "edges")] : [];
    const helpers = [...others, ...HELPING_LIGHTS.map(helping)].find(({ length }) => length < group.length);
    const own = helpers ? group.filter((frame) => !helpers.includes(frame)) : [];
    return groupBy(own, ({ setup }) => setup.slit)
      .flatMap(byNight)
      .map((frames) => [...frames, ...(helpers ?? [])]);
  });
}

/** For each echelle set-up that has no flat to trace: its clearest star, with any diffused flats. */
export function tracingStars(frames: readonly Frame[]): Frame[][] {
  return groupBy(frames.filter(isEchelle), (frame) => setupKey(frame, RULES.flat.must)).flatMap((group) => {
    const flats = group.filter(({ type }) => type === "flat");
    const star = minBy(group.filter(isLight), ({ pixels }) => (pixels ? -(pixels.orders ?? 0) - pixels.high / 1e5 : 0));
    return star && flats.every(({ setup }) => setup.light === "diffuse") ? [[star, ...flats]] : [];
  });
}
