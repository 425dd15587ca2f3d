import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { groupBeamFiles } from "../../src/engine/pulsar/beam-names.js";
import { openBeams, openRecording } from "../../src/engine/pulsar/beams.js";
import { readSeries } from "../../src/engine/pulsar/formats/series.js";
import { pulsarValues } from "../../src/engine/pulsar/search.js";
import { FULL_BEAM, writeMockBeam } from "../../src/simulate/pulsar/mock.js";
import { sigprocHeader } from "../../src/simulate/pulsar/sigproc.js";
import { lacks, python, ROOT, scratch } from "../support/environment.js";
import { intensities, mismatch, real } from "./support.js";

const NO_PYTHON = lacks("python:astropy");
const DEFAULTS = pulsarValues({});

function file(name, ...pieces) {
  const path = join(scratch(), name);
  writeFileSync(
    path,
    Buffer.concat(
      pieces.map((piece) =>
        Buffer.from(piece.buffer ? new Uint8Array(piece.buffer, piece.byteOffset, piece.byteLength) : piece),
      ),
    ),
  );
  return path;
}

describe.skipIf(NO_PYTHON)("files that astropy and numpy wrote", () => {
  const folder = scratch();
  let expected;
  beforeAll(() => {
    expected = python(readFileSync(join(ROOT, "test/pulsar/write-formats.py"), "utf8"), folder);
  });

  test("every bit depth, polarisation and band order reads as numpy has it", () => {
    expect(Object.keys(expected).length).toBeGreaterThanOrEqual(20);
    for (const [name, values] of Object.entries(expected)) {
      const { recording } = openRecording(join(folder, name));
      const ours =
        recording.series.length > 0 ? [[...readSeries(recording.series[0], 1).values]] : intensities(recording);
      expect(mismatch(ours, values), name).toBeLessThan(1e-5);
      if (ours.length > 1) expect([recording.frequenciesMHz[0], recording.channelWidthMHz], name).toEqual([1446, 2]);
    }
  });

  test("lost rows are gaps, and are reported", () => {
    expect(openRecording(join(folder, "lost.sf")).findings[0].message).toMatch(/2 lost rows/);
  });

  test("a truncated file is read to its last whole spectrum", () => {
    const whole = readFileSync(join(folder, "8bit.sf"));
    const { recording: complete } = openRecording(join(folder, "8bit.sf"));
    const [{ firstRowOffset, rowBytes, samplesOffset }] = complete.segments;
    const { recording, findings } = openRecording(
      file("cut.sf", whole.subarray(0, firstRowOffset + rowBytes + samplesOffset + 24 * 10 + 5)),
    );
    expect(findings[0].message).toMatch(/truncated/);
    expect(
      mismatch(
        intensities(recording),
        expected["8bit.sf"].map((row) => row.slice(0, 50)),
      ),
    ).toBeLessThan(1e-5);
  });

  test("files that follow one another are one beam, in whatever order they are given", () => {
    const { beams } = openBeams([join(folder, "second.sf"), join(folder, "8bit.sf")], DEFAULTS);
    expect(beams).toHaveLength(1);
    const joined = expected["8bit.sf"].map((row, i) => [...row, ...expected["second.sf"][i]]);
    expect(mismatch(intensities(beams[0].recording), joined)).toBeLessThan(1e-5);
    expect(openBeams([join(folder, "4bit.sf"), join(folder, "8bit.sf")], DEFAULTS).beams).toHaveLength(2);
  });

  test.each([
    ["'SEARCH  '", "'PSR     '", /folded profiles/],
    ["NBITS   =                    8", "NBITS   =                    4", /DATA column has 960 bytes.*needs 480/],
    ["TBIN    =", "TBIX    =", /TBIN is missing/],
    ["'SUBINT  '", "'OTHER   '", /no SUBINT/],
  ])("PSRFITS with %s as %s is refused by name", (from, to, cause) => {
    const path = file(
      "odd.sf",
      Buffer.from(readFileSync(join(folder, "8bit.sf"), "latin1").replace(from, to), "latin1"),
    );
    expect(() => openRecording(path)).toThrow(cause);
    expect(() => openRecording(path)).toThrow(path);
  });
});

describe.skipIf(NO_PYTHON || lacks("data"))("real files", () => {
  test("Parkes's 4-bit PSRFITS of four products reads as astropy has it", () => {
    const path = real("formats/parkes_4bit.sf");
    const expected = python(
      `row = fits.getdata(args[0], "SUBINT")[1]
raw = row["DATA"].ravel()
raw = np.stack([raw >> 4, raw & 15], -1).reshape(2048, 4, 416)[:20]
result = (((raw - 7.5) * row["DAT_SCL"].reshape(4, 416) + row["DAT_OFFS"].reshape(4, 416))[:, :2].sum(1) * row["DAT_WTS"]).T`,
      path,
    );
    const { recording } = openRecording(path);
    expect(mismatch(intensities(recording, 2048, 20), expected)).toBeLessThan(1e-6);
    expect(recording).toMatchObject({
      samples: 4096,
      coherentDm: 56.712,
      site: { name: expect.stringMatching(/Parkes/) },
    });
    expect(recording.startMjd).toBeCloseTo(58_543 + 28_543.3605 / 86_400, 9);
  });

  test("one observation at 1, 2 and 4 bits agrees with itself", () => {
    const [one, two, four] = [1, 2, 4].map((bits) =>
      intensities(openRecording(real(`formats/parkes_${bits}bit.fil`)).recording, 0, 200).flat(),
    );
    const correlation = (a, b) => {
      const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
      const covariance = (x, y) => mean(x.map((value, i) => value * y[i])) - mean(x) * mean(y);
      return covariance(a, b) / Math.sqrt(covariance(a, a) * covariance(b, b));
    };
    expect(correlation(one, four)).toBeGreaterThan(0.7);
    expect(correlation(two, four)).toBeGreaterThan(0.85);
  });

  test("the burst's two formats hold the same samples, once the padding is left off", () => {
    const [fil, fits] = ["fil", "fits"].map((ending) => openRecording(real(`bursts/FRB180417.${ending}`)).recording);
    expect([fil.samples, fits.samples]).toEqual([5120, 5120]);
    expect(mismatch(intensities(fits, 4700, 420), intensities(fil, 4700, 420))).toBe(0);
  });

  test("an .inf's on and off bins mark the padding", () => {
    const inf = file("a.inf", readFileSync(real("text/with_breaks.inf")));
    writeFileSync(
      inf.replace(/inf$/, "dat"),
      new Float32Array(134_400).map((_, i) => i % 7),
    );
    const { recording } = openRecording(inf);
    expect(recording).toMatchObject({ barycentred: true, sampleSeconds: 0.000288, source: "Mystery_PSR" });
    const { values, dm } = readSeries(recording.series[0], 1);
    expect([dm, values.findIndex(Number.isNaN), values.findLastIndex(Number.isFinite)]).toEqual([62, 131_407, 131_406]);
  });
});

describe("SIGPROC", () => {
  const CARDS = { data_type: 1, nchans: 8, fch1: 1400, foff: -1, nbits: 8, nifs: 1, tsamp: 1e-3 };

  test.each([
    [{ nbits: 12 }, /12 bits are not supported/],
    [{ nbits: 1, nchans: 12 }, /do not fill whole bytes/],
    [{ foff: 0 }, /channel frequencies/],
    [{ tsamp: 0 }, /tsamp is 0/],
    [{ data_type: 3 }, /data_type is 3/],
    [{ mystery: 1 }, /keyword "mystery"/],
  ])("%o is refused by name", (cards, cause) => {
    expect(() => openRecording(file("odd.fil", sigprocHeader({ ...CARDS, ...cards }), Buffer.alloc(960)))).toThrow(
      cause,
    );
  });

  test("a header that is cut anywhere is refused, and samples that are cut are warned of", () => {
    const header = sigprocHeader(CARDS);
    for (let length = 0; length <= header.length; length++) {
      expect(() => openRecording(file("cut.fil", header.subarray(0, length)))).toThrow(/cut\.fil: /);
    }
    const { recording, findings } = openRecording(file("cut.fil", header, Buffer.alloc(83)));
    expect([recording.samples, findings[0].severity]).toEqual([10, "warning"]);
  });
});

describe("PALFA's files", () => {
  const NAME = "4bit-p2030.20100810.B2020+28.b0s0g0.00100.fits";

  test("names are grouped into beams", () => {
    const other = NAME.replace("s0", "s1");
    const wapp = "p2030_54000_12345_0007_G45.1+00.2_3.w4bit.fits";
    const merged = "p2030.20100810.G1.5-2.b6.00200.fits";
    const { beams, others } = groupBeamFiles([
      other,
      wapp,
      NAME.replace("b0", "b1"),
      "bias.fits",
      NAME,
      merged,
      "x.dat",
    ]);
    expect(beams.map(({ name, files, complete }) => [name, files.length, complete])).toEqual([
      ["p2030.20100810.B2020+28.b0.00100", 2, true],
      ["p2030_54000_12345_0007_G45.1+00.2_3", 1, true],
      ["p2030.20100810.B2020+28.b1.00100", 1, false],
      ["p2030.20100810.G1.5-2.b6.00200", 1, true],
      ["x", 1, false],
    ]);
    expect(beams[0].files).toEqual([NAME, other]);
    expect(beams[1].palfa).toMatchObject({ kind: "wapp", mjd: 54_000, scan: "0007", source: "G45.1+00.2", beam: 3 });
    expect(others).toEqual(["bias.fits"]);
  });

  test("Mock sub-bands of 512 channels merge, the upper dropping 32 and the lower 34", () => {
    const files = writeMockBeam(scratch(), {
      ...FULL_BEAM,
      rows: 9,
      rowSamples: 16,
      pulsars: [],
      bursts: [],
      transmitters: [],
    });
    const [{ recording }] = openBeams(files.toReversed(), DEFAULTS).beams;
    const [upper, lower] = files.map((path) => intensities(openRecording(path).recording, 112, 32));
    expect(intensities(recording, 112, 32)).toEqual([...upper.slice(0, 480), ...lower.slice(34)]);
    expect(intensities(recording, 0, 112).flat().some(Boolean)).toBe(false);
    const steps = [...recording.frequenciesMHz.subarray(1)].map((mhz, i) => recording.frequenciesMHz[i] - mhz);
    expect(Math.max(...steps) - Math.min(...steps)).toBeLessThan(1e-3);
    truncateSync(files[1], 0);
    const { beams, faults } = openBeams(files, DEFAULTS);
    expect([faults[0].message, beams[0].findings[0].verdict]).toEqual([expect.stringMatching(/empty/), "doubtful"]);
  });
});
