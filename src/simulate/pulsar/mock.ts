// A pair of sub-band files of Arecibo's Mock spectrometer, in 4-bit search-mode PSRFITS.
import { join } from "node:path";
import { writeAtomically } from "../../base/files.js";
import { Header } from "../../fits/header.js";
import { writeTruthSummary } from "../truth.js";
import { type RadioSky, simulateSpectra } from "./sky.js";

export interface MockBeam extends Pick<RadioSky, "seed" | "sampleSeconds" | "pulsars" | "bursts" | "transmitters"> {
  /** In each sub-band. A multiple of 2. */
  readonly channels: number;
  readonly rows: number;
  readonly rowSamples: number;
  /** These three go in the files' names. */
  readonly source: string;
  readonly beam: number;
  readonly scan: number;
}

const SUBBAND_MHZ = 172.0625;
const LOWEST_MHZ = 1214.29;
const OVERLAP_SHARE = 66 / 512;
const MOCK_SECONDS = 65.476190476e-6;
const START = { date: "20100810", mjd: 55_418, seconds: 10_800 };
const LEVELS_PER_SIGMA = 2.5;
const BLOCK_BYTES = 2880;

/** 35 s at an eighth of the real resolution, with a pulsar, a burst and interference. It is searched in seconds. */
export const SMALL_BEAM: MockBeam = {
  seed: 1,
  channels: 64,
  sampleSeconds: 8 * MOCK_SECONDS,
  rows: 128,
  rowSamples: 512,
  source: "G50.00+00.00",
  beam: 0,
  scan: 100,
  pulsars: [{ periodSeconds: 0.0893, dm: 71.5, duty: 0.05, snr: 40 }],
  bursts: [{ timeSeconds: 21.3, dm: 557, widthSeconds: 0.003, snr: 25 }],
  transmitters: [
    { band: [1348, 1352], amplitude: 2 },
    { band: [1240, 1250], amplitude: 0.8, hz: 37.3, seconds: [10, 16] },
    { band: [0, Infinity], amplitude: 2, hz: 0, seconds: [12.5, 12.501] },
    { band: [0, Infinity], amplitude: 0.008, hz: 60 },
  ],
};

/** 200 kB with one pulsar, for tests of what handles many beams. It is searched in a fraction of a second. */
export const TINY_BEAM: MockBeam = {
  ...SMALL_BEAM,
  channels: 16,
  sampleSeconds: 32 * MOCK_SECONDS,
  rows: 48,
  rowSamples: 256,
  pulsars: [{ periodSeconds: 0.2531, dm: 71.5, duty: 0.04, snr: 40 }],
  bursts: [],
  transmitters: [],
};

/** As the survey recorded them: 2 x 512 channels and 2^22 samples, in 2.2 GB. */
export const FULL_BEAM: MockBeam = {
  ...SMALL_BEAM,
  channels: 512,
  sampleSeconds: MOCK_SECONDS,
  rows: 256,
  rowSamples: 16_384,
};

function headerBytes(cards: Parameters<typeof Header.from>[0]): Buffer {
  const images = [...Header.from(cards).toString().split("\n"), "END"].map((card) => card.padEnd(80)).join("");
  return Buffer.from(images.padEnd(BLOCK_BYTES * Math.ceil(images.length / BLOCK_BYTES)), "latin1");
}

function* subbandFile(beam: MockBeam, sky: RadioSky, firstChannel: number): Generator<Uint8Array> {
  const { channels, rows, rowSamples, sampleSeconds } = beam;
  const frequencies = sky.frequenciesMHz.slice(firstChannel, firstChannel + channels);
  const vectors = ["DAT_FREQ", "DAT_WTS", "DAT_OFFS", "DAT_SCL"].map((name) => [name, `${channels}E`]);
  const columns = [["TSUBINT", "1D"], ["OFFS_SUB", "1D"], ...vectors, ["DATA", `${(channels * rowSamples) / 2}B`]];
  const dataStart = 16 + 16 * channels;
  const row = Buffer.alloc(dataStart + (channels * rowSamples) / 2);
  yield headerBytes({
    ...{ SIMPLE: true, BITPIX: 8, NAXIS: 0, EXTEND: true, FITSTYPE: "PSRFITS", OBS_MODE: "SEARCH" },
    ...{ TELESCOP: "Arecibo", FRONTEND: "alfa", BACKEND: "pdev", PROJID: "p2030", OBSERVER: "simulation" },
    ...{ SRC_NAME: beam.source, IBEAM: beam.beam, RA: "19:23:14.0000", DEC: "+15:08:30.000" },
    ...{ OBSFREQ: (frequencies[0] + frequencies[channels - 1]) / 2, OBSBW: -SUBBAND_MHZ, OBSNCHAN: channels },
    ...{ STT_IMJD: START.mjd, STT_SMJD: START.seconds, STT_OFFS: 0 },
  });
  yield headerBytes({
    ...{
      XTENSION: "BINTABLE",
      BITPIX: 8,
      NAXIS: 2,
      NAXIS1: row.length,
      NAXIS2: rows,
      PCOUNT: 0,
      GCOUNT: 1,
      TFIELDS: columns.length,
    },
    ...Object.fromEntries(
      columns.flatMap(([name, form], i) => Object.entries({ [`TTYPE${i + 1}`]: name, [`TFORM${i + 1}`]: form })),
    ),
    ...{ EXTNAME: "SUBINT", NPOL: 1, POL_TYPE: "AA+BB", TBIN: sampleSeconds, NBIN: 1, NBITS: 4, NSUBOFFS: 0 },
    ...{ NCHAN: channels, CHAN_BW: -SUBBAND_MHZ / channels, NSBLK: rowSamples },
  });
  const stride = sky.frequenciesMHz.length;
  let index = 0;
  for (const block of simulateSpectra(sky, rowSamples)) {
    row.writeDoubleBE(rowSamples * sampleSeconds, 0);
    row.writeDoubleBE((index + 0.5) * rowSamples * sampleSeconds, 8);
    // The levels are set afresh for each row, as the survey's 4-bit files have them.
    const perSigma = LEVELS_PER_SIGMA * (1 + 0.1 * Math.sin(index++));
    for (const [channel, mhz] of frequencies.entries()) {
      const gain = 40 + 25 * Math.sin((Math.PI * (channel + 0.5)) / channels) + firstChannel / channels;
      const values = [mhz, 1, gain * (7 - 7.5 / perSigma), gain / perSigma];
      for (const [i, value] of values.entries()) row.writeFloatBE(value, 16 + 4 * (i * channels + channel));
    }
    for (let sample = 0, to = dataStart; sample < rowSamples; sample++) {
      for (let from = sample * stride + firstChannel, end = from + channels; from < end; from += 2) {
        const high = (8 + perSigma * block[from]) | 0;
        const low = (8 + perSigma * block[from + 1]) | 0;
        row[to++] = (Math.max(0, Math.min(15, high)) << 4) | Math.max(0, Math.min(15, low));
      }
    }
    yield row;
  }
  yield Buffer.alloc((BLOCK_BYTES - ((rows * row.length) % BLOCK_BYTES)) % BLOCK_BYTES);
}

/** Writes the two files, upper band first, and returns their paths. `truth` also writes truth/truth.json. */
export function writeMockBeam(
  folder: string,
  beam: MockBeam,
  options: { truth?: boolean; onFile?: (path: string) => void } = {},
): string[] {
  const { channels, rows, rowSamples, source, scan } = beam;
  const total = 2 * channels - 2 * Math.round((OVERLAP_SHARE * channels) / 2);
  const frequenciesMHz = Array.from(
    { length: total },
    (_, i) => LOWEST_MHZ + ((total - 1 - i) * SUBBAND_MHZ) / channels,
  );
  const sky = { ...beam, frequenciesMHz, samples: rows * rowSamples };
  const names = [0, 1].map(
    (band) => `4bit-p2030.${START.date}.${source}.b${beam.beam}s${band}g0.${String(scan).padStart(5, "0")}.fits`,
  );
  for (const [band, name] of names.entries()) {
    writeAtomically(join(folder, name), subbandFile(beam, sky, band * (total - channels)));
    options.onFile?.(join(folder, name));
  }
  const { pulsars, bursts } = beam;
  const transmitters = beam.transmitters?.map((each) => ({
    ...each,
    band: each.band.map((mhz) => Math.min(mhz, 1e4)),
  }));
  if (options.truth)
    writeTruthSummary(folder, { files: names, referenceMHz: frequenciesMHz[0], pulsars, bursts, transmitters });
  return names.map((name) => join(folder, name));
}
