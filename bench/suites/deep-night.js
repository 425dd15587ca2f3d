import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expectFigure, NIGHTMILL, peer, runOnce, showFloor } from "../harness.js";

const BUDGET_BYTES = 2 ** 30;

/** The night of imaging-night.js, and one with ten times as many frames of every kind. */
export default function deepNight(folder) {
  const [usual, deep] = [1, 10].map((times) => {
    const [raw, out] = [`raw${times}`, `out${times}`];
    runOnce({ command: [...peer("make_night.py"), raw, String(times)] }, folder);
    const result = runOnce({ command: [...NIGHTMILL, "run", raw, "-o", out, "--memory", "1G"] }, folder);
    console.log(`  ${25 * times} frames ${result.seconds.toFixed(1)} s`);
    showFloor(result.seconds, { inputs: [raw], outputs: [out] }, folder);
    const { frames } = JSON.parse(readFileSync(join(folder, out, "summary.json"), "utf8"));
    expectFigure("frames used", frames.filter(({ used }) => used).length, { atLeast: 25 * times });
    expectFigure("peak memory over --memory 1G", result.peakBytes / BUDGET_BYTES, { atMost: 1 });
    return result;
  });
  expectFigure("times as long for ten times the frames", deep.seconds / usual.seconds, { atMost: 11 });
}
