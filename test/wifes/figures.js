import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const SCRIPT = fileURLToPath(new URL("measure.py", import.meta.url));
const PYTHON = process.env.NIGHTMILL_PYTHON ?? "/usr/bin/python3";

/** The reduction must save what this step leaves, for the noise is judged on the detector's own pixels. */
export const SAVE_UNRESAMPLED = "subtractFieldSky:write_outputs=true";

/** By grating, how a reduction compares with the simulation's truth. */
export function compareWithTruth(raw, output) {
  return JSON.parse(execFileSync(PYTHON, [SCRIPT, raw, output], { encoding: "utf8" }));
}

/** What an arm must meet, as [label, value, limits]. */
export function requirements({ worstRow, wavelengthWorst, flexureWorst, noise, star, nodded, disc }) {
  return [
    ["worst slice's centre, in rows", worstRow, { atMost: 0.1 }],
    ["worst wavelength between the arc's lines, in pixels", wavelengthWorst, { atMost: 0.1 }],
    ["worst flexure, in pixels", flexureWorst, { atMost: 0.1 }],
    ["star's flux error in its worst band", star.fluxWorst, { atMost: 0.03 }],
    ["star's worst drift with wavelength, in spaxels", star.centroidWorst, { atMost: 0.1 }],
    ["star's error of position, in arcseconds", star.placeArcsec, { atMost: 0.2 }],
    ["nodded star's flux error in its worst band", nodded.fluxWorst, { atMost: 0.03 }],
    ["disc's RMS error of velocity, in pixels", disc.velocityRms, { atMost: 0.1 }],
    ["residual over sigma, field sky", noise.star1.scatter, { atLeast: 0.9, atMost: 1.1 }],
    ["residual over sigma, nod-and-shuffle", noise.nodded.scatter, { atLeast: 0.9, atMost: 1.1 }],
  ];
}
