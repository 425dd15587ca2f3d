import type { Marker } from "./chart.js";

/** Rest wavelengths in Å, in air, by name. */
const SETS: Record<string, Record<string, readonly number[]>> = {
  Hydrogen: {
    Hα: [6562.8],
    Hβ: [4861.3],
    Hγ: [4340.5],
    Hδ: [4101.7],
    Hε: [3970.1],
    H8: [3889.1],
    Lyα: [1215.7],
    Paβ: [12818.1],
  },
  Helium: { "He I": [3888.6, 4026.2, 4471.5, 5875.6, 6678.2, 7065.2, 10830.3], "He II": [1640.4, 4685.7, 5411.5] },
  Nebular: {
    "[O II]": [3726.0, 3728.8],
    "[O III]": [4363.2, 4958.9, 5006.8],
    "[O I]": [6300.3],
    "[N II]": [6548.0, 6583.5],
    "[S II]": [6716.4, 6730.8],
  },
  Stellar: {
    "Ca K": [3933.7],
    "Ca H": [3968.5],
    G: [4304.4],
    "Mg b": [5167.3, 5172.7, 5183.6],
    "Na D": [5890.0, 5895.9],
    "Ca II": [8498.0, 8542.1, 8662.1],
  },
  Quasar: { "Si IV": [1396.8], "C IV": [1549.1], "C III]": [1908.7], "Mg II": [2795.5, 2802.7] },
  Supernova: {
    "Si II": [4130, 5972, 6355],
    "S II": [5454, 5640],
    "Fe II": [4924, 5018, 5169],
    "O I": [7774],
    "Ca II": [3945, 8579],
  },
  Sky: { "sky [O I]": [5577.3, 6300.3, 6363.8], "sky Na": [5893], "O₂ B": [6870], "O₂ A": [7605] },
};

export const LINE_SETS = Object.keys(SETS);

/** The sky's lines are never shifted. */
export function markersOf(sets: readonly string[], redshift: number): Marker[] {
  return sets.flatMap((set) =>
    Object.entries(SETS[set]).flatMap(([label, lines]) =>
      lines.map((rest) => (set === "Sky" ? { at: rest, label, colour: "sky" } : { at: rest * (1 + redshift), label })),
    ),
  );
}
