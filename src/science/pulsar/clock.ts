/**
 * Barycentric time against the telescope's. The mean rate scales every frequency alike, so it is applied to results.
 * Only what is left, which is under a millisecond in an hour, is taken out of the samples.
 */
export interface Clock {
  /** Barycentric seconds in one of the telescope's. */
  readonly rate: number;
  /** Seconds to add to the telescope's time, at equal steps from the start to the end. */
  readonly residuals: readonly number[];
  readonly stepSeconds: number;
  /** Of the first sample, in TDB. Undefined if the data could not be barycentred. */
  readonly barycentricStartMjd?: number;
}

const STEPS = 64;

export function steadyClock(seconds: number, barycentricStartMjd?: number): Clock {
  return { rate: 1, residuals: [0, 0], stepSeconds: seconds, barycentricStartMjd };
}

/** `lead` gives the seconds to add to a UTC time to have the arrival at the barycentre in TDB. */
export function barycentricClock(startMjd: number, seconds: number, lead: (mjd: number) => number): Clock {
  const leads = Array.from({ length: STEPS + 1 }, (_, i) => lead(startMjd + (i * seconds) / STEPS / 86_400));
  const gained = leads[STEPS] - leads[0];
  return {
    rate: 1 + gained / seconds,
    residuals: leads.map((value, i) => value - leads[0] - (gained * i) / STEPS),
    stepSeconds: seconds / STEPS,
    barycentricStartMjd: startMjd + leads[0] / 86_400,
  };
}

export function residualAt({ residuals, stepSeconds }: Clock, seconds: number): number {
  const step = Math.max(0, Math.min(residuals.length - 2, Math.floor(seconds / stepSeconds)));
  return residuals[step] + (seconds / stepSeconds - step) * (residuals[step + 1] - residuals[step]);
}

/** Copies a series, repeating or dropping a sample wherever the residual has grown by one. */
export function copyEvenly(values: Float32Array, target: Float32Array, clock: Clock, sampleSeconds: number): void {
  target.set(values);
  const block = Math.ceil(values.length / 1024);
  for (let start = 0; start < values.length; start += block) {
    const shift = Math.round(residualAt(clock, (start + block / 2) * sampleSeconds) / sampleSeconds);
    const [from, to] = [Math.max(start, shift), Math.min(start + block, values.length, values.length + shift)];
    if (shift !== 0 && to > from) target.set(values.subarray(from - shift, to - shift), from);
  }
}
