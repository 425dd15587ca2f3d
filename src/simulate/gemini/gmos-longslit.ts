import { Random } from "../random.js";
import { filtered, type Light, normalBelow, through } from "../spectra/light.js";
import type { SpectralFrame, SpectralNight } from "../spectra/night.js";
import { type Place, renderSlit, type Scene, type SlitOptics } from "../spectra/slit.js";
import {
  ARGON,
  airmassOnMaunaKea,
  FEIGE_34,
  hotFilament,
  NIGHT_SKY,
  starburst,
  type Target,
  throughAir,
} from "../spectra/sources.js";
import { trueSpectra } from "../spectra/truth.js";
import type { Field } from "./field.js";
import { GmosCamera } from "./gmos-camera.js";
import { CCD_COLUMNS, CCD_ROWS, CCDS, type GmosCcd } from "./gmos-detector.js";
import { type Cards, fileName, type Sequence, sequencesOf } from "./headers.js";

export interface GmosLongslitOptions {
  readonly seed?: number;
  /** Unbinned, about the middle. 1024 is the Central Spectrum. */
  readonly rows?: number;
  readonly biases?: number;
  /** In nanometres. The science target is observed at each, so that one fills the other's gaps. */
  readonly centres?: readonly number[];
}

const BINNING = 2;
/** Binned columns from the start of CCD1 to that of CCD2, and to the end of CCD3. */
const [CCD2_START, LENGTH] = [1058, 3140];
const GALAXY: Target = { name: "Simulated galaxy", ra: 171.42, dec: 12.68, light: starburst(19.5, 0.118) };
/** CCD1's and CCD3's quantum efficiency over CCD2's, after Gemini Observatory's curves. */
const OUTER_EFFICIENCY = [
  [0.9688, 1.0112, 1.0486, 1.0794, 1.1021, 1.1152].map((ratio, i) => [7000 + 500 * i, ratio] as const),
  [1.1874, 0.9786, 0.9088, 0.9086, 0.9404].map((ratio, i) => [4500 + 500 * i, ratio] as const),
].map(through);

/** R400 with a slit of 1 arcsecond. The dispersion is that of a real arc at 700 nm. */
function r400(centre: number, middle: number): SlitOptics {
  return {
    wavelengthAt(along, across) {
      const u = along - 1569.5 + 2.2e-5 * (across - middle) ** 2 + 0.001 * (across - middle);
      return 10 * centre + 2.25 + u * (-1.516169 + u * (1.39986e-5 + 8.8e-10 * u));
    },
    slitAt: (along, across) => across - middle - 0.0016 * (along - 1569.5) + 4e-7 * (along - 1569.5) ** 2,
    // The mask has two bridges, outside the Central Spectrum.
    illumination: (slit) => normalBelow(1020 - Math.abs(slit)) * normalBelow(Math.abs(Math.abs(slit) - 344) - 10),
    throughput: (angstrom) => 1.5e5 * Math.exp(-(((angstrom - 7200) / 2300) ** 2)),
    ...{ range: [4300, 9900], fwhmAngstrom: 7.5, squareArcsec: 0.0807 * BINNING },
  };
}

const sequence = sequencesOf("GN-2018A-Q-1", 8, 40);

function airmassOf(target: Target, { start }: Sequence, seconds: number): number {
  return airmassOnMaunaKea(target, Date.parse(`${start}Z`) + 500 * seconds);
}

/** A night of longslit spectroscopy with GMOS-N, with known truth. */
export function simulateGmosLongslit(options: GmosLongslitOptions = {}): SpectralNight {
  const { seed = 1, rows = 1024, biases = 5, centres = [700, 710] } = options;
  const random = new Random(seed);
  const readout = { binning: BINNING, firstRow: rows === 1024 ? 1625 : (CCD_ROWS - rows) / 2 + 1, rows };
  const middle = (CCD_ROWS / 2 - readout.firstRow + 1) / BINNING;
  const field: Field = {
    ...{ ...GALAXY, east: [-1, 0], north: [0, -1] },
    ...{ centre: [CCD_COLUMNS / 2 / BINNING + 0.5, middle], arcsecPerPixel: 0.0807 * BINNING },
  };
  const camera = new GmosCamera(readout, field, random, { fieldStop: false, even: true });

  function onChip(ccd: GmosCcd, optics: SlitOptics, scene: Scene): Float32Array {
    const efficiency = [OUTER_EFFICIENCY[0], (): number => 1, OUTER_EFFICIENCY[1]][ccd.index];
    const own = {
      ...optics,
      throughput: (angstrom: number): number => optics.throughput(angstrom) * efficiency(angstrom),
    };
    const [left, up] = CCDS[ccd.index].shift.map((pixels) => pixels / BINNING);
    const turn = (CCDS[ccd.index].rotationDegrees * Math.PI) / 180;
    const placeOf = (x: number, y: number): Place => [
      CCD2_START + left + x - turn * (y - middle),
      up + y + turn * (x - ccd.width / 2),
    ];
    return renderSlit(own, scene, [ccd.width, ccd.height], placeOf);
  }

  function expose(
    type: SpectralFrame["type"],
    taken: Sequence,
    centre: number,
    scene: Scene,
    { cards, target = GALAXY }: { cards?: Cards; target?: Target },
  ): SpectralFrame {
    const light = camera.ccds.map((ccd) => onChip(ccd, r400(centre, middle), scene));
    const setup = {
      ...{ GRATING: "R400+_G5305", GRWLEN: centre, CENTWAVE: centre, GRORDER: 1, WAVELENG: 10 * centre, GRTILT: 56.1 },
      ...{ MASKID: 10005354, MASKNAME: "1.0arcsec", MASKTYP: 1, MASKLOC: 0, FILTER2: "open2-8", ...cards },
    };
    const airmass = airmassOf(target, taken, scene.seconds);
    const aim = { field: { ...field, ...target }, dither: [0, 0], wcsErrorArcsec: [0, 0], airmass } as const;
    const { hdus } = camera.expose(taken, 0, { seconds: scene.seconds, light, aim, cards: setup });
    return { file: fileName(taken, 0), type, hdus };
  }

  function observe(type: "science" | "standard", taken: Sequence, centre: number, target: Target): SpectralFrame {
    const seconds = type === "science" ? 600 : 20;
    const objects = [
      { light: throughAir(target.light, airmassOf(target, taken, seconds)), slit: 2.4, fwhm: random.uniform(4.5, 5.5) },
    ];
    const scene = { seconds, diffuse: NIGHT_SKY, objects, flexure: random.uniform(-1, 1) };
    const planes = trueSpectra(r400(centre, middle), scene, [target.light], LENGTH, middle);
    return { ...expose(type, taken, centre, scene, { target }), flexure: scene.flexure, planes };
  }

  function* frames(): Generator<SpectralFrame> {
    const quartz: Light = { continuum: (angstrom) => 0.12 * hotFilament(angstrom) };
    const copperArgon = filtered({ lines: ARGON }, () => 0.004);
    for (const [i, centre] of centres.entries()) {
      const at = (place: number, object: string, type: Sequence["type"], kind: Sequence["class"]): Sequence =>
        sequence(101 + 10 * i + place, 60 * i + 15 * place, object, type, kind);
      const [flat, arc] = ["QH", "CuAr"].map((GCALLAMP) => ({ cards: { GCALLAMP, GCALSHUT: "CLOSED" } }));
      if (i === 0) yield observe("standard", at(0, "Feige34", "OBJECT", "partnerCal"), centre, FEIGE_34);
      yield observe("science", at(1, GALAXY.name, "OBJECT", "science"), centre, GALAXY);
      yield expose("flat", at(2, "GCALflat", "FLAT", "partnerCal"), centre, { seconds: 4, diffuse: quartz }, flat);
      yield expose("arc", at(3, "CuAr", "ARC", "dayCal"), centre, { seconds: 20, diffuse: copperArgon }, arc);
    }
    const dark = sequence(201, 470, "Bias", "BIAS", "dayCal");
    for (let i = 0; i < biases; i++)
      yield { file: fileName(dark, i), type: "bias", hdus: camera.expose(dark, i, { seconds: 0 }).hdus };
  }
  return {
    detector: camera.truth,
    figures: { instrument: "GMOS-N", detector: { ...readout, ccds: CCDS } },
    frames: frames(),
  };
}
