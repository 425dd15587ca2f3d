import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { classifySpectrum, createSpectrum, readSpectrum, readTemplates } from "../../dist/index.js";
import { Random } from "../../dist/simulate/random.js";
import { expectFigure, NIGHTMILL, PYTHON, race, showFloor } from "../harness.js";
import { drawImpostor, drawSupernova, readEpochs } from "../peers/supernovae.js";

const DATA = resolve(
  process.env.NIGHTMILL_TEST_DATA ?? fileURLToPath(new URL("../../../shared/data", import.meta.url)),
);
const TEMPLATES = join(DATA, "spectrographs/snid/templates");
const SEDM = join(DATA, "spectrographs/sedm");
const TRIALS = 300;
const IMPOSTORS = 60;

const isWrong = (result, type, redshift) => result.type !== type || Math.abs(result.redshift - redshift) > 0.03;

function speed(folder) {
  const spectrum = join(SEDM, "spectra/ZTF19adcecwu_20200115_P60_v1.ascii");
  const seconds = race(
    {
      nightmill: { command: [...NIGHTMILL, "spec", "classify", spectrum, "--templates", TEMPLATES, "--json"] },
      astropy: { command: [PYTHON, "-c", "import astropy.io.fits"] },
    },
    folder,
  );
  expectFigure(
    "one spectrum against every template, in imports of astropy.io.fits",
    seconds.nightmill / seconds.astropy,
    { atMost: 3 },
  );
  showFloor(seconds.nightmill, { inputs: [spectrum, TEMPLATES] }, folder);
}

function published(library) {
  const rows = readFileSync(join(SEDM, "classifications.tsv"), "utf8").trim().split("\n").slice(1);
  const outcomes = rows.map((row) => {
    const [file, , name, label, z] = row.split("\t");
    const result = classifySpectrum(readSpectrum(join(SEDM, "spectra", file)), library);
    const answer = result.type ? `${result.type}, z ${result.redshift} ± ${result.redshiftUncertainty}` : "no match";
    console.log(`    ${name} (${label}, z ${z}): ${answer}`);
    if (!result.type) return "no match";
    return result.type === /I[abcI]/.exec(label)[0] && Math.abs(result.redshift - z) <= 0.01 ? "right" : "wrong";
  });
  const count = (outcome) => outcomes.filter((each) => each === outcome).length;
  expectFigure(`of ${rows.length} SEDM spectra, right in type and within 0.01 in z`, count("right"), { atLeast: 5 });
  expectFigure("named, but with another type or redshift", count("wrong"), { atMost: 0 });
}

/** Each supernova against a library without any epoch of itself. The classifier's constants were set with another seed. */
function leftOut(library, epochs) {
  const random = new Random(2);
  const trials = Array.from({ length: TRIALS }, (_, trial) => {
    if (trial % 100 === 0) console.error(`    supernova ${trial + 1} of ${TRIALS}`);
    const { wavelength, flux, ...truth } = drawSupernova(epochs, random);
    const others = { ...library, templates: library.templates.filter(({ name }) => name !== truth.name) };
    return { truth, result: classifySpectrum(createSpectrum({ wavelength, flux }), others) };
  });
  const named = trials.filter(({ result }) => result.type);
  const right = named.filter(({ result, truth }) => !isWrong(result, truth.type, truth.redshift));
  for (const type of ["Ia", "Ib", "Ic", "II"]) {
    const counts = [trials, right, named].map((list) => list.filter(({ truth }) => truth.type === type).length);
    console.log(`    ${type}: ${counts[0]} tried, ${counts[1]} right, ${counts[2] - counts[1]} wrong`);
  }
  const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);
  const offsets = right.map(({ result, truth }) => result.redshift - truth.redshift);
  const dated = right.filter(({ result }) => result.ageDays !== null);
  expectFigure("share named rightly", right.length / TRIALS, { atLeast: 0.5 });
  expectFigure("share of the named that are wrong", 1 - right.length / named.length, { atMost: 0.05 });
  expectFigure("rms error of the redshift", rms(offsets), { atMost: 0.01 });
  for (const [what, pulls] of [
    ["redshift", offsets.map((offset, i) => offset / right[i].result.redshiftUncertainty)],
    ["age", dated.map(({ result, truth }) => (result.ageDays - truth.age) / result.ageUncertaintyDays)],
  ]) {
    expectFigure(`${what} errors over the stated ones, off 1 by`, Math.abs(rms(pulls) - 1), { atMost: 0.2 });
    console.log(`    (their rms is ${rms(pulls).toFixed(2)})`);
  }
}

function impostors(library, epochs) {
  const random = new Random(3);
  for (const [what, featureless, atMost] of [
    ["noise on a bare continuum", true, 0],
    ["supernovae turned right to left", false, 0.05],
  ]) {
    const results = Array.from({ length: IMPOSTORS }, () =>
      classifySpectrum(createSpectrum(drawImpostor(epochs, random, featureless)), library),
    );
    expectFigure(
      `share named of ${IMPOSTORS} spectra of ${what}`,
      results.filter(({ type }) => type).length / IMPOSTORS,
      { atMost },
    );
  }
}

export default function classify(folder) {
  speed(folder);
  const [library, epochs] = [readTemplates(TEMPLATES), readEpochs(TEMPLATES)];
  published(library);
  leftOut(library, epochs);
  impostors(library, epochs);
}
