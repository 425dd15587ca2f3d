// Spectra of known type and redshift, as a prism spectrograph would give them, made from SNID's templates.
// It reads the templates in its own way, and shares no code with the classifier.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const WAVELENGTHS = Array.from({ length: 214 }, (_, i) => 3776.7 + 25.571 * i);
const MIX = ["Ia", "Ia", "Ia", "Ia", "Ia", "II", "II", "II", "Ib", "Ic"];
const placeOf = (angstrom) => (1024 * Math.log(angstrom / 2500)) / Math.log(4);

/** The cubic through the four knots nearest to x. */
function throughKnots(knots, x) {
  const next = knots.findIndex(([at]) => at > x);
  const start = Math.max(0, Math.min(knots.length - 4, (next < 0 ? knots.length : next) - 2));
  const near = knots.slice(start, start + 4);
  const basis = (own) => near.reduce((product, [at]) => (at === own ? product : (product * (x - at)) / (own - at)), 1);
  return near.reduce((sum, [at, value]) => sum + value * basis(at), 0);
}

export function readEpochs(folder) {
  return readdirSync(folder).flatMap((file) => {
    const [head, counts, ...lines] = readFileSync(join(folder, file), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.trim().split(/\s+/));
    const [ages, ...rows] = lines.slice(Number(head[4]));
    return ages.slice(1).map((age, epoch) => {
      const flat = rows.map((row) => Number(row[1 + epoch]));
      const knots = lines
        .slice(0, Number(counts[1 + 2 * epoch]))
        .map((row) => [Number(row[1 + 2 * epoch]), Number(row[2 + 2 * epoch])]);
      return {
        name: head[5],
        subtype: head[7],
        type: ["Ia", "Ib", "Ic", "II", "NotSN"][head[8] - 1],
        age: Number(age),
        first: flat.findIndex(Boolean) + 25,
        last: flat.findLastIndex(Boolean) - 25,
        flux: () => flat.map((value, bin) => (1 + value) * 10 ** throughKnots(knots, Math.log10(bin + 0.5))),
      };
    });
  });
}

/** At a resolving power of 100, and 1 on average. NaN where the epoch has no data. */
function seen(epoch, redshift) {
  const flux = epoch.flux();
  const values = WAVELENGTHS.map((angstrom) => {
    const place = placeOf(angstrom / (1 + redshift)) - 0.5;
    if (place < epoch.first || place > epoch.last) return NaN;
    let [sum, total] = [0, 0];
    for (let bin = Math.round(place) - 10; bin <= Math.round(place) + 10; bin++) {
      const weight = Math.exp(-0.5 * ((bin - place) / 3.14) ** 2);
      sum += weight * flux[bin];
      total += weight;
    }
    return sum / total;
  });
  const known = values.filter(Number.isFinite);
  const mean = known.reduce((a, b) => a + b, 0) / known.length;
  return values.map((value) => value / mean);
}

/** With dust, ripples from the calibration, an ill-corrected A band, noise that rises to the blue, and a few spikes. */
function observed(clean, signalToNoise, random) {
  const tilt = random.uniform(-0.5, 1.5);
  const ripples = [0, 1, 2].map(() => [0.02 * random.normal(), random.uniform(10, 50), random.uniform(0, 7)]);
  const band = 0.08 * random.normal();
  const points = WAVELENGTHS.map((angstrom, i) => {
    const ripple = ripples.reduce(
      (sum, [size, rate, phase]) => sum + size * Math.sin(rate * Math.log(angstrom) + phase),
      1,
    );
    const response = (angstrom / 6000) ** tilt * ripple * (1 + band * Math.exp(-0.5 * ((angstrom - 7630) / 45) ** 2));
    const sigma = (0.8 + 4 * Math.exp((3777 - angstrom) / 600)) / signalToNoise;
    const spike = random.uniform() < 0.003 ? 12 : 0;
    return [angstrom, clean[i] * response + sigma * (random.normal() + spike)];
  }).filter(([, flux]) => Number.isFinite(flux));
  return { wavelength: points.map(([angstrom]) => angstrom), flux: points.map(([, flux]) => flux) };
}

/** One supernova within 60 days of maximum, with up to 60% of the light from its host. One in ten is far away. */
export function drawSupernova(epochs, random) {
  const pick = (list) => list[Math.floor(random.uniform(0, list.length))];
  const type = pick(MIX);
  const redshift =
    random.uniform() < 0.1 ? random.uniform(0.1, 0.4) : random.uniform(0.005, type === "Ia" ? 0.12 : 0.06);
  const covers = ({ first, last }) => first < placeOf(4300 / (1 + redshift)) && last > placeOf(7800 / (1 + redshift));
  const usable = epochs.filter((each) => each.type === type && each.age < 60 && covers(each));
  if (usable.length === 0) return drawSupernova(epochs, random);
  const name = pick([...new Set(usable.map((each) => each.name))]);
  const epoch = pick(usable.filter((each) => each.name === name));
  const hostShare = 0.6 * random.uniform() ** 2;
  const host = seen(pick(epochs.filter(({ subtype }) => subtype === "Gal")), redshift);
  const clean = seen(epoch, redshift).map((value, i) => (1 - hostShare) * value + hostShare * (host[i] || 1));
  const signalToNoise = random.logUniform(4, 40);
  return { ...epoch, redshift, signalToNoise, ...observed(clean, signalToNoise, random) };
}

/** What matches no template: a bare continuum, or a supernova's spectrum from right to left. */
export function drawImpostor(epochs, random, featureless) {
  const signalToNoise = random.logUniform(featureless ? 0.5 : 4, 40);
  if (featureless)
    return observed(
      WAVELENGTHS.map(() => 1),
      signalToNoise,
      random,
    );
  const { wavelength, flux } = drawSupernova(epochs, random);
  return { wavelength, flux: flux.toReversed() };
}
