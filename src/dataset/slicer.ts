/** The nominal layout of an image slicer whose spectra run along the rows. Rows are unbinned and counted from 0. */
export interface Slicer {
  readonly count: number;
  /** The middle of slice 1 on the whole detector, and the step to each next one. */
  readonly firstCentreRow: number;
  readonly pitchRows: number;
  readonly lengthRows: number;
  readonly arcsecPerRow: number;
  readonly widthArcsec: number;
  /** How far above the shadow of the wire the middle of the field lies. */
  readonly wireOffsetRows: number;
  /** The detector's row at which this frame begins, once it is the right way up. */
  readonly firstRow: number;
  /** True when the trimmed frame must be turned by 180 degrees. */
  readonly turned: boolean;
  /** The wavelength at which the header's position holds. */
  readonly aimAngstrom: number;
  /** Of the slices' length, east of north. */
  readonly positionAngleDegrees?: number;
  /** The grating's usual range, and the unbinned column near which flats show its Littrow ghost. */
  readonly rangeAngstrom?: readonly [number, number];
  readonly ghostColumn?: number;
  /** For nod-and-shuffle. `inField` means that the nod kept the target in the field. */
  readonly shuffle?: { readonly rows: number; readonly skySeconds?: number; readonly inField: boolean };
}
