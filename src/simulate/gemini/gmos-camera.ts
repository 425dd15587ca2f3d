import { NdArray } from "../../array/ndarray.js";
import { Header } from "../../fits/header.js";
import type { NewHdu } from "../../fits/write.js";
import type { Random } from "../random.js";
import { renderObjects, type SkyObject } from "../starfield.js";
import type { TruthPlanes } from "../truth.js";
import type { Field, Pair } from "./field.js";
import {
  AMPLIFIER_COLUMNS,
  amplifierCards,
  CCD_COLUMNS,
  CCD_ROWS,
  CCDS,
  GmosCcd,
  type GmosReadout,
  type Lighting,
} from "./gmos-detector.js";
import {
  type Aim,
  type Cards,
  observatoryCards,
  type Sequence,
  startMjd,
  staticMaskCards,
  wcsCards,
  zenithWcsCards,
} from "./headers.js";

const CARDS: Cards = {
  ...{ INSTRUME: "GMOS-N", INPORT: 5, IAA: 179.78, WAVELENG: 9250, CONID: "ARC-III", DETECTOR: "GMOS-N + Hamamatsu" },
  ...{
    DETTYPE: "S10892-N",
    DETID: CCDS.map(({ name }) => name).join(),
    DETSIZE: "[1:6144,1:4224]",
    NCCDS: 3,
    NAMPS: 4,
  },
  ...{ AMPINTEG: 11_880, TIMESYS: "UTC", MASKID: -99, MASKNAME: "None", MASKTYP: 0, MASKLOC: 1 },
  ...{ FILTER1: "open1-6", FILTER2: "z_G0304", GRATING: "MIRROR", GRWLEN: 0, CENTWAVE: 0, GRORDER: 0, GRTILT: 65 },
};

/** Where real headers put each CCD's WCS, in unbinned columns from CCD2's. CCD1's is five from the truth. */
const HEADER_SHIFTS = [-2110.6, 0, 2115.68];
const READOUT_SECONDS = 21;

/** The three CCDs, and the headers that go with them. */
export class GmosCamera {
  readonly ccds: readonly GmosCcd[];

  constructor(
    private readonly readout: GmosReadout,
    private readonly field: Field,
    random: Random,
    lighting: Lighting,
  ) {
    this.ccds = CCDS.map((_, index) => new GmosCcd(index, readout, random, lighting));
  }

  get truth(): TruthPlanes {
    return {
      FLAT: this.ccds.map((ccd) => ccd.image(ccd.response)),
      FRINGE: this.ccds.map((ccd) => ccd.image(ccd.fringes)),
      BIAS: this.ccds.map((ccd) => ccd.image(ccd.biasPattern)),
    };
  }

  /** The electrons that the objects send to each CCD. */
  render(objects: readonly SkyObject[], offset: Pair, fwhm: number, seconds: number): Float32Array[] {
    return this.ccds.map((ccd) => {
      const placed = objects.flatMap((object) => {
        const [x, y] = ccd.pixelAt([object.x + offset[0], object.y + offset[1]]);
        return Math.abs(x - ccd.width / 2) < ccd.width ? [{ ...object, x, y }] : [];
      });
      const still = { dx: 0, dy: 0, rotationDegrees: 0, transparency: 1, fwhm };
      return renderObjects(placed, still, seconds, ccd.width, ccd.height);
    });
  }

  private primary(
    sequence: Sequence,
    index: number,
    seconds: number,
    readout: GmosReadout,
    aim?: Aim,
    setup?: Cards,
  ): NewHdu {
    const { binning, rowBinning = binning, firstRow, rows } = readout;
    const cards = observatoryCards(sequence, index, seconds, aim);
    const header = Header.from({
      ...{ ...CARDS, ...setup, ...cards, UTSTART: cards.UT, SHUTTER: seconds > 0 ? "OPEN" : "CLOSED" },
      ...{ EXPTIME: seconds, EXPOSURE: seconds, ELAPSED: seconds, DARKTIME: seconds + READOUT_SECONDS },
      ...{
        DETNROI: 1,
        DETRO1X: 1,
        DETRO1XS: (3 * CCD_COLUMNS) / binning,
        DETRO1Y: firstRow,
        DETRO1YS: rows / rowBinning,
      },
    });
    return { header };
  }

  expose(
    sequence: Sequence,
    index: number,
    { seconds, light, aim, cards }: { seconds: number; light?: readonly Float32Array[]; aim?: Aim; cards?: Cards },
  ): { hdus: NewHdu[]; cosmicRays: NdArray[] } {
    const wcs = {
      ...(aim ? wcsCards(aim) : zenithWcsCards(this.field)),
      RADECSYS: "FK5",
      EQUINOX: 2000,
      "MJD-OBS": startMjd(sequence, index),
    };
    const hits = this.ccds.map((ccd) => ccd.cosmicRays(seconds + READOUT_SECONDS / 2));
    const extensions = this.ccds.flatMap((ccd, i) =>
      ccd.read(light?.[i], hits[i], { ...wcs, CRPIX1: this.field.centre[0] - HEADER_SHIFTS[i] / this.readout.binning }),
    );
    return {
      hdus: [this.primary(sequence, index, seconds, this.readout, aim, cards), ...extensions],
      cosmicRays: this.ccds.map((ccd, i) => ccd.image(hits[i])),
    };
  }

  /** As the archive's: the full frame whatever was read, with no overscans. */
  staticMask(sequence: Sequence): NewHdu[] {
    const { binning } = this.readout;
    const full = { binning, firstRow: 1, rows: CCD_ROWS };
    const [rows, columns] = [CCD_ROWS / binning, AMPLIFIER_COLUMNS / binning];
    const primary = this.primary(sequence, 0, 0, full).header;
    const extensions = Array.from({ length: 12 }, (_, i) => {
      const [ccd, amplifier] = [Math.floor(i / 4), i % 4];
      const mask = new Uint16Array(rows * columns);
      const column = this.ccds[ccd].badColumn - amplifier * columns;
      if (column >= 0 && column < columns) for (let y = rows / 2; y < rows; y++) mask[y * columns + column] = 1;
      const cards = { ...amplifierCards(full, ccd, amplifier), DATASEC: `[1:${columns},1:${rows}]` };
      const header = Header.from({ EXTNAME: "SCI", EXTVER: i + 1, ...cards, GAINSET: "low" });
      return { header, data: new NdArray(mask, [rows, columns]) };
    });
    return [
      { header: new Header([...primary, ...Header.from(staticMaskCards("2021-05-13T12:35:01"))]) },
      ...extensions,
    ];
  }
}
