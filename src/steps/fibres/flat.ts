import { DQ } from "../../array/planes.js";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { counted, percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Fibre, FibreBundle } from "../../dataset/fibre-bundle.js";
import { openFits } from "../../fits/file.js";
import { readTable } from "../../fits/table.js";
import { flaggedFraction } from "../../kernels/pixelwise.js";
import { median } from "../../numerics/statistics.js";
import { slitColumns } from "../../science/ifu/fibres/coverage.js";
import type { Columns } from "../../science/ifu/fibres/cut.js";
import { extractSlit } from "../../science/ifu/fibres/extract.js";
import { NO_FLEXURE, placeFibres } from "../../science/ifu/fibres/geometry.js";
import { blocksOf, fibresIn } from "../../science/ifu/fibres/mask-table.js";
import { fibreLevels } from "../../science/ifu/fibres/response.js";
import { measureScatteredLight, scatteredShare } from "../../science/ifu/fibres/scattered-light.js";
import { traceSlit } from "../../science/ifu/fibres/trace.js";
import { seatsOf } from "../detector/mosaic.js";
import { fileParameter, flagParameter, numberParameter } from "../parameters.js";
import { onlyExtension } from "../spectra/wavecal.js";
import { defineStep, doubt, type Finding, info, type Plot } from "../step.js";
import { bundleOf, recordTable, slitExtension, type TracedFibre, type TracedSlit } from "./records.js";

export const scatteredLightParameter = flagParameter(
  true,
  "Subtract the light that is seen in the gaps between blocks.",
);
export const cosmicRayParameter = numberParameter(
  5,
  "Leave out pixels this far above the fibres' profiles; 0 keeps all.",
  {
    min: 0,
    max: 1000,
    unit: "sigma",
  },
);

/** Below this share of the usual light, a fibre holds too much of its neighbours'. */
const LEAST_THROUGHPUT = 0.15;
const WEAK_THROUGHPUT = 0.6;
const LEAST_CLEAN_COLUMNS = 100;
const WORST_TRACE_PIXELS = 0.2;
const WORST_MISFIT = 0.1;

function maskTableFor(
  flat: Dataset,
  bundle: FibreBundle,
  file: string,
): { fibres: Fibre[]; name: string; own: boolean } {
  const attached = flat.tables.get("MDF");
  if (!file && attached) return { fibres: fibresIn(attached, flat.path), name: "the attached MDF", own: true };
  if (!file) return { fibres: bundle.fibres(), name: bundle.tableName, own: false };
  const tables = openFits(file).hdus.filter(({ kind }) => kind.endsWith("table"));
  const hdu = tables.find(({ header }) => header.text("EXTNAME") === "MDF") ?? tables[0];
  if (!hdu) throw new InputError(`${file}: it holds no table. Give the IFU's MDF, or none for the built-in table.`);
  return { fibres: fibresIn(readTable(hdu), file), name: file, own: true };
}

function plotsOf(fibres: readonly TracedFibre[]): Plot[] {
  const series = (label: string, some: readonly TracedFibre[], x: "x" | "number", y: "y" | "throughput") => ({
    ...{ label, style: "points" as const },
    ...{ x: some.map((fibre) => rounded(fibre[x], 3)), y: some.map((fibre) => rounded(fibre[y], 3)) },
  });
  const [object, sky] = [false, true].map((wanted) => fibres.filter((fibre) => fibre.sky === wanted));
  const stateOf = ({ throughput }: TracedFibre): string =>
    throughput === 0 ? "lost" : throughput < WEAK_THROUGHPUT ? "weak" : "good";
  const map = (title: string, field: readonly TracedFibre[]): Plot => ({
    ...{ title, xLabel: "XINST (arcsec)", yLabel: "YINST (arcsec)" },
    series: ["good", "lost", "weak"].map((state) =>
      series(
        state,
        field.filter((fibre) => stateOf(fibre) === state),
        "x",
        "y",
      ),
    ),
  });
  return [
    map("Fibre map: the object field", object),
    map("Fibre map: the sky field", sky),
    {
      ...{ title: "Throughput along the slits", xLabel: "Fibre", yLabel: "Share of the usual", wide: true },
      series: [series("object", object, "number", "throughput"), series("sky", sky, "number", "throughput")],
    },
  ];
}

function fibreTable(slits: readonly TracedSlit[]): Table {
  const rows = slits.flatMap(({ name, fibres, traces }) =>
    fibres.map((fibre, i) => ({ ...fibre, name, row: traces.rows[i] })),
  );
  const numbers = (read: (row: (typeof rows)[number]) => number): Float64Array => Float64Array.from(rows, read);
  return new Table([
    { name: "NO", values: Int32Array.from(rows, ({ number }) => number) },
    { name: "SLIT", values: rows.map(({ name }) => name) },
    { name: "BLOCK", values: rows.map(({ block }) => block) },
    { name: "SKY", values: Int16Array.from(rows, ({ sky }) => Number(sky)) },
    { name: "XINST", values: numbers(({ x }) => x), unit: "arcsec" },
    { name: "YINST", values: numbers(({ y }) => y), unit: "arcsec" },
    { name: "ROW", values: numbers(({ row }) => row + 1), unit: "pixel", description: "In the mosaic, from 1" },
    { name: "THROUGHPUT", values: numbers(({ throughput }) => throughput), description: "0 if the fibre is not used" },
  ]);
}

export const traceFibres = defineStep({
  name: "traceFibres",
  help: "Finds the fibres on a flat, names them by their blocks in the mask table, measures their paths and profiles, and extracts them.",
  parameters: {
    mdf: fileParameter("A mask table of your own. By default, one attached to the flat, or else the built-in one."),
    startpos: numberParameter(
      0,
      "Where the fibres are found, from each slit's first clean column; 0 takes the middle.",
      {
        ...{ min: 0, max: 20_000, unit: "pixels", integer: true },
      },
    ),
    threshold: numberParameter(
      0,
      "How far a fibre must stand above the valleys beside it; 0 takes a tenth of the usual.",
      {
        ...{ min: 0, max: 1e6, unit: "electrons" },
      },
    ),
    order: numberParameter(3, "The order of the traces along the dispersion.", { min: 1, max: 7, integer: true }),
    scattered_light: scatteredLightParameter,
    cosmic_sigmas: cosmicRayParameter,
  },
  run(flat, values) {
    const bundle = bundleOf(flat);
    const mosaic = onlyExtension(flat);
    const image = mosaic.planes();
    const table = maskTableFor(flat, bundle, values.mdf);
    const seats = seatsOf(mosaic).map(({ start, end }): Columns => [start, end]);
    const chips: Columns[] = seats.length > 0 ? seats.sort(([a], [b]) => a - b) : [[0, image.width]];
    const findings: Finding[] = [];
    const traced = slitColumns(bundle, image.width).map(({ columns, clean }, i) => {
      const { name, numbers } = bundle.slits[i];
      const listed = table.fibres.filter(({ number }) => number >= numbers[0] && number <= numbers[1]);
      const where = `${flat.path}: its ${name} slit`;
      if (listed.length === 0)
        throw new InputError(`${where} has no fibres in ${table.name}. Give the table for this mask.`);
      if (clean[1] - clean[0] < LEAST_CLEAN_COLUMNS)
        throw new InputError(
          `${where} has no stretch of spectrum to itself. Two slits need a filter that keeps them apart, and full frames.`,
        );
      const startColumn = values.startpos ? clean[0] + values.startpos - 1 : (clean[0] + clean[1]) / 2;
      const { traces, ambiguous, rmsPixels } = traceSlit(image, blocksOf(listed), {
        ...values,
        columns,
        clean,
        chips,
        startColumn,
        where,
      });
      const scattered = values.scattered_light ? measureScatteredLight(image, traces, NO_FLEXURE) : [];
      const planes = extractSlit(image, { traces, flexure: NO_FLEXURE, scattered, sigmas: values.cosmic_sigmas });
      const { levels, usual } = fibreLevels(planes, [clean[0] - columns[0], clean[1] - columns[0]]);
      const fibres = listed.map((fibre, row): TracedFibre => {
        const used = levels[row] >= LEAST_THROUGHPUT && (fibre.expected || !table.own);
        return { ...fibre, throughput: used ? rounded(levels[row], 4) : 0 };
      });
      const faults = [
        ...ambiguous.map(
          (block) =>
            `Block ${block} has lost a fibre at one end, and it is not clear which, so it may be out by one. Mark the lost one with BEAM = -1 in an mdf.`,
        ),
        rmsPixels > WORST_TRACE_PIXELS &&
          `The ${name} slit's traces miss the fibres by ${significant(rmsPixels, 2)} pixels. Try a higher order.`,
        traces.misfit > WORST_MISFIT &&
          `The ${name} slit's profiles miss its pixels by ${percent(traces.misfit)}, so its fibres will be mixed.`,
        flaggedFraction(planes.mask, DQ.saturated | DQ.nonLinear) > 0.05 &&
          `Much of the ${name} slit is saturated. Use a shorter flat.`,
      ];
      findings.push(...faults.flatMap((fault) => (fault ? [doubt(fault)] : [])));
      const fwhm = median(placeFibres(traces, startColumn).fwhms);
      return {
        slit: { name, fibres, traces },
        planes,
        rmsPixels,
        usual,
        fwhm,
        share: scatteredShare(scattered, traces, usual),
      };
    });

    const slits = traced.map(({ slit }) => slit);
    const fibres = slits.flatMap((slit) => slit.fibres);
    const lost = fibres.filter(({ throughput }) => throughput === 0);
    const news = lost.filter(({ expected }) => expected).map(({ number }) => number);
    if (news.length > 0)
      findings.push(
        info(
          `Dark or off the detector, beyond those in ${table.name}: ${counted(news.length, "fibre")} (${news.join(", ")}).`,
        ),
      );
    const qa = {
      ...{
        maskTable: table.name,
        fibresUsed: fibres.length - lost.length,
        fibresLost: lost.map(({ number }) => number),
      },
      fibrePitchPixels: traced.map(({ slit }) => rounded(slit.traces.pitch, 2)),
      fibreFwhmPixels: traced.map(({ fwhm }) => rounded(fwhm, 2)),
      traceRmsPixels: traced.map(({ rmsPixels }) => rounded(rmsPixels, 3)),
      profileMisfit: traced.map(({ slit }) => significant(slit.traces.misfit, 2)),
      scatteredShare: traced.map(({ share }) => significant(share, 2)),
      levelBeforeNormalising: significant(median(traced.map(({ usual }) => usual))),
    };
    const result = flat.derive({
      extensions: traced.map(({ planes, slit }) => slitExtension(planes, slit, mosaic)),
      tables: new Map([["FIBRES", fibreTable(slits)], recordTable("flat", { shape: mosaic.shape, slits })]),
    });
    return { result, findings, qa, plots: plotsOf(fibres) };
  },
});
