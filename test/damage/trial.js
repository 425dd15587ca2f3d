// Reduces a damaged night with `generic`, and judges its products against those of the undamaged night.
import { mkdtempSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { openFits } from "../../dist/fits/file.js";
import { readTable } from "../../dist/fits/table.js";
import { runNight } from "../../dist/index.js";
import { copyOf, writeNight } from "./nights.js";

const TOLERANCE = { flux: 0.03, gain: 0.1, error: 0.25, positionPixels: 0.5, shape: 0.05, wavelengthPixels: 0.5 };
const SCIENCE = ["image", "spectrum", "echelle"];
const MASTERS = ["bias", "dark", "flat", "arc"];

const median = (values) => Float64Array.from(values).sort()[values.length >> 1];
const beyond = (name, ratio, tolerance) => (Math.abs(ratio - 1) <= tolerance ? [] : [`${name} x ${ratio?.toFixed(3)}`]);

function rowsOf(hdu, names) {
  const table = readTable(hdu);
  const columns = names.filter((name) => table.names.includes(name)).map((name) => [name, table.numbers(name)]);
  const rows = Array.from({ length: table.rowCount }, (_, i) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[i]])),
  );
  return { rows, unit: table.columns.find(({ name }) => name === "FLUX").unit };
}

function contentOf(path, kind, { toTruth = (x, y) => [x, y] }, { detectors }) {
  const { hdus } = openFits(path);
  const named = (name) => hdus.find(({ header }) => header.text("EXTNAME") === name);
  if (kind !== "image") return rowsOf(hdus[1], ["WAVELENGTH", "FLUX", "UNCERTAINTY", "DQ", "ORDER"]);
  // REFX and REFY lead to the trimmed first frame.
  const [, left = 1, bottom = 1] = /data \[(\d+):\d+,(\d+)/.exec(detectors[0].notes) ?? [];
  const [dx, dy] = Object.entries({ REFX: left, REFY: bottom }).map(
    ([keyword, start]) => (named("SCI").header.number(keyword) ?? 0) - (start - 1),
  );
  const { rows } = rowsOf(named("OBJCAT"), ["X_IMAGE", "Y_IMAGE", "FLUX", "FLUXERR", "FLAGS"]);
  return { rows: rows.map((row) => ({ ...row, place: toTruth(row.X_IMAGE - dx, row.Y_IMAGE - dy) })) };
}

/** The night's products, with their content and the frames that truly went into them. */
export async function reduceNight(night, base, { keep = false } = {}) {
  const folder = mkdtempSync(join(base, "night-"));
  const [raw, output] = [join(folder, "raw"), join(folder, "out")];
  try {
    writeNight(night, raw);
    const { summary } = await runNight({ inputs: [raw], output, instrument: "generic", caldb: false, threads: 1 });
    const frameOf = (file) => night.frames.find(({ name }) => name === relative(raw, file));
    const products = summary.products
      .filter(
        ({ kind, path, qa }) => !(qa.aperture > 1) && !/_merged/.test(path) && [...SCIENCE, ...MASTERS].includes(kind),
      )
      .map((product) => ({
        ...product,
        frames: product.inputs.map(frameOf),
        ...(SCIENCE.includes(product.kind) && contentOf(join(output, product.path), product.kind, night, summary)),
      }));
    const problems = summary.problems.filter(({ severity }) => severity !== "info");
    return { products, summary, folder, problems: problems.map(({ message }) => message.replaceAll(`${raw}/`, "")) };
  } finally {
    if (!keep) rmSync(folder, { recursive: true });
  }
}

const gainOf = ({ qa }) => [qa.gain].flat()[0];

function imageFaults(product, truth) {
  const [dx, dy] = truth.qa.offsets[truth.frames.findIndex(({ source }) => source === product.frames[0].source)];
  const bright = truth.rows.filter(({ FLAGS, FLUX, FLUXERR }) => FLAGS === 0 && FLUX > 30 * FLUXERR).slice(0, 12);
  const pairs = bright.flatMap((star) => {
    const apart = ({ place: [x, y] }) => Math.hypot(x - dx - star.place[0], y - dy - star.place[1]);
    const found = product.rows.find((row) => apart(row) < 3);
    return found ? [{ apart: apart(found), flux: found.FLUX / star.FLUX, error: found.FLUXERR / star.FLUXERR }] : [];
  });
  if (pairs.length < 0.7 * bright.length || pairs.length === 0)
    return [`${pairs.length} of ${bright.length} bright sources`];
  const gain = gainOf(product) / gainOf(truth);
  const typical = (name) => median(pairs.map((pair) => pair[name]));
  return [
    ...(typical("apart") > TOLERANCE.positionPixels ? [`positions off by ${typical("apart").toFixed(2)} pixels`] : []),
    ...beyond("gain", gain, TOLERANCE.gain),
    ...beyond("flux", typical("flux") / gain, TOLERANCE.flux),
    // Fewer or cloudier frames make the errors larger, and nothing makes them smaller.
    ...beyond("errors", Math.min(1, typical("error")), TOLERANCE.error),
  ];
}

function fluxAt(rows, wavelength) {
  let [low, high] = [0, rows.length - 1];
  if (!(wavelength >= rows[low]?.WAVELENGTH && wavelength <= rows[high].WAVELENGTH)) return NaN;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (rows[middle].WAVELENGTH > wavelength) high = middle;
    else low = middle;
  }
  const share = (wavelength - rows[low].WAVELENGTH) / (rows[high].WAVELENGTH - rows[low].WAVELENGTH);
  return rows[low].DQ || rows[high].DQ ? NaN : rows[low].FLUX + share * (rows[high].FLUX - rows[low].FLUX);
}

/** Both spectra hold the same photons, so their pixel-to-pixel wiggles line up only at the right shift. */
function compareBand(rows, band) {
  const step = (band.at(-1).WAVELENGTH - band[0].WAVELENGTH) / (band.length - 1);
  const wiggles = (values) => values.map((value, i) => value - (values[i - 2] + values[i + 2]) / 2);
  const theirs = band.map(({ FLUX, DQ }) => (DQ ? NaN : FLUX));
  const sampled = (shift) => band.map(({ WAVELENGTH }) => fluxAt(rows, WAVELENGTH + shift * step));
  const reference = wiggles(theirs);
  const shifts = Array.from({ length: 41 }, (_, i) => (i - 20) / 10).map((shift) => {
    const own = wiggles(sampled(shift));
    const dot = (a, b) =>
      own.reduce((sum, _, i) => (Number.isFinite(own[i] + reference[i]) ? sum + a[i] * b[i] : sum), 0);
    return { shift, match: dot(own, reference) / Math.sqrt(dot(own, own) * dot(reference, reference)) || 0 };
  });
  const { shift, match } = shifts.sort((a, b) => b.match - a.match)[0];
  const own = sampled(shift);
  const total = (values) =>
    values.reduce((sum, value, i) => (Number.isFinite(own[i] + theirs[i]) ? sum + value : sum), 0);
  const inside = rows.filter(
    ({ WAVELENGTH }) => WAVELENGTH > band[0].WAVELENGTH && WAVELENGTH < band.at(-1).WAVELENGTH,
  );
  const [ownError, theirError] = [inside, band].map((list) => median(list.map(({ UNCERTAINTY }) => UNCERTAINTY)));
  const flux = total(own) / total(theirs);
  return { shift: match > 0.4 ? Math.abs(shift) : Infinity, flux, error: ownError / theirError / flux };
}

function spectrumFaults(product, truth) {
  const orders = [...new Set(truth.rows.map(({ ORDER }) => ORDER))];
  const inOrder = (rows, order) => rows.filter(({ ORDER }) => ORDER === order);
  // The ends of a longslit's range lie beyond the arc's lines, and the outer orders of a cut frame leave it.
  const parts =
    orders.length > 1
      ? orders.slice(3, -3).map((order) => [order, 0.3, 0.7])
      : [0.3, 0.45, 0.6, 0.75].map((start) => [orders[0], start, start + 0.15]);
  const bands = parts.map(([order, start, end]) => {
    const rows = inOrder(truth.rows, order);
    return compareBand(inOrder(product.rows, order), rows.slice(start * rows.length, end * rows.length));
  });
  const shift = Math.max(...bands.map((band) => band.shift));
  const errors = beyond("errors", Math.min(1, median(bands.map(({ error }) => error))), TOLERANCE.error);
  if (shift > TOLERANCE.wavelengthPixels) return [`wavelengths off by ${shift} pixels`];
  // A spectrum that says that it is in electrons makes no claim to the flux.
  if (product.unit !== truth.unit) return errors;
  const gain = /electron/.test(truth.unit) ? gainOf(product) / gainOf(truth) : 1;
  const worst = bands.map(({ flux }) => flux / gain).sort((a, b) => Math.abs(b - 1) - Math.abs(a - 1))[0];
  return [...beyond("gain", gain, TOLERANCE.gain), ...beyond("flux", worst, TOLERANCE.shape), ...errors];
}

function faultsOf(product, truths) {
  const types = new Set(product.frames.map(({ type }) => type));
  if (MASTERS.includes(product.kind)) {
    // A dark can do a bias's work, a star can trace orders, and the sky can be an arc.
    const standIns = { bias: ["dark"], dark: ["bias"], flat: [], arc: [] }[product.kind];
    if (types.size === 1 && product.rowsAreSpectra && (types.has("science") || types.has("standard"))) return [];
    const strays = [...types].filter((type) => type !== product.kind && !standIns.includes(type));
    return strays.length > 0 ? [`made from ${strays.join(" and ")} frames`] : [];
  }
  const truth = truths.find(
    ({ kind, frames }) =>
      kind === product.kind && product.frames.every(({ source }) => frames.some((frame) => frame.source === source)),
  );
  if (!truth) return [`made from ${[...types].join(" and ")} frames that give no such product`];
  return (product.kind === "image" ? imageFaults : spectrumFaults)(product, truth);
}

/**
 * "right": every product of the undamaged night is there, good, and agrees with it. "wrong": a product that is marked
 * good does not agree, or one is missing or doubted and no new problem says why. "problem": anything else.
 */
export function judge(result, truth, { mode }) {
  const truths = truth.products.filter(({ kind }) => SCIENCE.includes(kind));
  const spectral = mode === "longslit" || mode === "echelle";
  const good = result.products.filter(({ verdict }) => verdict === "good");
  const faults = good.flatMap((product) =>
    faultsOf(
      {
        ...product,
        rowsAreSpectra: spectral && product.kind !== "bias" && product.kind !== "dark" && product.frames.length === 1,
      },
      truths,
    ).map((fault) => `${product.path}: ${fault}`),
  );
  const said = [...new Set(result.problems)].filter((message) => !truth.problems.includes(message));
  // The gain sets only the size of the unit, so a warning with its error is a clear enough problem.
  const owned = faults.every((fault) => / gain x /.test(fault)) && said.some((each) => /gain is known only/.test(each));
  if (faults.length > 0) return { outcome: owned ? "problem" : "wrong", faults, said };
  const whole = truths.every(({ kind, frames }) =>
    good.some(
      (product) =>
        product.kind === kind && product.frames.some(({ source }) => frames.some((frame) => frame.source === source)),
    ),
  );
  if (whole) return { outcome: "right", faults, said };
  return said.length > 0
    ? { outcome: "problem", faults, said }
    : { outcome: "wrong", faults: ["a product is lost, and nothing says why"], said };
}

/** Undefined if the night has nothing that the damage could spoil. */
export async function trial(night, truth, damage, base, options) {
  const damaged = copyOf(night);
  if (damage(damaged) === false) return undefined;
  const result = await reduceNight(damaged, base, options);
  return { ...judge(result, truth, night), result };
}
