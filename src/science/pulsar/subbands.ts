import { type Rows, radio, reserveRows, reserveZeros, rowAddress } from "../../kernels/radio/module.js";
import { TileReader } from "../../kernels/radio/tiles.js";
import type { Mask } from "./mask.js";
import { delayPerDm, type Recording } from "./recording.js";

/** Samples from `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A filterbank as the search sees it. */
export interface CleanData {
  readonly recording: Recording;
  readonly mask: Mask;
  /** Times that count as baseline in every channel, in order and apart. */
  readonly blanks: readonly Span[];
}

/** Neighbouring channels grouped, and aligned for one DM. */
export interface Subbands {
  readonly count: number;
  /** Each sub-band's first channel, and then the number of channels. */
  readonly edges: readonly number[];
  readonly ofChannel: Int32Array;
  /** Each channel's delay in samples. */
  readonly delays: Int32Array;
  /** Means over each sub-band: of the delay that was applied, and of that for unit DM, in samples. */
  readonly applied: Float64Array;
  readonly perDm: Float64Array;
}

/** At most `most` sub-bands, of equal sweep, or else of equal width. */
export function arrangeSubbands(recording: Recording, most: number, dm: number, equal: "sweep" | "width"): Subbands {
  const channels = recording.frequenciesMHz.length;
  const unitDelays = recording.frequenciesMHz.map((_, c) => delayPerDm(recording, c) / recording.sampleSeconds);
  const share = (c: number): number => (equal === "sweep" ? unitDelays[c] / unitDelays[channels - 1] : c / channels);
  const slot = (c: number): number => (channels <= most ? c : Math.min(most - 1, Math.floor(most * share(c))));
  const edges = Array.from({ length: channels + 1 }, (_, c) => c).filter(
    (c) => c === 0 || c === channels || slot(c) !== slot(c - 1),
  );
  const count = edges.length - 1;
  const ofChannel = new Int32Array(channels);
  for (let band = 0; band < count; band++) ofChannel.fill(band, edges[band], edges[band + 1]);
  const delays = Int32Array.from(unitDelays, (delay) => Math.round(dm * delay));
  const [applied, perDm] = [Float64Array.from(delays), unitDelays].map((values) =>
    new Float64Array(count).map(
      (_, band) =>
        values.subarray(edges[band], edges[band + 1]).reduce((a, b) => a + b) / (edges[band + 1] - edges[band]),
    ),
  );
  return { count, edges, ofChannel, delays, applied, perDm };
}

/** By how many downsampled samples a pulse of this DM is still late in each sub-band. */
export function shiftsFor({ applied, perDm }: Subbands, dm: number, downsample: number): Int32Array {
  return Int32Array.from(perDm, (delay, band) => Math.round((dm * delay - applied[band]) / downsample));
}

/** What is left of a span outside the blanks. */
function unblanked(blanks: readonly Span[], start: number, end: number): Span[] {
  const pieces: Span[] = [];
  let from = start;
  for (const blank of blanks) {
    if (blank.start >= end) break;
    if (blank.start > from) pieces.push({ start: from, end: blank.start });
    from = Math.max(from, blank.end);
  }
  return from < end ? [...pieces, { start: from, end }] : pieces;
}

/**
 * Reads `length` downsampled samples of every sub-band, from number `first` on, in the time of the highest channel.
 * Each channel has mean 0 and variance 1. What is masked, or lies outside the recording, adds nothing.
 */
export function formSubbands(
  data: CleanData,
  bands: Subbands,
  first: number,
  length: number,
  downsample: number,
): Rows {
  const { intervalSamples, flags, levels, weights } = data.mask;
  const { delays, edges, ofChannel } = bands;
  const channels = delays.length;
  const rows = reserveRows(bands.count, length);
  const [from, to] = [first * downsample, (first + length) * downsample];
  const [earliest, latest] = [from + Math.min(0, delays[channels - 1]), to + Math.max(0, delays[channels - 1])];
  const blanks = data.blanks.filter(({ start, end }) => end > earliest && start < latest);
  for (const segment of data.recording.segments) {
    if (segment.end <= earliest || segment.start >= latest) continue;
    const tile = new TileReader(segment);
    // Before it is downsampled, a tile of one sub-band is gathered here. `origin` is the time of its start.
    const spread = Math.max(...edges.slice(1).map((edge, band) => Math.abs(delays[edge - 1] - delays[edges[band]])));
    const gathered = downsample > 1 ? reserveZeros(tile.capacity + spread + 2 * downsample) : 0;
    let band = -1;
    let origin = 0;
    let filled = 0;
    const flush = (): void => {
      if (!gathered || filled === 0) return;
      const target = rowAddress(rows, band, origin / downsample - first);
      radio.call.addBinned(gathered, Math.ceil(filled / downsample), downsample, target);
      radio.floats(gathered, filled).fill(0);
      filled = 0;
    };
    tile.read(earliest, latest, intervalSamples, () => {
      const interval = Math.floor(tile.start / intervalSamples);
      const pieces = unblanked(blanks, tile.start, tile.end);
      band = -1;
      for (let own = 0; own < segment.channels.length; own++) {
        const channel = segment.channels[own];
        const cell = interval * channels + channel;
        if (channel < 0 || flags[cell]) continue;
        if (ofChannel[channel] !== band) {
          flush();
          band = ofChannel[channel];
          const longest = Math.max(delays[edges[band]], delays[edges[band + 1] - 1]);
          origin = gathered ? Math.max(from, downsample * Math.floor((tile.start - longest) / downsample)) : from;
        }
        const delay = delays[channel];
        const slope = (levels[cell + channels] - levels[cell]) / intervalSamples;
        for (const piece of pieces) {
          const start = Math.max(piece.start, from + delay);
          const count = Math.min(piece.end, to + delay) - start;
          if (count <= 0) continue;
          const level = levels[cell] + slope * (start - interval * intervalSamples);
          const target = (gathered || rowAddress(rows, band)) + 4 * (start - delay - origin);
          tile.add(own, start, count, weights[channel], -weights[channel] * level, -weights[channel] * slope, target);
          filled = Math.max(filled, start - delay - origin + count);
        }
      }
      flush();
    });
  }
  return rows;
}

/** How many samples of each sub-band to form at once: enough that the sweep, which is read twice, costs little. */
export function stretchLength({ count, delays }: Subbands, downsample: number): number {
  const sweep = Math.abs(delays[delays.length - 1]) / downsample;
  const floats = Math.min(16 << 20, Math.max(3 << 20, 4 * sweep * count));
  return 32 * Math.ceil(Math.min(1 << 17, floats / count) / 32);
}
