import { NdArray } from "../../array/ndarray.js";
import { DQ } from "../../array/planes.js";
import { InputError } from "../../base/errors.js";
import { percent, rounded, significant } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import type { Extension } from "../../dataset/extension.js";
import { flaggedFraction } from "../../kernels/pixelwise.js";
import { mean } from "../../numerics/statistics.js";
import { cleanBands } from "../../science/ifu/fibres/coverage.js";
import { type SlitDispersion, wavelengthMap } from "../../science/ifu/fibres/dispersion.js";
import { extractSlit } from "../../science/ifu/fibres/extract.js";
import { measureFlexure } from "../../science/ifu/fibres/flexure.js";
import { NO_FLEXURE } from "../../science/ifu/fibres/geometry.js";
import { fitLampCurve, flatten, type LampSlit } from "../../science/ifu/fibres/response.js";
import { measureScatteredLight } from "../../science/ifu/fibres/scattered-light.js";
import { withSpikesFlagged } from "../../science/ifu/fibres/spikes.js";
import { relativeEfficiency } from "../detector/efficiency.js";
import { seatsOf } from "../detector/mosaic.js";
import { stamped } from "../keywords.js";
import { flagParameter } from "../parameters.js";
import { onlyExtension } from "../spectra/wavecal.js";
import { defineStep, doubt, type Finding, type StepContext, warning } from "../step.js";
import { cosmicRayParameter, scatteredLightParameter } from "./flat.js";
import { bundleOf, liveRows, masterFor, slitExtension, type TracedSlit } from "./records.js";

/** Beyond this share of the pitch, the next fibre along is nearly as likely. */
const SAFE_SHIFT = 0.3;
const MOST_STRUCK = 0.05;

export const extractFibres = defineStep({
  name: "extractFibres",
  help: "Shifts the flat's traces on to the frame, subtracts scattered light, and fits all the fibres of each column at once, without cosmic rays.",
  parameters: {
    flexure: flagParameter(true, "Measure how far the fibres have moved since the flat."),
    scattered_light: scatteredLightParameter,
    cosmic_sigmas: cosmicRayParameter,
  },
  calibrations: ["flat"],
  run(frame, values, context) {
    const { slits, shape, master } = masterFor("flat", frame, context);
    const mosaic = onlyExtension(frame);
    const [own, theirs] = [bundleOf(frame).slits, slits].map((list) => list.map(({ name }) => name).join());
    if (mosaic.shape.join() !== shape.join() || own !== theirs)
      throw new InputError(
        `${frame.path}: its size or its slits are not those of ${master.filename}. Give a flat that was taken as it was.`,
      );
    const image = mosaic.planes();
    const isArc = frame.describe("claimedType")?.type === "arc";
    const measured = slits.map(({ traces }) => (values.flexure ? measureFlexure(image, traces, isArc) : undefined));
    // Both slits move together, so a bright one speaks for a dark one.
    const surest = measured.find((each) => each?.unique) ?? measured.find(Boolean);
    const findings: Finding[] = [];
    const flexures = slits.map(({ traces: { pitch } }, i) => {
      const [shift, ...rest] = measured[i]?.flexure ?? [surest?.flexure[0] ?? 0, 0, 0, 0];
      const whole = surest && !measured[i]?.unique ? Math.round((surest.flexure[0] - shift) / pitch) : 0;
      return values.flexure ? ([shift + whole * pitch, ...rest] as const) : NO_FLEXURE;
    });
    const shifts = flexures.map(([shift]) => shift);
    const { pitch } = slits[0].traces;
    if (values.flexure && !surest)
      findings.push(
        warning("It has too little light to show its fibres, so they were taken to lie as in the flat.", frame.path),
      );
    if (
      surest &&
      ((!surest.unique && Math.abs(shifts[0]) > SAFE_SHIFT * pitch) ||
        Math.max(...shifts) - Math.min(...shifts) > SAFE_SHIFT * pitch)
    ) {
      const said = `Its fibres lie ${shifts.map((shift) => rounded(shift, 1)).join(" and ")} rows from those of ${master.filename}`;
      findings.push(
        doubt(
          `${said}, and each could be mistaken for the next. Give it a flat taken at the same pointing.`,
          frame.path,
        ),
      );
    }
    const extensions = slits.map((slit, i) => {
      const scattered = values.scattered_light ? measureScatteredLight(image, slit.traces, flexures[i]) : [];
      const extraction = { traces: slit.traces, flexure: flexures[i], scattered, sigmas: values.cosmic_sigmas };
      return slitExtension(extractSlit(image, extraction), slit, mosaic);
    });
    const struck = mean(extensions.map((each) => flaggedFraction(each.planes().mask, DQ.cosmicRay)));
    if (struck > MOST_STRUCK)
      findings.push(
        doubt(
          `${percent(struck)} of its spectra were taken for cosmic rays, so the flat's profiles may not fit it. Give it a nearer flat, or raise cosmic_sigmas.`,
          frame.path,
        ),
      );
    const qa = { traceShiftPixels: shifts.map((shift) => rounded(shift, 2)), cosmicRayShare: significant(struck, 2) };
    const result = stamped(
      frame.derive({ extensions, tables: new Map() }),
      "TRACEIM",
      master.filename,
      "Flat that gave the traces",
    );
    return { result, findings, qa };
  },
});

export interface CalibratedSlit extends TracedSlit {
  readonly dispersion: SlitDispersion;
  /** The fibres that both the flat and the arc know. */
  readonly live: readonly number[];
  /** The wavelengths that hold its light alone. */
  readonly band: readonly [number, number];
}

/** What the flat and the arc together know of an extracted frame's slits. */
export function calibratedSlits(
  frame: Dataset,
  context: StepContext,
  overlapBuffer: number = 0,
): { slits: CalibratedSlit[]; stepAngstrom: number; flat: Dataset; arc: Dataset } {
  const [flat, arc] = [masterFor("flat", frame, context), masterFor("arc", frame, context)];
  const [traced, solved] = [
    flat.slits.map(({ fibres }) => fibres.length),
    arc.slits.map(({ offsets }) => offsets.length),
  ];
  if (traced.join() !== solved.join())
    throw new InputError(
      `${frame.path}: its flat and its arc, ${arc.master.filename}, have different fibres. Make both with one mask table.`,
    );
  if (frame.extensions.map(({ shape }) => shape[0]).join() !== traced.join())
    throw new InputError(`${frame.path}: it holds no extracted fibres. Do not skip extractFibres.`);
  const bands = cleanBands(
    arc.slits.map(({ model }) => model),
    bundleOf(frame).passbandAngstrom,
    overlapBuffer,
  );
  const slits = flat.slits.map((slit, i) => {
    const dispersion = arc.slits[i];
    return {
      ...slit,
      dispersion,
      band: bands[i],
      live: liveRows(slit).filter((row) => dispersion.offsets[row] !== null),
    };
  });
  return { slits, stepAngstrom: arc.stepAngstrom, flat: flat.master, arc: arc.master };
}

const WAVELENGTHS = "WAVELENGTH";

/** The spectra, with each pixel's wavelength attached, if they lie `shift` pixels beyond the arc's. */
export function withWavelengths(spectra: Extension, { dispersion, traces }: CalibratedSlit, shift: number): Extension {
  const map = wavelengthMap(dispersion, seatsOf(spectra), traces.columns, shift);
  return spectra.derive({ arrays: new Map([[WAVELENGTHS, new NdArray(map, spectra.shape)]]) });
}

export function wavelengthsOf(spectra: Extension): Float32Array {
  const values = spectra.arrays.get(WAVELENGTHS)?.values;
  if (values instanceof Float32Array) return values;
  throw new InputError(`${spectra.observation.path}: its fibres have no wavelengths. Do not skip flattenFibres.`);
}

/** With flexure, this much of the pixels' own scatter does not divide out. */
const UNCANCELLED = 0.15;
const SPIKE_SIGMAS = 6;

export const flattenFibres = defineStep({
  name: "flattenFibres",
  help: "Gives each pixel its wavelength from the arc, and divides out the fibres' throughput and the chips' response, by the flat.",
  parameters: {
    spikes: flagParameter(true, "Flag single pixels that are sharper than any line."),
  },
  calibrations: ["flat", "arc"],
  run(frame, { spikes }, context) {
    const { slits, stepAngstrom, flat, arc } = calibratedSlits(frame, context);
    const curves = frame.describe("chipEfficiencies");
    const mapped = frame.extensions.map((spectra, i) => withWavelengths(spectra, slits[i], 0));
    const lamps = slits.map(({ live, band, traces }, i): LampSlit => {
      const seats = seatsOf(mapped[i]);
      const efficiencyAt = (x: number, angstrom: number): number => {
        const chip = seats.find(
          ({ start, end }) => traces.columns[0] + x >= start && traces.columns[0] + x < end,
        )?.chip;
        const curve = curves?.[chip ?? ""];
        return curve ? relativeEfficiency(curve, angstrom) : 1;
      };
      return { flat: flat.extensions[i].planes(), wavelengths: wavelengthsOf(mapped[i]), live, band, efficiencyAt };
    });
    // One slit sets the level, so that a standard taken through it alone serves frames with both.
    const lamp = fitLampCurve(lamps[0], bundleOf(frame).passbandAngstrom);
    const extensions = mapped.map((spectra, i) => {
      const even = flatten(spectra.planes(), lamps[i], lamp, stepAngstrom, UNCANCELLED * slits[i].traces.misfit);
      return spectra.derive({
        planes: spikes ? withSpikesFlagged(even, slits[i].dispersion.fwhmPixels, SPIKE_SIGMAS) : even,
      });
    });
    const result = stamped(frame.derive({ extensions }), "FLATIM", flat.filename, "Flat that was divided out");
    result.phu.set("ARCIM", arc.filename, "Arc that gave the wavelengths");
    return { result };
  },
});
