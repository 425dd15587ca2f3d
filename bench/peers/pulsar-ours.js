// Prints median seconds. `search ZMAX HARMONICS`: CPU for one series of 2^22 samples, with its FFT and whitening.
// `trials THREADS`: elapsed, for both searches of 8 such series. `dedisperse FOLDER`: CPU for 76 DMs, from the files.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { floats } from "../../dist/array/allocate.js";
import { openBeams } from "../../dist/engine/pulsar/beams.js";
import { pulsarValues } from "../../dist/engine/pulsar/search.js";
import { fourierSearches } from "../../dist/engine/pulsar/trials.js";
import { setThreadCount } from "../../dist/kernels/pool.js";
import { measureChannels } from "../../dist/science/pulsar/channel-statistics.js";
import { steadyClock } from "../../dist/science/pulsar/clock.js";
import { Dedisperser } from "../../dist/science/pulsar/dedisperse.js";
import { makeMask } from "../../dist/science/pulsar/mask.js";
import { palfaPlan } from "../../dist/science/pulsar/plan.js";
import { searchTrials } from "../../dist/science/pulsar/trial.js";
import { Random } from "../../dist/simulate/random.js";

const [job, ...args] = process.argv.slice(2);
const values = { ...pulsarValues({}), mock_skip_rows: 0 };
const cpu = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

function timed(work, clock = cpu) {
  const seconds = [0, 1, 2].map(() => {
    const start = clock();
    work();
    return clock() - start;
  });
  console.log(seconds.sort((a, b) => a - b)[1]);
}

setThreadCount(job === "trials" ? Number(args[0]) : 1);
if (job === "dedisperse") {
  const files = readdirSync(args[0]).map((name) => join(args[0], name));
  const [{ recording }] = openBeams(files, values).beams;
  const dedisperser = new Dedisperser({ recording, mask: makeMask(measureChannels(recording, 2), true, new Set()) });
  timed(() => [...dedisperser.batches(palfaPlan("mock")[13], 96, [])]);
} else {
  const random = new Random(1);
  const series = { dm: 0, downsample: 1, values: floats(1 << 22) };
  for (let i = 0; i < series.values.length; i++) series.values[i] = random.normal();
  const [zmax, harmonics] = args.map(Number);
  const both = fourierSearches(values);
  const fourier = job === "trials" ? both : [{ ...both[zmax > 0 ? 1 : 0], zmax, harmonics }];
  const search = { sampleSeconds: 65.476e-6, clock: steadyClock(275), zaps: [], fourier };
  const all = new Array(job === "trials" ? 8 : 1).fill(series);
  timed(() => searchTrials(all, search), job === "trials" ? () => performance.now() / 1000 : cpu);
}
