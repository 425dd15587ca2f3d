import { emptyPlanes } from "../../src/array/planes.js";
import { rssExtension } from "../../src/formats/cube.js";
import { createDataset } from "../../src/index.js";
import { cubeFrom } from "../../src/recipes/cubes.js";
import { runRecipe } from "../../src/recipes/runner.js";
import { hexagon } from "../../src/science/ifu/spaxels.js";
import { Random } from "../../src/simulate/random.js";
import { STEPS } from "../../src/steps/index.js";
import { parseSettings } from "../../src/steps/settings.js";

export const WAVELENGTH = Float64Array.from({ length: 120 }, (_, z) => 4000 + 25 * z);
export const STAR = { ra: 150, dec: -30, electrons: 40_000, sigma: 0.3 };
const PITCH = 0.2;
const SKY_VARIANCE = 100;

/**
 * A star on hexagonal lenslets turned by 30 degrees, seen from Mauna Kea on the meridian at airmass 1.55, so that the air
 * lifts its blue image to the north. `aim` is where the telescope truly points, and `error` how far its header is out.
 */
export function exposure({ seed = 1, aim = [0, 0], error = [0, 0], dead = [], mirrored = false } = {}) {
  const random = new Random(seed);
  const places = Array.from({ length: 25 * 28 }, (_, i) => ({
    x: PITCH * ((i % 25) - 12 + (Math.floor(i / 25) % 2) / 2),
    y: PITCH * 0.8660254 * (Math.floor(i / 25) - 14),
  }));
  const toSky = [0, -0.8660254, 0.5, 0, 0.5, 0.8660254];
  const planes = emptyPlanes(WAVELENGTH.length, places.length);
  // Filippenko (1982, PASP 94, 715), for 615 hPa and 2 °C.
  const lift = (angstrom) =>
    0.206265 * 1.18 * 0.636 * (29498.1 / (146 - (1e4 / angstrom) ** 2) + 255.4 / (41 - (1e4 / angstrom) ** 2));
  for (const [row, { x, y }] of places.entries()) {
    for (const [z, angstrom] of WAVELENGTH.entries()) {
      const east = toSky[1] * x + toSky[2] * y + aim[0];
      const north = toSky[4] * x + toSky[5] * y + aim[1] - lift(angstrom) + lift(5500);
      const light =
        (STAR.electrons * 0.8660254 * PITCH ** 2 * Math.exp(-(east ** 2 + north ** 2) / (2 * STAR.sigma ** 2))) /
        (2 * Math.PI * STAR.sigma ** 2);
      const at = row * planes.width + z;
      planes.variance[at] = SKY_VARIANCE + light;
      planes.data[at] = dead.includes(row) ? 0 : light + Math.sqrt(planes.variance[at]) * random.normal();
      planes.mask[at] = Number(dead.includes(row));
    }
  }
  const pointing = {
    raDegrees: STAR.ra + (aim[0] + error[0]) / 3600 / 0.8660254,
    decDegrees: STAR.dec + (aim[1] + error[1]) / 3600,
  };
  const stated = mirrored ? toSky.map((value, i) => (i > 3 ? -value : value)) : toSky;
  const extension = rssExtension(
    { planes, wavelength: WAVELENGTH, places, outline: hexagon(PITCH, 0), toSky: stated, pointing },
    "electron",
  );
  const phu = {
    OBJECT: "star",
    OBSERVAT: "Mauna Kea",
    RA: STAR.ra,
    DEC: STAR.dec,
    "DATE-OBS": "2024-03-10T09:08:00",
    EXPTIME: 60,
  };
  return createDataset({ path: `exposure${seed}.fits`, phu, extensions: [extension] });
}

export function buildCube(exposures, set = []) {
  const host = {
    settings: parseSettings(set, STEPS),
    calibration() {},
    keep: (frame) => frame,
    save() {},
    progress() {},
  };
  return runRecipe({ run: cubeFrom }, exposures, host);
}
