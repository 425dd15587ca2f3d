import { spawnSync } from "node:child_process";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Random } from "../../dist/simulate/random.js";
import { differences } from "../../test/support/compare-folders.js";
import { watchTrickle } from "../../test/watch/trickle.js";
import { expectFigure, NIGHTMILL } from "../harness.js";

const DATA = resolve(
  process.env.NIGHTMILL_TEST_DATA ?? fileURLToPath(new URL("../../../shared/data", import.meta.url)),
);
const NIGHTS = [
  ["nights/lick_nickel_pluto", 1],
  ["nights/shane_kast_blue", 1],
  ["nights/keck_nirc2_ks", 2],
  ["nights/ntt_efosc2", 2],
  ["spectrographs/echelle_eshel/raw", 3],
];

export default async function watch(folder) {
  const seed = Number(process.env.NIGHTMILL_SEED ?? 1);
  let faults = 0;
  for (const [i, [name, batch]] of NIGHTS.entries()) {
    const [raw, output, reference] = ["raw", "watched", "run"].map((each) => join(folder, `${each}${i}`));
    const random = new Random(100 * seed + i);
    const { status, said } = await watchTrickle({ night: join(DATA, name), raw, output, random, batch, killAfter: 5 });
    const run = spawnSync(NIGHTMILL[0], [NIGHTMILL[1], "run", raw, "-o", reference, "--no-caldb"]);
    const found = [
      ...differences(output, reference),
      ...(status === run.status ? [] : [`the watch ended with ${status}, and the run with ${run.status}`]),
      ...(said.match(/.*(Internal error|error.*truncated).*/g) ?? []),
    ];
    console.log(`  ${name}: ${said.match(/watching +\d+ frame/g).length} passes, ${found.length} differences`);
    for (const fault of found) console.log(`    ${fault.slice(0, 400)}`);
    faults += found.length;
  }
  expectFigure("differences from one run", faults, { atMost: 0 });
}
