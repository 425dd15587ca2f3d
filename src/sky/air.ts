/** Below this, air is opaque and wavelengths are quoted in vacuum by convention. */
const SHORTEST_IN_AIR_ANGSTROM = 2000;

/** Standard dry air (15 °C, 101325 Pa): Birch & Downs (1994), the formula of Morton (2000). */
function refractiveIndex(vacuumAngstrom: number): number {
  const wavenumberSquared = (1e4 / vacuumAngstrom) ** 2;
  return 1 + 8.34254e-5 + 2.406147e-2 / (130 - wavenumberSquared) + 1.5998e-4 / (38.9 - wavenumberSquared);
}

export function vacuumToAir(angstrom: number): number {
  return angstrom < SHORTEST_IN_AIR_ANGSTROM ? angstrom : angstrom / refractiveIndex(angstrom);
}

export function airToVacuum(angstrom: number): number {
  if (angstrom < vacuumToAir(SHORTEST_IN_AIR_ANGSTROM)) return angstrom;
  let vacuum = angstrom;
  for (let pass = 0; pass < 4; pass++) vacuum = angstrom * refractiveIndex(vacuum);
  return vacuum;
}
