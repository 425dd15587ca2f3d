// Clipping at DM 0 also cuts into any bright pulse. So a spike is blanked only if dedispersing does not sharpen it, and
// only for DMs at which it clearly does not belong.
import { type BoxcarEvent, findBoxcarEvents } from "./boxcars.js";
import type { Dedisperser, Series } from "./dedisperse.js";
import { type Recording, sweepPerDm } from "./recording.js";
import type { Span } from "./subbands.js";

/** In the recording's samples. */
export interface Spike extends Span {
  /** It is blanked in a search whose lowest DM is above this. */
  readonly aboveDm: number;
}

/** Sweeps, in samples of the series. Any pulse's is near enough one of them to be sharpened. */
const LADDER = [2, 8, 32, 128, 512, 2048, 8192];
const LADDER_SUBBANDS = 32;
// With no dedispersion a pulse is at least as wide as its sweep.
const CLEAR_SWEEP_WIDTHS = 1.5;
const MAX_BLANKED_SHARE = 0.2;
const MAX_SPIKES = 20_000;

/** Those of `events`, which are in time order and apart, that overlap a span. */
export function overlapping<T extends { start: number; width: number }>(
  events: readonly T[],
  from: number,
  to: number,
): T[] {
  let low = 0;
  for (let high = events.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (events[middle].start + events[middle].width > from) high = middle;
    else low = middle + 1;
  }
  let end = low;
  while (end < events.length && events[end].start < to) end++;
  return events.slice(low, end);
}

/** Broadband spikes and dropouts, strongest first. `zeroDm` may be overwritten. */
export function findSpikes(
  recording: Recording,
  dedisperser: Dedisperser,
  zeroDm: Series,
  threshold: number,
  widestSeconds: number,
): Spike[] {
  const { downsample, values } = zeroDm;
  const seconds = downsample * recording.sampleSeconds;
  const search = { threshold, widestSamples: widestSeconds / seconds };
  const dips = findBoxcarEvents(zeroDm, { ...search, sign: -1 });
  const spikes = findBoxcarEvents(zeroDm, search).sort((a, b) => a.start - b.start);
  const dmOf = (sweep: number): number => (sweep * seconds) / sweepPerDm(recording);
  const sweeps = spikes.length > 0 ? LADDER.filter((sweep) => sweep < values.length) : [];
  const dispersed = new Set<BoxcarEvent>();
  for (const dm of sweeps.map(dmOf)) {
    const [[series]] = dedisperser.batches({ dms: [dm], downsample, subbandDm: dm }, LADDER_SUBBANDS, []);
    for (const { start, width, snr } of findBoxcarEvents(series, search)) {
      const crossed = overlapping(spikes, start - width, start + 2 * width + (2 * dm) / dmOf(1));
      if (crossed.every((spike) => snr > 1.1 * spike.snr + 1)) for (const spike of crossed) dispersed.add(spike);
    }
  }
  const spanOf = ({ start, width }: BoxcarEvent): Span => ({
    start: downsample * (start - Math.ceil(width / 2)),
    end: downsample * (start + width + Math.ceil(width / 2)),
  });
  // The wings of a bright pulse are narrow events of their own, which must share its fate.
  const widths = new Map<BoxcarEvent, number>();
  for (const spike of spikes) {
    for (const wing of overlapping(spikes, spike.start - spike.width, spike.start + 2 * spike.width)) {
      if (wing.snr < spike.snr) widths.set(wing, Math.max(spike.width, widths.get(wing) ?? wing.width));
    }
  }
  const isDip = new Set(dips);
  let blanked = 0;
  return [...dips, ...spikes.filter((spike) => !dispersed.has(spike))]
    .sort((a, b) => b.snr - a.snr)
    .slice(0, MAX_SPIKES)
    .filter(({ width }) => {
      blanked += 2 * width;
      return blanked <= MAX_BLANKED_SHARE * values.length;
    })
    .map((event) => ({
      ...spanOf(event),
      aboveDm: isDip.has(event) ? -1 : dmOf(CLEAR_SWEEP_WIDTHS * (widths.get(event) ?? event.width)),
    }));
}

/** The times to leave out of a search that starts at `dm`. */
export function blanksFor(spikes: readonly Spike[], dm: number): Span[] {
  const merged: { start: number; end: number }[] = [];
  for (const { start, end } of spikes.filter(({ aboveDm }) => dm > aboveDm).sort((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else merged.push({ start, end });
  }
  return merged;
}
