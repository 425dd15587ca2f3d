// Spoils copies of the real nights in many ways, and counts how often `generic` is right, says that it is not, or is
// wrong and silent. ONLY is a pattern that chooses among "NIGHT DAMAGE": ONLY=. runs all, and without it a sample runs.
// WHOLE=1 leaves the frames uncut, and KEEP names a folder in which to keep each run.
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { DAMAGES as SPOILT } from "../../test/damage/damages.js";
import { DISGUISES } from "../../test/damage/disguises.js";
import { loadNight, NIGHTS } from "../../test/damage/nights.js";
import { reduceNight, trial } from "../../test/damage/trial.js";
import { expectFigure } from "../harness.js";

const DAMAGES = { ...SPOILT, ...DISGUISES };
const { NIGHTMILL_TEST_DATA, ONLY, WHOLE, KEEP } = process.env;
const SAMPLE_EVERY = 8;
const DATA = resolve(NIGHTMILL_TEST_DATA ?? fileURLToPath(new URL("../../../shared/data", import.meta.url)));

export default async function damagedNights(folder) {
  const totals = { right: 0, problem: 0, wrong: 0 };
  const [base, options] = [KEEP ?? folder, { keep: !!KEEP }];
  for (const [turn, name] of Object.keys(NIGHTS).entries()) {
    const chosen = Object.keys(DAMAGES).filter((damage, i) =>
      ONLY ? new RegExp(ONLY).test(`${name} ${damage}`) : i % SAMPLE_EVERY === turn,
    );
    if (chosen.length === 0) continue;
    const night = loadNight(name, DATA, { whole: !!WHOLE });
    const truth = await reduceNight(night, base, options);
    const doubted = truth.products.find(({ verdict }) => verdict !== "good");
    if (doubted) throw new Error(`Undamaged, ${name} gives a ${doubted.verdict} ${doubted.path}: ${truth.problems}`);
    const counts = { right: 0, problem: 0, wrong: 0 };
    for (const damage of chosen) {
      const { outcome, faults, said, result } = (await trial(night, truth, DAMAGES[damage], base, options)) ?? {};
      if (!outcome) continue;
      counts[outcome]++;
      totals[outcome]++;
      const details = [...faults, ...(outcome === "right" ? [] : said.slice(0, 3)), ...(KEEP ? [result.folder] : [])];
      console.log([`  ${outcome.padEnd(7)} ${name} ${damage}`, ...details].join("\n            "));
    }
    console.log(`  ${name}: ${counts.right} right, ${counts.problem} with a clear problem, ${counts.wrong} wrong`);
  }
  if (Object.values(totals).every((count) => count === 0))
    throw new Error(`Nothing matches ${ONLY}. Nights: ${Object.keys(NIGHTS)}. Damages: ${Object.keys(DAMAGES)}.`);
  console.log(`  in all: ${totals.right} right, ${totals.problem} with a clear problem`);
  expectFigure("runs with a wrong product marked good", totals.wrong, { atMost: 0 });
}
