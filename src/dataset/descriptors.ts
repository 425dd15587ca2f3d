import type { Section } from "../array/section.js";
import type { SkyPosition } from "../sky/angles.js";
import type { Site } from "../sky/sites.js";
import type { FibreBundle } from "./fibre-bundle.js";
import type { Slicer } from "./slicer.js";

export const FRAME_TYPES = ["bias", "dark", "flat", "arc", "bpm", "standard", "science", "sky", "other"] as const;
export type FrameType = (typeof FRAME_TYPES)[number];

export const ILLUMINATIONS = ["twilight", "dome", "diffuse", "flash", "fringe", "edges", "wire"] as const;

/** What a header or a name says that a frame is. */
export interface TypeClaim {
  readonly type: FrameType;
  /** The evidence, such as "OBSTYPE is DARK". */
  readonly reason: string;
  /** Firm when a keyword meant for the purpose says so; a mere name gives way to the pixels. */
  readonly firm: boolean;
}

export interface Amplifier {
  readonly data: Section;
  readonly overscan?: Section;
  /** Electrons per count. */
  readonly gain?: number;
  readonly readNoiseCounts?: number;
  /** The raw level of an unlit frame, for an amplifier with no overscan. */
  readonly pedestal?: number;
}

/** Instrument-neutral facts with one value for a whole file. Undefined means that the headers do not say. */
export interface FrameDescriptors {
  instrumentName: string;
  object: string;
  claimedType: TypeClaim;
  /** Seconds. */
  exposureTime: number;
  /** The start of the exposure, UTC. */
  mjd: number;
  filterName: string;
  disperser: string;
  slit: string;
  technique: "imaging" | "spectroscopy";
  /** Where a flat's light came from. An echelle's may be diffused, from a xenon flash lamp, or meant for fringes or for tracing. */
  illumination: (typeof ILLUMINATIONS)[number];
  /** At the equinox J2000. */
  position: SkyPosition;
  /** Where the telescope stands. */
  site: Site;
  airmass: number;
  pixelScaleArcsec: number;
  /** Such as "2x2". */
  binning: string;
  /** Every setting that changes the bias or the gain. */
  readMode: string;
  /** The place on the detector of a frame that covers only part of it. */
  window: string;
  temperatureCelsius: number;
  /** Such as "RGGB", for a colour camera. */
  colourPattern: string;
  /** How many frames went into a ready-made master; 1 if it is one and does not say. */
  combinedCount: number;
  /** The filter's central wavelength. */
  wavelengthMicrons: number;
  /** How many exposures the detector's controller added into this frame. */
  coadds: number;
  lamp: "on" | "off";
  /** The optics that set the plate scale. */
  camera: string;
  wellDepth: string;
  telescopeOffsetArcsec: readonly [number, number];
  /** How far stars are expected to have moved on the detector, [x, y]. */
  detectorOffsetPixels: readonly [number, number];
  observationId: string;
  /** The grating's angle or the central wavelength, in any form that tells one setting from another. */
  gratingSetting: string;
  /** How an image slicer lays the field on the detector. */
  slicer: Slicer;
  /** What the header suggests of an arc. The dispersion is per pixel, and has a meaningful sign only if `signed`. */
  arcHints: {
    readonly lamps?: readonly string[];
    readonly centreAngstrom?: number;
    readonly dispersionAngstrom?: number;
    readonly signed?: boolean;
  };
  /** How a spectrograph lays its light on the detector, if not as one long slit. */
  spectralLayout: "echelle" | "multislit" | "ifu" | "fibres" | "slices" | "lenslets" | "nod-and-shuffle";
  /** For the layout "fibres". */
  fibreBundle: FibreBundle;
  /** An echelle's rough figures: the order number times the middle wavelength, and times the Å in an unbinned pixel. */
  echelle: {
    readonly feed?: "fibre" | "slit";
    readonly axis?: "x" | "y";
    readonly orderWavelength?: number;
    readonly orderDispersion?: number;
  };
  /** By chip, its quantum efficiency over that of the reference chip, at evenly spaced wavelengths. */
  chipEfficiencies: Readonly<
    Record<
      string,
      { readonly firstAngstrom: number; readonly stepAngstrom: number; readonly ratios: readonly number[] } | undefined
    >
  >;
}

/** Facts that differ between the extensions of a file. */
export interface ExtensionDescriptors {
  /** Electrons per count. */
  gain: number;
  readNoiseElectrons: number;
  saturationLevel: number;
  amplifiers: readonly Amplifier[];
  /** The IRAF section, unbinned and perhaps reversed, that places the extension in a mosaic. */
  detectorSection: string;
  badRegions: readonly Section[];
  /** Raw counts. */
  nonLinearLevel: number;
  /** True counts = factor * c * (1 + k1 c + k2 c^2 ...), for raw counts c and coefficients k1, k2... */
  linearity: { readonly coefficients: readonly number[]; readonly factor: number };
  /** The unbinned shift of this extension's chip from the reference chip. */
  mosaicPlacement: { readonly chip: string; readonly x: number; readonly y: number; readonly rotationDegrees: number };
}

export interface Descriptors extends FrameDescriptors, ExtensionDescriptors {}
export type DescriptorName = keyof Descriptors;

/** How a descriptor should give its value. An instrument ignores the options that it has no use for. */
export interface DescriptorOptions {
  /** The short form for people, such as `g` for `open1-6&g_G0301`. */
  readonly pretty?: boolean;
  /** Without a component's serial number. */
  readonly stripID?: boolean;
  readonly [option: string]: string | number | boolean | undefined;
}

// Taking a record makes the compiler check that no name is missing.
const namesOf = <T>(names: Record<keyof T, true>): readonly (keyof T)[] => Object.keys(names) as (keyof T)[];

export const FRAME_DESCRIPTORS = namesOf<FrameDescriptors>({
  instrumentName: true,
  object: true,
  claimedType: true,
  exposureTime: true,
  mjd: true,
  filterName: true,
  disperser: true,
  slit: true,
  technique: true,
  illumination: true,
  position: true,
  site: true,
  airmass: true,
  pixelScaleArcsec: true,
  binning: true,
  readMode: true,
  window: true,
  temperatureCelsius: true,
  colourPattern: true,
  combinedCount: true,
  wavelengthMicrons: true,
  coadds: true,
  lamp: true,
  camera: true,
  wellDepth: true,
  telescopeOffsetArcsec: true,
  detectorOffsetPixels: true,
  observationId: true,
  gratingSetting: true,
  slicer: true,
  arcHints: true,
  spectralLayout: true,
  fibreBundle: true,
  echelle: true,
  chipEfficiencies: true,
});

export const EXTENSION_DESCRIPTORS = namesOf<ExtensionDescriptors>({
  gain: true,
  readNoiseElectrons: true,
  saturationLevel: true,
  amplifiers: true,
  detectorSection: true,
  badRegions: true,
  nonLinearLevel: true,
  linearity: true,
  mosaicPlacement: true,
});
