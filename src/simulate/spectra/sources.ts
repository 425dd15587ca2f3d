import { filtered, type Light, type Line, through } from "./light.js";

// Laboratory wavelengths in air, with rough strengths as a CCD sees them.

export function linesFrom(text: string): Line[] {
  return text
    .trim()
    .split(/\s+/)
    .map((entry) => entry.split(":").map(Number) as [number, number]);
}

export const HELIUM = linesFrom(`3888.648:60 3964.729:4 4026.191:8 4387.929:3 4471.479:35 4713.146:9 4921.931:14
  5015.678:45 5047.738:2 5875.621:160 6678.151:70 7065.190:60 7281.349:12`);
export const NEON = linesFrom(`5400.562:4 5852.488:70 5881.895:25 5944.834:40 5975.534:11 6029.997:12 6074.338:40
  6096.163:60 6143.063:95 6163.594:32 6217.281:24 6266.495:55 6304.789:22 6334.428:65 6382.991:90 6402.246:150
  6506.528:85 6532.882:33 6598.953:42 6678.276:65 6717.043:45 6929.467:55 7032.413:110 7173.938:8 7245.167:45 7438.899:11`);
export const ARGON = linesFrom(`4158.590:4 4200.674:4 4259.362:2 4348.064:2 4510.733:1 4545.052:2 4609.567:2 4657.901:2
  4726.868:2 4764.865:4 4806.020:2 4847.810:1 4879.864:3 4965.080:2 5017.163:1 5062.037:1 5162.285:1 5187.746:1 5495.874:1
  5558.702:2 5606.733:2 5650.704:1 5739.520:1 5912.085:2 6032.127:4 6043.223:2 6114.923:2 6172.278:2 6296.872:1 6384.717:2
  6416.307:5 6677.282:5 6752.834:10 6871.289:9 6937.664:4 6965.431:70 7030.251:6 7067.218:65 7147.042:9 7206.980:2
  7272.936:22 7353.293:4 7372.118:7 7383.980:110 7503.869:190 7514.652:120 7635.106:220 7723.761:60 7724.207:50
  7948.176:105 8006.157:75 8014.786:120 8103.693:135 8115.311:260 8264.522:85 8408.210:120 8424.648:160 8521.442:60
  8667.944:15 9122.967:110 9224.499:32 9354.220:5 9657.786:25 9784.503:5`);
const AIRGLOW = linesFrom(`5577.339:250 5889.951:45 5895.924:25 6300.304:120 6363.776:40 6498.74:9 6533.05:8 6553.63:7
  6863.95:22 6923.22:19 6948.94:14 7276.40:40 7316.28:62 7340.89:70 7369.25:50 7401.86:26 7571.75:18 7750.7:75 7794.11:80
  7821.50:82 7853.4:66 7913.71:115 7964.65:100 7993.33:110 8025.67:70 8062.2:30 8298.99:85 8344.60:170 8399.17:140
  8430.17:160 8465.2:100 8504.63:42 8767.91:110 8778.33:105 8827.10:230 8885.85:190 8919.61:210 8958.06:130 9001.35:55
  9375.96:300 9439.65:270 9476.8:290`);

const ERG_ANGSTROM = 1.986446e-8;
const LIGHT_SPEED_ANGSTROM = 2.99792458e18;

function dip(angstrom: number, centre: number, sigma: number, depth: number): number {
  return 1 - depth * Math.exp(-0.5 * ((angstrom - centre) / sigma) ** 2);
}

/** Per square arcsecond, in photons per second and square centimetre at the ground. */
export const NIGHT_SKY: Light = {
  continuum: (angstrom) => 2.5e-6 * (angstrom / 5500) ** 1.2,
  lines: AIRGLOW.map(([angstrom, rayleighs]) => [angstrom, 1.87e-6 * rayleighs]),
};

export function hotFilament(angstrom: number): number {
  return (6000 / angstrom) ** 4 * Math.exp(1.44e8 / 3600 / 6000 - 1.44e8 / 3600 / angstrom);
}

/** An object above the air, in erg per second and square centimetre. */
export interface Target {
  readonly name: string;
  readonly ra: number;
  readonly dec: number;
  readonly light: Light;
}

function fromMagnitude(magnitude: number, angstrom: number): number {
  return (10 ** (-0.4 * (magnitude + 48.6)) * LIGHT_SPEED_ANGSTROM) / angstrom ** 2;
}

// A smooth curve through its AB magnitudes in CALSPEC (Bohlin et al. 2014, PASP 126, 711).
const FEIGE_34_MAGNITUDE = through(
  linesFrom(`3300:10.19 3800:10.46 4200:10.635 4500:10.776 5000:11.0 5500:11.17 6000:11.338 6500:11.493 7000:11.633
    7500:11.752 8000:11.865 8800:12.03 9700:12.21 10200:12.31`),
);

export const FEIGE_34: Target = {
  ...{ name: "Feige 34", ra: 159.90307, dec: 43.10256 },
  light: {
    continuum: (angstrom) =>
      [4101.7, 4340.5, 4861.3, 6562.8].reduce(
        (flux, line) => flux * dip(angstrom, line, 9, 0.18),
        fromMagnitude(FEIGE_34_MAGNITUDE(angstrom), angstrom) * dip(angstrom, 4685.7, 5, 0.15),
      ),
  },
};

/** A flat spectrum of this AB magnitude, with absorption by sodium and magnesium. */
export function plainStar(magnitude: number): Light {
  return {
    continuum: (angstrom) =>
      fromMagnitude(magnitude, angstrom) * dip(angstrom, 5893, 7, 0.3) * dip(angstrom, 5175, 9, 0.25),
  };
}

/** Lines as narrow as the spectrograph allows, far above the continuum, which is what a cosmic-ray filter might take. */
export function starburst(magnitude: number, redshift: number): Light {
  const widths = linesFrom(
    "4340.47:30 4861.33:70 4958.91:130 5006.84:390 6562.80:420 6583.45:60 6716.44:45 6730.82:32",
  );
  const continuum = (angstrom: number): number => fromMagnitude(magnitude, angstrom);
  return {
    continuum,
    lines: widths.map(([rest, equivalent]) => [rest * (1 + redshift), equivalent * continuum(rest * (1 + redshift))]),
  };
}

/** Magnitudes per airmass on Mauna Kea (Buton et al. 2013, A&A 549, A8). */
const EXTINCTION = through(
  linesFrom(
    "3500:0.448 4000:0.265 4500:0.171 5000:0.125 5500:0.106 6000:0.098 6500:0.065 7000:0.044 8000:0.027 10000:0.014",
  ),
);
/** Centre, width and optical depth at the zenith of bands of oxygen and water. */
const BANDS = [
  [6872, 5, 0.3],
  [6892, 9, 0.14],
  [7190, 14, 0.08],
  [7260, 25, 0.06],
  [7606, 7, 1.2],
  [7640, 13, 0.6],
  [8180, 22, 0.1],
  [8235, 10, 0.13],
  [9350, 35, 0.5],
];

/** The photons that reach the ground. */
export function throughAir(
  light: Light,
  airmass: number,
  extinction: (angstrom: number) => number = EXTINCTION,
): Light {
  return filtered(light, (angstrom) => {
    const depth = BANDS.reduce((total, [centre, sigma, deep]) => total + 1 - dip(angstrom, centre, sigma, deep), 0);
    return (
      (10 ** (-0.4 * extinction(angstrom) * airmass) * Math.exp(-depth * airmass ** 0.6) * angstrom) / ERG_ANGSTROM
    );
  });
}

/** The secant of a place's zenith distance on Mauna Kea, at a time in milliseconds since 1970. */
export function airmassOnMaunaKea({ ra, dec }: Pick<Target, "ra" | "dec">, time: number): number {
  const sidereal = 280.4606 + (360.98564737 * (time - Date.UTC(2000, 0, 1, 12))) / 86_400_000 - 155.469;
  const [hour, declination, latitude] = [sidereal - ra, dec, 19.8238].map((degrees) => (degrees * Math.PI) / 180);
  return 1 / (Math.sin(latitude) * Math.sin(declination) + Math.cos(latitude) * Math.cos(declination) * Math.cos(hour));
}
