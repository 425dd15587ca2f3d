import { safeName } from "../../base/files.js";
import type { Descriptors, FrameType } from "../../dataset/descriptors.js";
import type { Entry, Spectrograph } from "./database.js";

/** The words in OBJECT that mark calibrations, by the flag that changes each. */
export const KEYS = {
  MIKE: { ignore: "ignore", lampkey: "thar", flatkey: "milky", orderkey: "quartz", fringekey: "" },
  MAGE: { ignore: "ignore", lampkey: "thar", blueflatkey: "flash", redflatkey: "dome", slitfnkey: "flash" },
} as const;

export type Keys = Readonly<Record<string, string>>;

export interface Cast {
  readonly file: string;
  readonly type: FrameType;
  readonly light?: Descriptors["illumination"];
  /** Safe as a file's name, in a Makefile and in a shell. */
  readonly target?: string;
}

const squeezed = (text: string): string => text.toLowerCase().replace(/\s+/g, "");

export const targetName = (object: string): string => safeName(squeezed(object)).replace(/\.{2,}/g, ".");

/** What a frame is taken for; undefined if it is to be ignored. */
export function castOf(
  spectrograph: Spectrograph,
  { file, arm, object, exposureType }: Entry,
  keys: Keys,
): Cast | undefined {
  const has = (key: string): boolean => !!keys[key] && squeezed(object).includes(squeezed(keys[key]));
  const flat = (light?: Cast["light"]): Cast => ({ file, type: "flat", light });
  if (has("ignore")) return undefined;
  if (spectrograph === "MIKE") {
    // The blue detector does not fringe, though it is exposed with the red one.
    if (has("fringekey") && !has("flatkey") && (arm === "red" || !has("orderkey")))
      return arm === "red" ? flat("fringe") : undefined;
    if (has("flatkey")) return flat("diffuse");
    if (has("orderkey")) return flat(/twi|sky/i.test(object) ? "twilight" : undefined);
  } else {
    const distinct = squeezed(keys.slitfnkey) !== squeezed(keys.blueflatkey);
    const closer = !has("blueflatkey") || keys.slitfnkey.length >= keys.blueflatkey.length;
    if (distinct && has("slitfnkey") && closer) return flat("edges");
    if (has("blueflatkey")) return flat("flash");
    if (has("redflatkey")) return flat("dome");
  }
  if (has("lampkey")) return { file, type: "arc" };
  const unlit =
    /^(bias|zero|dark)s?$/.exec(squeezed(object))?.[1] ?? /^(bias|dark)$/i.exec(exposureType)?.[1].toLowerCase();
  if (unlit) return { file, type: unlit === "dark" ? "dark" : "bias" };
  return { file, type: "science", target: targetName(object) };
}
