import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacks } from "../support/environment.js";
import { messages, real, search } from "./support.js";

describe.skipIf(lacks("data"))("real data", () => {
  // Barycentric periods from the ATNF catalogue. The telescope saw them up to 1e-4 different.
  test.each([
    ["GBT_J1807-0847.dat", 0.1637274, 148.7],
    ["GBT_J1807-0847.tim", 0.1637274, 148.7],
    ["Lovell_B1929+10.dat", 0.226519, 243.1],
    ["Lovell_B0626+24.dat", 0.476623, 54.92],
    ["Lovell_B1508+55.dat", 0.739682, 52.28],
    ["Lovell_B0329+54.dat", 0.71452, 52.49],
  ])("%s is first, at its catalogue period, and none of its harmonics is left", async (name, period, prestoSigma) => {
    const [best, ...others] = (await search(real(`pulsars/${name}`))).periodic;
    expect(Math.abs(best.periodSeconds - period)).toBeLessThan(3 * best.periodErrorSeconds + 1e-6);
    expect(Math.abs(best.periodSeconds / period - 1)).toBeLessThan(2e-5);
    expect(Math.abs(best.sigma / prestoSigma - 1)).toBeLessThan(0.2);
    const ratios = others.map(({ periodSeconds }) => period / periodSeconds);
    const isRatio = (ratio) => [1, 2, 3, 4, 5, 6, 7, 8].some((n) => Math.abs(n * ratio - Math.round(n * ratio)) < 1e-3);
    expect(ratios.filter(isRatio)).toEqual([]);
  });

  test("with the mains left in, B1508+55 is found behind it", async () => {
    const { periodic } = await search(real("pulsars/Lovell_B1508+55.dat"), "mains=none");
    expect(periodic[0].note).toBeDefined();
    expect(periodic.findIndex(({ periodSeconds }) => Math.abs(periodSeconds / 0.739682 - 1) < 5e-4)).toBeGreaterThan(0);
  });

  test("a birds file takes out the interference that it names", async () => {
    const path = real("rfi/Lband_topo_DM0.00.dat");
    const strongest = async (...set) => (await search(path, "hi_accel=false", "singlepulse=false", ...set)).periodic[0];
    const [before, after] = [await strongest(), await strongest(`zaplist=${real("rfi/Lband.birds")}`)];
    expect(1 / before.topocentricPeriodSeconds).toBeCloseTo(28.76, 1);
    expect(after.sigma).toBeLessThan(before.sigma / 2);
  });

  test("J1807-0847's single pulses are those that PRESTO finds", async () => {
    const { output, files, pulses } = await search(real("pulsars/GBT_J1807-0847.dat"), "periodicity=false");
    const rows = (path) =>
      readFileSync(path, "utf8")
        .trim()
        .split("\n")
        .slice(1)
        .map((line) => line.trim().split(/\s+/).map(Number));
    const ours = rows(join(output, files.singlepulse));
    const theirs = rows(real("reference/GBT_J1807-0847.singlepulse")).filter(([, sigma]) => sigma > 20);
    expect(theirs.length).toBeGreaterThan(100);
    const missed = theirs.filter(
      ([dm, sigma, time]) =>
        !ours.some((own) => own[0] === dm && Math.abs(own[2] - time) < 0.006 && own[1] > 0.7 * sigma),
    );
    expect(missed).toEqual([]);
    expect(pulses[0].timeSeconds).toBeCloseTo(19.8818, 3);
  });

  test("jumps in B0626+24's baseline are not pulses", async () => {
    const { pulses } = await search(real("pulsars/Lovell_B0626+24.dat"), "periodicity=false");
    expect(pulses.filter(({ widthSeconds }) => widthSeconds > 0.03)).toEqual([]);
  });

  test("tutorial.fil gives 250 ms at DM 30, and nothing else beyond noise", async () => {
    const [best, ...others] = (await search(real("simulated/tutorial.fil"), "dm=0:80")).periodic;
    expect(best.periodSeconds).toBeCloseTo(0.25, 5);
    expect(Math.abs(best.dm - 30)).toBeLessThan(3);
    expect(others.filter(({ sigma }) => sigma > 5)).toEqual([]);
  });

  test.each(["fil", "fits"])("a blind search of FRB180417.%s finds the burst, and only that", async (ending) => {
    const found = await search(real(`bursts/FRB180417.${ending}`));
    expect(found.pulses).toHaveLength(1);
    expect(Math.abs(found.pulses[0].dm - 475)).toBeLessThan(5);
    expect(found.pulses[0].snr).toBeGreaterThanOrEqual(15);
    expect(found.pulses[0].timeSeconds).toBeCloseTo(2.0289, 3);
    expect(found.periodic.filter(({ falseAlarms }) => falseAlarms < 0.1)).toEqual([]);
    expect(messages(found)).toMatch(/low_T_to_search is 20 s/);
  });

  test("Parkes's interference gives no candidate", async () => {
    const { periodic, pulses, rejected, diagnostics } = await search(real("formats/parkes_4bit.sf"), "dm=0:60");
    expect([...periodic, ...pulses].filter(({ falseAlarms }) => falseAlarms < 0.01)).toEqual([]);
    expect(1 / rejected.periodic[0].periodSeconds).toBeCloseTo(50, 0);
    expect(diagnostics["RFI mask percentage"]).toBeGreaterThan(2);
  });
});
