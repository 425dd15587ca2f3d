import { mapSections, type Planes } from "../../array/planes.js";
import { unique } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { Header } from "../../fits/header.js";
import { scalePlanes } from "../../kernels/arithmetic.js";
import { mean, median, quantile, samplePixels } from "../../numerics/statistics.js";
import { smoothedDownColumns } from "../../science/detector/column-bias.js";
import { normalizeSlices, type SliceLight } from "../../science/ifu/slices/flat.js";
import { cutLessScatter, rowAt, type SliceLayout } from "../../science/ifu/slices/layout.js";
import { centredOnWire, traceSlices } from "../../science/ifu/slices/trace.js";
import { amplifiersOf } from "../detector/prepare.js";
import { withSharedVariance } from "../keywords.js";
import { flagParameter } from "../parameters.js";
import { defineGroupStep, defineStep, doubt, type Finding, type Plot, warning } from "../step.js";
import { modelTable } from "../stored-model.js";
import { LAYOUT_TABLE, LIGHT_TABLE, lightTable, slicerOf, upright } from "./masters.js";

export const lightOf = (flat: Dataset): string => flat.describe("illumination") ?? "dome";

export const smoothBias = defineStep({
  name: "smoothBias",
  help: "Averages a master bias down its columns, so that even a single frame adds no noise.",
  parameters: {},
  run(bias) {
    const result = bias.map((extension) => {
      const parts = amplifiersOf(extension).map(({ data }) => ({ section: data }));
      const planes = mapSections(extension.planes(), parts, smoothedDownColumns);
      return extension.derive({ planes, header: withSharedVariance(extension.header, 0) });
    });
    return { result };
  },
});

export const matchFlatLevels = defineGroupStep({
  name: "matchFlatLevels",
  help: "Scales flats to the first by the light in their slices, which the median of a half-dark frame does not show.",
  parameters: {},
  run(flats, _, { keep }) {
    const samples = flats.map(({ extensions }) => {
      const { width, height, data } = extensions[0].planes();
      return samplePixels({ width, height, data }, { limit: 20_000 });
    });
    const bright = quantile(samples[0], 0.8);
    const result = flats.map((flat, i) => {
      const factor = median(samples[0].map((level, k) => (level > bright ? level / samples[i][k] : NaN)));
      const scale = (planes: Planes): Planes => scalePlanes(planes, factor > 0 ? factor : 1);
      return i === 0 ? flat : keep(flat.map((extension) => extension.derive({ planes: scale(extension.planes()) })));
    });
    return { result };
  },
});

function plotsOf({ width, length, slices }: SliceLayout, lights: readonly SliceLight[]): Plot[] {
  const x = [0, 1, 2, 3, 4, 5, 6, 7, 8].map((eighth) => Math.round((eighth * (width - 1)) / 8));
  const edge = ({ firstRow, middle }: SliceLayout["slices"][number], side: number): number[] =>
    x.map((column) => rounded(firstRow + rowAt(middle, column, width) + (side * length) / 2 + 1, 1));
  const relative = (name: keyof SliceLight): number[] => {
    const levels = lights.map((light) => mean(light[name] ?? []));
    return levels.map((level) => rounded(level / mean(levels), 4));
  };
  const numbers = slices.map(({ number }) => number);
  const names = (["lamp", "twilight"] as const).filter((name) => lights[0][name]);
  return [
    {
      ...{ title: "The slices on the detector", xLabel: "Column", yLabel: "Row" },
      series: [
        ...slices.map((slice) => ({
          style: "line" as const,
          x: [...x, ...x.toReversed(), x[0]],
          y: [...edge(slice, -1), ...edge(slice, 1).reverse(), edge(slice, -1)[0]],
        })),
        // Staggered, since the labels are taller than the gaps.
        {
          style: "points",
          x: slices.map((_, i) => x[1 + (i % 7)]),
          y: slices.map((slice, i) => edge(slice, 0)[1 + (i % 7)]),
          labels: numbers.map(String),
        },
      ],
    },
    {
      ...{ title: "Light in each slice", xLabel: "Slice", yLabel: "Over the mean" },
      series: names.map((name) => ({ label: name, style: "points", x: numbers, y: relative(name) })),
    },
  ];
}

export const measureSlices = defineGroupStep({
  name: "measureSlices",
  help: "From the stacks of dome, twilight and wire flats, finds and numbers the slices, their centres and their response.",
  parameters: { flat_littrow: flagParameter(true, "Bridge the grating's Littrow ghost.") },
  run(stacks, values) {
    const [dome, twilight, wire] = ["dome", "twilight", "wire"].map((light) =>
      stacks.find((each) => lightOf(each) === light),
    );
    if (!dome)
      throw new InputError(
        `${stacks[0].path}: no dome flat was taken with it, and the slices are traced on one. Add some.`,
      );
    if (unique(stacks.map(lightOf)).length < stacks.length)
      throw new InputError(`${dome.path}: it comes with several flats of one kind. Stack each kind first.`);
    const slicer = slicerOf(dome);
    const [binX, binY] = slicer.binning;
    const { planes: whole, origin } = upright(dome);
    const traced = traceSlices(whole, slicer, binY);
    if (typeof traced === "string")
      throw new InputError(
        `${dome.path}: ${traced}. Check that it is a lit flat with no mask in the beam, and that its header's binning, window and date are true.`,
      );
    const cut = (flat: Dataset): Planes => cutLessScatter(upright(flat).planes, traced.layout, origin).stack;
    const { stack, level } = cutLessScatter(whole, traced.layout, origin);
    const centred = wire && centredOnWire(traced.layout, { wire: cut(wire), dome: stack }, slicer, binY);
    const layout = centred?.layout ?? traced.layout;
    const joins = unique(amplifiersOf(dome.extensions[0]).map(({ data }) => data.x1)).filter((x) => x > 0);
    const ghost = values.flat_littrow && slicer.ghostColumn ? slicer.ghostColumn / binX : undefined;
    const { planes, lights, ghosts } = normalizeSlices(
      layout,
      { dome: stack, twilight: twilight && cut(twilight) },
      joins,
      ghost,
    );

    const findings: Finding[] = [];
    if (traced.lost.length > 0)
      findings.push(
        doubt(`Slice ${traced.lost.join(" and ")} is dark or misshapen, and was left out. A source on it loses light.`),
      );
    if (!twilight)
      findings.push(
        warning("There is no twilight flat, so the dome's uneven light stays in the field's response. Add some."),
      );
    if (!centred || centred.missed.length > 0) {
      const why = centred ? `The wire does not show in slice ${centred.missed.join(", ")}` : "There is no wire frame";
      findings.push(
        warning(`${why}, so the ends of the slices align them, which may shear a source by part of a spaxel.`),
      );
    }
    const extension = dome.extensions[0].derive({ planes, header: new Header() });
    const tables = new Map([
      [LAYOUT_TABLE, modelTable(layout)],
      [LIGHT_TABLE, lightTable(lights)],
    ]);
    const origins = unique(stacks.flatMap((each) => each.origins));
    const qa = {
      frameCount: origins.length,
      slices: layout.slices.length,
      sliceNumbers: layout.slices.map(({ number }) => number),
      sliceRows: layout.slices.map(({ firstRow, centre }) => rounded(firstRow + centre[0] + 1, 3)),
      sliceOffsetRows: rounded(traced.offset, 1),
      traceRmsRows: significant(traced.rms, 2),
      scatteredElectrons: significant(level, 3),
      ghostsBridged: ghosts,
      weights: undefined,
    };
    return {
      result: dome.derive({ extensions: [extension], tables, origins }),
      findings,
      qa,
      plots: plotsOf(layout, lights),
    };
  },
});
