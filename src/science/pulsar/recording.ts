import type { Segment } from "../../kernels/radio/tiles.js";
import type { SkyPosition } from "../../sky/angles.js";
import type { Site } from "../../sky/sites.js";

/** Seconds of delay at 1 MHz for unit DM. It is the pulsar community's conventional value, not the physical 4148.808. */
export const DISPERSION_CONSTANT = 1 / 0.000241;

/** A series that was dedispersed before it came to us. */
export interface StoredSeries {
  readonly dm: number;
  readonly segment: Segment;
  /** The first and last samples of each stretch that is data and not padding. By default, all. */
  readonly stretches?: readonly (readonly [number, number])[];
}

/** One beam's observation, in one file or several. It is plain data, so that threads can share it. */
export interface Recording {
  readonly files: readonly string[];
  readonly format: "psrfits" | "sigproc" | "presto";
  readonly source: string;
  readonly telescope: string;
  readonly backend: string;
  readonly project: string;
  readonly observer: string;
  readonly beam?: number;
  readonly position?: SkyPosition;
  readonly site?: Site;
  readonly startMjd: number;
  readonly barycentred: boolean;
  readonly sampleSeconds: number;
  readonly samples: number;
  /** Channel centres, falling. Times refer to the first. */
  readonly frequenciesMHz: Float64Array;
  readonly channelWidthMHz: number;
  /** The DM that the backend took out within each channel. */
  readonly coherentDm: number;
  /** A filterbank has segments, and dedispersed data have series. */
  readonly segments: readonly Segment[];
  readonly series: readonly StoredSeries[];
}

export type Band = Pick<Recording, "frequenciesMHz">;

export function durationOf({ samples, sampleSeconds }: Pick<Recording, "samples" | "sampleSeconds">): number {
  return samples * sampleSeconds;
}

/** Seconds by which unit DM delays a channel after the highest. */
export function delayPerDm({ frequenciesMHz }: Band, channel: number): number {
  return DISPERSION_CONSTANT * (frequenciesMHz[channel] ** -2 - frequenciesMHz[0] ** -2);
}

/** Seconds that a pulse of unit DM takes to cross the band. */
export function sweepPerDm(band: Band): number {
  return delayPerDm(band, band.frequenciesMHz.length - 1);
}
