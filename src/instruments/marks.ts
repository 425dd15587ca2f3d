import type { HeaderView } from "../dataset/instrument.js";
import { inBeam, keywordsLike } from "./vocabulary.js";

/** Keywords, with their values, that may tell one set-up from another. They count only if they divide a night. */
export interface Marks {
  /** Of the arms of a spectrograph or the chips of a camera, whose files are all of one size. */
  readonly chip: Readonly<Record<string, string>>;
  /** Of a grating or grism under a name that no list knows. */
  readonly disperser: Readonly<Record<string, string>>;
}

const CHIP = /^(DETECTOR|DET_?(ID|NAME?)|CCD_?(ID|NAME)|CHIP|OPAMP|CHANNEL|(ISI|ESO SEQ )?ARM|SIDE)$/;
const DISPERSER = /GRAT(?!ION)|GRIS|GRNAM|^GRM|^GRT|DISPERS|RESEAU/;
/** A mechanism's state, temperature, encoder or angle. */
const NOT_ITS_NAME = /STAT|TEMP|FOC|ENC|RAW|ERR|ANG|TILT|TIME|MOD/;

export function marksOf(view: HeaderView): Marks {
  const named = keywordsLike(view, DISPERSER).filter(
    (keyword) => !NOT_ITS_NAME.test(keyword) && /[a-z/]/i.test(view.text(keyword) ?? ""),
  );
  return {
    chip: Object.fromEntries(keywordsLike(view, CHIP).map((keyword) => [keyword, view.text(keyword) ?? ""])),
    disperser: Object.fromEntries(named.map((keyword) => [keyword, inBeam(view, [keyword]) ?? ""])),
  };
}
