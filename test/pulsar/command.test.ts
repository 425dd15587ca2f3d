import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { hashFile } from "../../src/base/files.js";
import { readZaplist, zapsOf } from "../../src/engine/pulsar/zaplist.js";
import { runNight, searchPulsars, writePulsarReport } from "../../src/index.js";
import { TINY_BEAM, writeMockBeam } from "../../src/simulate/pulsar/mock.js";
import { cli, fitsverifyErrors, lacks, scratch } from "../support/environment.js";
import { smallNight, writeNight } from "../support/nights.js";
import { messages, real, search, simulated } from "./support.js";

const FAST = ["dm=60:80", "hi_accel=false", "singlepulse=false"];
const json = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
const text = (name, content) => {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
};

function brokenLinks(page) {
  const links = [...readFileSync(page, "utf8").matchAll(/(?:src|href)="([^#"][^"]*)"/g)].map(([, link]) =>
    decodeURI(link),
  );
  expect(links.length).toBeGreaterThan(0);
  return links.filter((link) => !existsSync(join(dirname(page), link)));
}

describe("the preset, searched blind", () => {
  const [raw, output] = [join(scratch(), "raw"), scratch()];
  let truth;
  let found;
  let run;
  let hashes;
  beforeAll(() => {
    cli(["simulate", "pulsar", "-o", raw]);
    truth = json(raw, "truth/truth.json");
    hashes = truth.files.map((name) => hashFile(join(raw, name)));
    run = cli(["pulsar", "search", ...truth.files.map((name) => join(raw, name)), "-o", output]);
    found = json(output, "candidates.json");
  });

  test("gives the pulsar and the burst first, and leaves the files as they were", () => {
    expect([run.status, found.format, found.verdict]).toEqual([0, 1, "good"]);
    const [[pulsar], [burst]] = [found.periodic, found.pulses];
    expect(Math.abs(pulsar.topocentricPeriodSeconds - truth.pulsars[0].periodSeconds)).toBeLessThan(
      4 * pulsar.periodErrorSeconds,
    );
    expect(Math.abs(pulsar.dm - truth.pulsars[0].dm)).toBeLessThan(4 * pulsar.dmError);
    expect(burst).toMatchObject({ timeSeconds: expect.closeTo(21.3, 3), dm: expect.closeTo(557, -0.5) });
    expect([found.pulses.length, found.diagnostics["Percent clipped"] > 0]).toEqual([1, true]);
    expect(run.stdout).toMatch(/periodic 89\.29\d+ ± /);
    expect(truth.files.map((name) => hashFile(join(raw, name)))).toEqual(hashes);
  });

  test.skipIf(lacks("fitsverify"))("is valid FITS", () => {
    expect(fitsverifyErrors(join(raw, truth.files[0]))).toBe("");
  });

  test("writes PALFA's lists and diagnostics", () => {
    const [, first, hit] = readFileSync(join(output, found.files.accelcands), "utf8").split("\n");
    const [name, , snr, sigma, harmonics, , , milliseconds, , , hits] = first.split(/\s+/);
    const [best] = found.periodic;
    expect(name).toMatch(/^p2030\.20100810\.G50\.00\+00\.00\.b0\.00100_DM7\d\.\d\d_ACCEL_0:1$/);
    expect([Number(snr), Number(sigma), Number(harmonics), hits]).toEqual([
      best.snr,
      best.siftingSigma,
      best.harmonics,
      `(${best.hits})`,
    ]);
    expect(Number(milliseconds)).toBeCloseTo(89.297, 2);
    expect(hit).toMatch(/^ {2}DM= *[\d.]+ SNR= *[\d.]+ +\**$/);
    const folded = found.periodic.filter((each) => each.folded);
    expect(found.diagnostics).toMatchObject({
      "Num cands folded": folded.length,
      "Num cands produced": found.periodic.length,
      "Min sigma folded": Math.min(...folded.map(({ siftingSigma }) => siftingSigma)),
    });
    expect(found.header).toMatchObject({ observation: "p2030.G50.00+00.00.55418.00100", channels: 120, beam: 0 });
    expect(readZaplist(join(output, found.files.zaplist))[0].centreHz).toBeCloseTo(60, 1);
  });

  test("masks the transmitter that was on from 10 to 16 s", () => {
    const { mask } = json(output, "plots/overview.json");
    const channel = Math.round((found.header.referenceMHz - 1245) / found.header.channelWidthMHz);
    const times = mask.flatMap((row, i) =>
      row[channel] === "0" ? [] : [((i + 0.5) * found.header.seconds) / mask.length],
    );
    expect([Math.round(times[0]), Math.round(times.at(-1)), times.length]).toEqual([10, 16, 4]);
  });

  test("has a report with every picture that it names", () => {
    expect(brokenLinks(join(output, "report/index.html"))).toEqual([]);
    expect(Object.values(found.files).filter((path) => !existsSync(join(output, path)))).toEqual([]);
  });
});

describe("a tiny Mock beam", () => {
  const raw = scratch();
  const files = writeMockBeam(raw, TINY_BEAM);

  test("gives the same on one thread and on two, and is searched again only when something changes", async () => {
    const once = async (output, threads, ...set) =>
      (await searchPulsars({ inputs: files, output, threads, set: ["dm=0:150", ...set] })).beams[0];
    const output = scratch();
    const [one, two] = [await once(output, 1), await once(scratch(), 2)];
    expect(two.candidates).toEqual(one.candidates);
    expect([(await once(output, 1)).reused, (await once(output, 1, "max_cands_to_fold=0")).reused]).toEqual([
      true,
      false,
    ]);
    expect(existsSync(join(output, one.candidates.periodic[0].plotData))).toBe(false);
  });

  test("takes the most specific zaplist, from a folder or an archive", async () => {
    const folder = scratch();
    const fallback = `zaplist=${text("default.zaplist", "100 1\n")}`;
    const used = async (place) => {
      const found = await search(files, ...FAST, fallback, `zaplistdir=${place}`);
      return { ...found, centre: readZaplist(join(found.output, "used.zaplist"))[0].centreHz };
    };
    expect((await used(folder)).centre).toBe(100);
    writeFileSync(join(folder, "p2030.20100810.all.zaplist"), "101 1\n");
    writeFileSync(join(folder, "p2030.20100810.b1.zaplist"), "102 1\n");
    expect((await used(folder)).centre).toBe(101);
    writeFileSync(join(folder, "p2030.20100810.b0.zaplist"), `${1 / 0.2531} 0.2 60 0 0\n`);
    const archive = join(scratch(), "zaplists.tar.gz");
    spawnSync("tar", ["-czf", archive, "-C", folder, "."]);
    const found = await used(archive);
    expect(found.periodic.filter(({ sigma }) => sigma > 8)).toEqual([]);
    expect(found.diagnostics["Percent zapped below 10 Hz"]).toBeCloseTo((100 * 0.4) / (10 - 1 / 15), 2);
  });

  test("takes its position from a Mock or a WAPP table", async () => {
    const mock = text(
      "mock.txt",
      "# list\np2030.20100810.G50.00+00.00.b0s0g0.00100.fits\t290.9 15.2 \t2010.6 1.6 +19.0\n",
    );
    expect((await search(files, ...FAST, `coords_table=${mock}`)).header).toMatchObject({
      raDegrees: 290.9,
      originalRaDegrees: expect.closeTo(290.808, 3),
    });
    const table = text("wapp.txt", "p2030.G50.wapp2.54000.0007 19:00:00 10:00:00 20:00:00 -11:30:00\n");
    for (const [beam, position] of [
      [3, { raDegrees: 285, decDegrees: 10 }],
      [2, { raDegrees: 300, decDegrees: -11.5 }],
    ]) {
      const path = join(scratch(), `p2030_54000_12345_0007_G50_${beam}.w4bit.fits`);
      writeFileSync(path, readFileSync(files[0], "latin1").replace("55418", "54000"), "latin1");
      expect((await search(path, ...FAST, `coords_table=${table}`)).header).toMatchObject(position);
      expect((await search(path, ...FAST)).verdict).toBe("doubtful");
      await expect(search(path, `coords_table=${mock}`)).rejects.toThrow(/mock\.txt: it has no line/);
    }
  });

  test("is reached by run, beside a night of images", async () => {
    const night = writeNight(smallNight({ size: 128 }));
    const output = scratch();
    const { summary } = await runNight({ inputs: [night, raw], output, set: FAST, threads: 1 });
    expect(summary.products.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["image", "candidates"]));
    expect(summary.frames.filter(({ file }) => files.includes(file))).toMatchObject([{ used: true }, { used: true }]);
    expect(json(output, "summary.json")).toEqual(summary);
    expect(json(output, "candidates.json").periodic[0].topocentricPeriodSeconds).toBeCloseTo(0.2531, 4);
  });

  test("is reached by run alone, whose report leads to the search's", () => {
    const output = scratch();
    expect(cli(["run", raw, "-o", output, ...FAST.flatMap((each) => ["--set", each])]).status).toBe(0);
    expect(brokenLinks(join(output, "report/index.html"))).toEqual([]);
  });

  test("is searched as far as it goes when truncated, and refused when that is too short", async () => {
    const folder = scratch();
    const copies = writeMockBeam(folder, TINY_BEAM);
    for (const path of copies) truncateSync(path, 115_000);
    const found = await search(copies, ...FAST);
    expect(messages(found)).toMatch(/truncated/);
    expect(found.periodic[0].periodSeconds).toBeCloseTo(0.2531, 3);
    for (const path of copies) truncateSync(path, 60_000);
    const { status, stderr } = cli(["pulsar", "search", folder, "-o", scratch()]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/s0g0\.00100\.fits: it is too short.*low_T_to_search/)]);
  });
});

test("series of one observation at several DMs are one search, which finds the best DM", async () => {
  const files = [
    [0, 12],
    [20, 20],
    [40, 40],
    [60, 20],
  ].map(([refdm, snr]) =>
    simulated(
      { frequenciesMHz: [1400], pulsars: [{ periodSeconds: 0.0331, dm: 0, duty: 0.1, snr }] },
      { cards: { refdm } },
    ),
  );
  const { periodic, diagnostics } = await search(files.toReversed(), "hi_accel=false");
  expect([periodic[0].dm, periodic[0].hits, diagnostics["Num trial DMs"]]).toEqual([40, 4, 4]);
});

describe("mistakes", () => {
  const short = simulated({ samples: 2000 }, { cards: { source_name: "<script>alert(1)</script>" } });

  test.each([
    ["lo_accel_zmx=3", /Did you mean lo_accel_zmax/],
    ["hi_accel_numharm=3", /one of 1, 2, 4, 8, 16/],
    ["dm=50:10", /LOW:HIGH/],
    ["dm=90000", /too short for DM 90000/],
    ["low_T_to_search=20", /beam\.fil: it is too short/],
    ["ignore_mhz=0:9000", /nothing is left to search/],
  ])("%s is refused", async (setting, cause) => {
    await expect(search(short, setting)).rejects.toThrow(cause);
  });

  test("one bad file does not stop the others, and several beams get a folder each", () => {
    const output = scratch();
    const other = simulated({ samples: 2000, seed: 2 });
    const { status, stderr } = cli([
      "pulsar",
      "search",
      short,
      text("notes.fil", "hello"),
      other,
      "-o",
      output,
      "--dm",
      "0:20",
    ]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/notes\.fil: it starts neither/)]);
    expect(json(output, "candidates.json").beams.map(({ folder }) => folder)).toEqual([
      "products/beam",
      "products/beam_2",
    ]);
    expect(brokenLinks(join(output, "report/index.html"))).toEqual([]);
  });

  test("a header's markup stays text, and a newer format is left alone", async () => {
    const { output } = await search(short, "dm=0:20");
    const page = readFileSync(writePulsarReport(output), "utf8");
    expect([page.includes("<script"), page.includes("&lt;script&gt;alert")]).toEqual([false, true]);
    writeFileSync(join(output, "candidates.json"), '{"format": 2}');
    await expect(searchPulsars({ inputs: [short], output })).rejects.toThrow(/newer nightmill/);
  });

  test.skipIf(lacks("data"))("a .dat without its .inf is refused by name", async () => {
    const path = join(scratch(), "lonely", "a.dat");
    mkdirSync(dirname(path));
    copyFileSync(real("pulsars/Lovell_B1929+10.dat"), path);
    await expect(search(path)).rejects.toThrow(/a\.dat: the \.inf file of the same name is missing/);
  });
});

describe("zaplists", () => {
  const CLEAN = [
    { centreHz: 60, widthHz: 0.5, barycentric: false },
    { centreHz: 1.25, widthHz: 0.01, barycentric: true },
  ];

  test.each([
    ["plain", "# Freq Width\n  60.0  0.5\nB 1.25 0.01 # a pulsar\n"],
    ["Windows", Buffer.from("\ufeffFreq\tWidth\r\n\r\n60\t0.5\r\nb\t1.25\t0.01\r\n", "utf16le")],
    ["decimal commas", "Birdies;;\n;60;0,5\nB;1,25;0,01\n;;\n"],
    ["CSV", '"60","0.5"\nB,1.25,1e-2\n'],
  ])("a list saved as %s reads the same", (_, content) => {
    expect(readZaplist(text("a.zaplist", content))).toEqual(CLEAN);
  });

  test.each(["60\n", "60 wide\n", "50 0.1\nsixty 0.1\n", "-60 0.1\n", "60 1,200\n", "some notes\n"])(
    "%j is refused",
    (content) => {
      expect(() => readZaplist(text("a.zaplist", content))).toThrow(/a\.zaplist/);
    },
  );

  test("a barycentric line moves up as the telescope nears the source", () => {
    const centres = (barycentred) =>
      zapsOf(CLEAN, 1.0001, barycentred).map(({ lowHz, highHz }) => (lowHz + highHz) / 2);
    expect(centres(false)).toEqual([60, expect.closeTo(1.250125, 8)]);
    expect(centres(true)).toEqual([expect.closeTo(59.994, 5), 1.25]);
  });

  test.skipIf(lacks("data"))("PALFA's own lists are read whole", () => {
    const lists = ["PALFA", "PALFA_commondb_Mock", "PALFA_commondb_wapp"].map((name) =>
      readZaplist(real(`palfa/${name}.zaplist`)),
    );
    expect(lists.map((lines) => [lines.length, lines.filter(({ barycentric }) => barycentric).length])).toEqual([
      [221, 0],
      [1582, 1582],
      [1089, 1089],
    ]);
  });
});
