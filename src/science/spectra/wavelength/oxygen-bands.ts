import { vacuumToAir } from "../../../sky/air.js";

/** A band of molecular oxygen's b-X system, by its constants in cm⁻¹. */
export interface OxygenBand {
  readonly origin: number;
  /** The upper state's rotational constant. */
  readonly rotation: number;
  /** The integrated optical depth of its strongest line at the zenith. */
  readonly depth: number;
  readonly angstroms: readonly [number, number];
}

/** The A and B bands. The constants put their heads at the well-known 7593.7 and 6867.2 Å. */
export const OXYGEN_BANDS: readonly OxygenBand[] = [
  { origin: 13120.91, rotation: 1.39125, depth: 36, angstroms: [7590, 7700] },
  { origin: 14525.66, rotation: 1.37305, depth: 2.4, angstroms: [6864, 6925] },
];

const GROUND_ROTATION = 1.43768;
const DISTORTIONS = { upper: 5.4e-6, ground: 4.84e-6 };
/** Pressure broadening, as a half width, and kT, both averaged up through the air. */
const BROADENING = 0.027;
const THERMAL = 174;

function energy(level: number, rotation: number, distortion: number): number {
  const turns = level * (level + 1);
  return rotation * turns - distortion * turns ** 2;
}

/** The band's optical depth at the zenith, at each of some air wavelengths. */
export function opticalDepths({ origin, rotation, depth }: OxygenBand, angstroms: Float64Array): Float64Array {
  const lines: { wavenumber: number; strength: number }[] = [];
  // Only odd levels exist. Each is split by spin, which gives every line a twin about 2 cm⁻¹ higher.
  for (let level = 1; level <= 39; level += 2) {
    const lower = energy(level, GROUND_ROTATION, DISTORTIONS.ground);
    const [down, up] = [-1, 1].map((step) => origin + energy(level + step, rotation, DISTORTIONS.upper) - lower);
    const population = Math.exp(-lower / THERMAL);
    lines.push(
      { wavenumber: down, strength: (level + 1) * population },
      { wavenumber: down + 2.08 - 0.009 * level, strength: (level - 1) * population },
      { wavenumber: up, strength: level * population },
      { wavenumber: up + 1.9 + 0.009 * level, strength: (level + 1.5) * population },
    );
  }
  const scale = (depth * BROADENING) / Math.PI / Math.max(...lines.map(({ strength }) => strength));
  const depths = new Float64Array(angstroms.length);
  for (const { wavenumber, strength } of lines) {
    const centre = vacuumToAir(1e8 / wavenumber);
    const perAngstrom = wavenumber / centre;
    for (let i = 0; i < depths.length; i++)
      depths[i] += (scale * strength) / (((angstroms[i] - centre) * perAngstrom) ** 2 + BROADENING ** 2);
  }
  return depths;
}
