import type { SkyPosition } from "../sky/angles.js";

/** One row of a mask table. */
export interface Fibre {
  /** It rises with the row on the detector. */
  readonly number: number;
  /** The fibres of a block lie side by side, and a gap parts each block from the next. */
  readonly block: string;
  /** Its lenslet, in arcseconds. */
  readonly x: number;
  readonly y: number;
  readonly sky: boolean;
  /** False for one that is known to be broken, or to miss the detector. */
  readonly expected: boolean;
}

export interface FibreSlit {
  readonly name: string;
  /** The first and last of its fibres. */
  readonly numbers: readonly [number, number];
  /** Roughly how far from the detector's middle column it sends the central wavelength, in binned pixels. */
  readonly offsetPixels: number;
}

/** What the header says of a fibre-fed integral-field unit. The flat and the arc are what measure it. */
export interface FibreBundle {
  /** The slits in use, from low columns to high. */
  readonly slits: readonly FibreSlit[];
  readonly tableName: string;
  fibres(): Fibre[];
  readonly pitchArcsec: number;
  readonly centreAngstrom: number;
  /** Per binned pixel, with its sign. */
  readonly dispersionAngstrom: number;
  /** Where the filters pass half their light. */
  readonly passbandAngstrom: readonly [number, number];
  /** Unit vectors [east, north] of the table's x and y. */
  readonly axes: readonly [x: readonly [number, number], y: readonly [number, number]];
  /** Of the middle of the object field. */
  readonly pointing?: SkyPosition;
}
