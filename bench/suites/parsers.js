import { join } from "node:path";
import { attempt, mutationTrial, PARSERS, sampleOf } from "../../test/text/mutate.js";
import { TEXTS } from "../../test/text/parsers.js";
import { expectFigure } from "../harness.js";

const ROUNDS = Number(process.env.NIGHTMILL_MUTATIONS ?? 1500);

export default async function parsers(base) {
  const seed = Number(process.env.NIGHTMILL_SEED ?? 2);
  let [mutants, unclear, slowest] = [0, 0, 0];
  for (const [i, parser] of Object.keys(PARSERS).entries()) {
    const { read, refused, faults } = await mutationTrial(parser, join(base, String(i)), ROUNDS, seed);
    console.log(`  ${parser}: ${read} read, ${refused} refused`);
    for (const { fault, text } of faults.slice(0, 3))
      console.log(`    ${fault}\n    ${JSON.stringify(text).slice(0, 600)}`);
    [mutants, unclear] = [mutants + ROUNDS, unclear + faults.length];
  }
  expectFigure(`of ${mutants} mutants, those with an unclear end`, unclear, { atMost: 0 });

  for (const parser of Object.keys(TEXTS)) {
    const sample = sampleOf(parser, base);
    for (const excess of [" ".repeat(20_001), "1\n".repeat(2 ** 25)]) {
      const { refusal = "", seconds } = await attempt(parser, sample + excess, base);
      slowest = Math.max(slowest, /it is over/.test(refusal) ? seconds : Infinity);
    }
  }
  expectFigure("seconds for the slowest refusal past a limit", slowest, { atMost: 0.1 });
}
