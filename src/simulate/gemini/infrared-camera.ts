import type { NdArray } from "../../array/ndarray.js";
import { Header } from "../../fits/header.js";
import { addGalaxy } from "../galaxy.js";
import type { Random } from "../random.js";
import { renderObjects } from "../starfield.js";
import type { TruthPlanes } from "../truth.js";
import { type Field, type Pair, trueOffset } from "./field.js";
import {
  type Aim,
  type Cards,
  fileName,
  observatoryCards,
  type Sequence,
  startMjd,
  wcsCards,
  zenithWcsCards,
} from "./headers.js";
import type { InfraredArray, Readout } from "./infrared-array.js";
import type { GeminiFrame, Role, TrueObject } from "./night.js";

export interface InfraredSequence extends Sequence {
  readonly readout: Readout;
  /** The read mode and whatever else differs from the camera's usual cards. */
  readonly cards: Cards;
}

export interface Dithering {
  readonly field: Field;
  readonly objects: readonly TrueObject[];
  readonly steps: readonly { readonly role: Role; readonly dither: Pair }[];
  readonly skyElectronsPerSecond: number;
  readonly fwhm: Pair;
  readonly airmass: number;
}

const WCS_ERROR_ARCSEC: Pair = [0.6, -0.4];

/** Takes the sequences of a night with NIRI or GNIRS. */
export class InfraredCamera {
  /** Airglow fringes, as a factor on the sky's level. A flat does not remove them. */
  private readonly fringes: Float32Array;
  /** Electrons per second from the warm telescope. */
  private readonly glow: Float32Array;

  constructor(
    private readonly array: InfraredArray,
    private readonly random: Random,
    private readonly setup: { readonly cards: Cards; readonly field: Field; readonly wcsInExtension: boolean },
  ) {
    this.fringes = array.map((u, v) => 1 + 0.006 * Math.sin(45 * Math.hypot(u - 0.3, v - 0.8) + 2 * Math.sin(7 * u)));
    this.glow = array.map((u, v) => 4 + 12 * Math.exp(-((u - 0.9) ** 2 + (v - 0.7) ** 2) / 0.08));
  }

  get truth(): TruthPlanes {
    const { array } = this;
    return {
      FLAT: array.image(array.response),
      DARKRATE: array.image(array.darkRate),
      PEDESTAL: array.image(array.pedestal),
      DEFECTS: array.image(array.defects),
      FRINGE: array.image(this.fringes),
      GLOW: array.image(this.glow),
    };
  }

  frame(sequence: InfraredSequence, index: number, role: Role, data: NdArray, aim?: Aim): GeminiFrame {
    const { seconds, coadds } = sequence.readout;
    const file = fileName(sequence, index);
    const wcs = { ...(aim ? wcsCards(aim) : zenithWcsCards(this.setup.field)), MJD_OBS: startMjd(sequence, index) };
    const primary = Header.from({
      ...this.setup.cards,
      ...observatoryCards(sequence, index, seconds * coadds, aim),
      ...{ EXPTIME: seconds, COADDS: coadds, ...sequence.cards, ...wcs },
    });
    const [rows, columns] = data.shape;
    const header = Header.from({
      ...(this.setup.wcsInExtension ? wcs : {}),
      ...{
        DROINUM: 0,
        LOWROW: 0,
        LOWCOL: 0,
        HIROW: ((this.setup.cards.ROWS as number | undefined) ?? rows) - 1,
        HICOL: columns - 1,
      },
      ...{ FRMNAME: file.replace(".fits", ":0"), FRAMEID: "0" },
    });
    return { truth: { file, role, seconds: seconds * coadds }, hdus: [{ header: primary }, { header, data }] };
  }

  *darks(sequence: InfraredSequence, count: number, role: Role = "dark"): Generator<GeminiFrame> {
    for (let i = 0; i < count; i++)
      yield this.frame(sequence, i, role, this.array.expose(undefined, sequence.readout).counts);
  }

  /** Flats with the lamp's shutter open or closed. Both see the calibration unit's own uneven heat. */
  *flats(sequence: InfraredSequence, count: number, lampOn: boolean): Generator<GeminiFrame> {
    const { wellElectrons } = this.array.specification;
    const cards = { ...sequence.cards, GCALLAMP: "IRhigh", GCALFILT: "ND2.0", GCALDIFF: "IR" };
    const shuttered = { ...sequence, cards: { ...cards, GCALSHUT: lampOn ? "OPEN" : "CLOSED" } };
    const fullRate = wellElectrons / sequence.readout.seconds;
    for (let i = 0; i < count; i++) {
      const lamp = lampOn ? 0.4 * (1 + 0.003 * this.random.normal()) : 0;
      const light = this.array.map((u, v) => fullRate * (lamp + 0.02 + 0.07 * ((u - 0.2) ** 2 + (v - 0.6) ** 2)));
      yield this.frame(
        shuttered,
        i,
        lampOn ? "lamp-on" : "lamp-off",
        this.array.expose(light, sequence.readout).counts,
      );
    }
  }

  /** A dithered sequence under a sky whose level wanders by a few percent. */
  *observe(sequence: InfraredSequence, dithering: Dithering): Generator<GeminiFrame> {
    const { array, random } = this;
    const { width, height } = array.specification;
    const { field, objects, airmass } = dithering;
    const seconds = sequence.readout.seconds * sequence.readout.coadds;
    const stars = objects.filter(({ radius }) => radius === undefined);
    const phase = random.uniform(0, 2 * Math.PI);
    for (const [i, { role, dither }] of dithering.steps.entries()) {
      const offset = trueOffset(field, dither, i === 0, random);
      const [dx, dy] = offset;
      const fwhm = random.uniform(...dithering.fwhm);
      const rates = renderObjects(stars, { dx, dy, fwhm, rotationDegrees: 0, transparency: 1 }, 1, width, height);
      for (const { x, y, radius, electronsPerSecond } of objects)
        if (radius) addGalaxy(rates, width, { x: x + dx, y: y + dy, radius }, electronsPerSecond);
      const sky = dithering.skyElectronsPerSecond * (1 + 0.03 * Math.sin(phase + 0.5 * i) + 0.008 * random.normal());
      const light = rates.map((rate, pixel) => rate + sky * this.fringes[pixel] + this.glow[pixel]);
      const { counts, cosmicRays } = array.expose(light, sequence.readout);
      const aim = { field, dither, airmass, wcsErrorArcsec: WCS_ERROR_ARCSEC };
      const { truth, hdus } = this.frame(sequence, i, role, counts, aim);
      yield {
        truth: { ...truth, offset, fwhm, skyElectronsPerSecond: sky },
        hdus,
        planes: { OBJECTS: array.image(rates.map((rate) => rate * seconds)), COSMICS: cosmicRays },
      };
    }
  }
}
