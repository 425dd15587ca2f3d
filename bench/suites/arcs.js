import { pixelAt, solveArc } from "../../dist/science/spectra/wavelength/index.js";
import { simulateArc, simulateStrayLines } from "../../dist/simulate/arc.js";
import { expectFigure } from "../harness.js";

const FIRST_SEED = Number(process.env.NIGHTMILL_ARC_SEED ?? 70000);
const ARCS = 200;
const FAULTS = [
  { missing: 1 / 3, spurious: 0 },
  { missing: 0, spurious: 1 / 3 },
  { missing: 1 / 6, spurious: 1 / 6 },
];
// Twice the damage. Fewer of these can solve, but none may be wrong.
const HARSH = { arcs: 50, faults: { missing: 1 / 3, spurious: 1 / 3 } };

function worstError({ model }, { angstrom }, [first, last]) {
  let worst = 0;
  for (let pixel = Math.ceil(first); pixel <= last; pixel++)
    worst = Math.max(worst, Math.abs(pixelAt(model, angstrom[pixel]) - pixel));
  return worst;
}

export default function arcs() {
  const all = Array.from({ length: ARCS + HARSH.arcs }, (_, i) => {
    if (i % 50 === 0) console.log(`  arc ${i + 1} of ${ARCS + HARSH.arcs}`);
    const arc = simulateArc(FIRST_SEED + i, i < ARCS ? FAULTS[i % FAULTS.length] : HARSH.faults);
    const started = process.cpuUsage();
    const solution = solveArc(arc);
    const seconds = process.cpuUsage(started).user / 1e6;
    if (!solution) return { seconds, verdict: "none" };
    const [among, anywhere] = [solution.covered, [0, arc.flux.length - 1]].map((range) =>
      worstError(solution, arc, range),
    );
    const warned = solution.reasons.length > 0;
    return { seconds, verdict: solution.verdict, right: among < 1, anywhere, warned };
  });
  const trials = all.slice(0, ARCS);
  const isSolved = ({ right, verdict }) => right && verdict !== "bad";
  console.log(
    `  with a third missing and a third spurious: ${all.slice(ARCS).filter(isSolved).length} of ${HARSH.arcs} solved`,
  );
  const count = (test) => trials.filter(test).length;
  const good = trials.filter(({ verdict }) => verdict === "good");
  const seconds = trials.map((trial) => trial.seconds).sort((a, b) => a - b);
  console.log(
    `  ${["good", "doubtful", "bad", "none"].map((name) => `${count(({ verdict }) => verdict === name)} ${name}`).join(", ")}`,
  );
  console.log(`  CPU seconds: median ${seconds[ARCS >> 1].toFixed(2)}, longest ${seconds[ARCS - 1].toFixed(1)}`);
  const silent = good
    .filter(({ warned }) => !warned)
    .map(({ anywhere }) => anywhere)
    .sort((a, b) => a - b);
  console.log(
    `  good, with no remark: worst pixel of the detector off by ${silent[silent.length >> 1].toFixed(2)} in the median arc, ${silent.at(-1).toFixed(1)} in the worst`,
  );
  expectFigure("share solved blind to a pixel among the lines", count(isSolved) / ARCS, { atLeast: 0.95 });
  expectFigure("wrong and called good", all.filter(({ right, verdict }) => verdict === "good" && !right).length, {
    atMost: 0,
  });

  const solved = (spectra, lines) =>
    Array.from({ length: spectra }, (_, i) => solveArc(simulateStrayLines(FIRST_SEED + i, lines(i)))).filter(Boolean);
  expectFigure("of 200 spectra of pure noise, solved", solved(200, () => 0).length, { atMost: 0 });
  const strays = solved(30, (i) => 8 + 4 * i);
  expectFigure(
    "of 30 spectra of random lines, solved and not called bad",
    strays.filter(({ verdict }) => verdict !== "bad").length,
    { atMost: 0 },
  );
}
