import type { Instrument } from "../../dataset/instrument.js";
import { gmos, gmosNorth, gmosSouth } from "./gmos.js";
import { gnirs } from "./gnirs.js";
import { niri } from "./niri.js";

export const GEMINI_INSTRUMENTS: readonly Instrument[] = [gmos, gmosNorth, gmosSouth, niri, gnirs];
