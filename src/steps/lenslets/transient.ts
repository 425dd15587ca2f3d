import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Table } from "../../array/table.js";
import { InputError } from "../../base/errors.js";
import { hashFile } from "../../base/files.js";
import { rounded } from "../../base/format.js";
import type { Dataset } from "../../dataset/dataset.js";
import { readTemplates } from "../../formats/snid-templates.js";
import { type Classification, classificationCards, classifySpectrum } from "../../science/classify/classify.js";
import { createSpectrum } from "../../science/spectra/tools/spectrum.js";
import { GRADE_PARAMETERS, gradeFindings, WORST_USABLE, withGrade } from "../grade.js";
import { numberParameter, type Parameter } from "../parameters.js";
import { figuresOf, plotOf } from "../spectra/combine.js";
import { aperturesOf } from "../spectra/tables.js";
import { defineGroupStep, defineStep, info, type Plot, type Qa, warning } from "../step.js";

export const gradeSpectrum = defineStep({
  name: "gradeSpectrum",
  help: "Records the spectrum's quality, and who reduced it. Without a grade by eye, the extraction's own stands.",
  parameters: GRADE_PARAMETERS,
  run(frame, values) {
    const quality = values.quality || (frame.phu.number("AUTOQUAL") ?? 1);
    const reducer = values.reducer || "auto";
    const [aperture] = aperturesOf(frame);
    const qa = { ...figuresOf(aperture), slitPosition: undefined, quality, reducer };
    return {
      result: withGrade(frame, quality, reducer),
      findings: gradeFindings(values.quality),
      qa,
      plots: [plotOf(aperture)],
    };
  },
});

const templatesParameter: Parameter<string> = {
  default: "",
  help: "A folder of SNID templates (.lnw). Without one, nothing is classified.",
  allowed: "a folder that exists, or none",
  parse(text) {
    if (/^(none)?$/i.test(text.trim())) return "";
    return statSync(text, { throwIfNoEntry: false })?.isDirectory() ? text : undefined;
  },
  contentOf: (folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => /\.lnw$/i.test(name))
      .sort()
      .map((name) => [name, hashFile(join(folder, name))]),
};

function matchPlot({ curves, template }: Classification): Plot {
  const series = (["spectrum", "template"] as const).map((key) => {
    const known = [...curves.wavelength.keys()].filter((i) => Number.isFinite(curves[key][i]));
    const label = key === "spectrum" ? key : (template ?? "likeliest template, not a match");
    return {
      label,
      style: "line" as const,
      x: known.map((i) => rounded(curves.wavelength[i], 1)),
      y: known.map((i) => rounded(curves[key][i], 3)),
    };
  });
  return {
    title: "The spectrum and the best template",
    xLabel: "Wavelength (Å)",
    yLabel: "Without the continuum",
    wide: true,
    series,
  };
}

const AS_FOUND = [
  "subtype",
  "redshift",
  "redshiftUncertainty",
  "ageDays",
  "ageUncertaintyDays",
  "rlap",
  "template",
] as const;
export const TYPE_FIGURES = ["transientType", ...AS_FOUND, "typeProbability", "typeReason"];

export function classificationFigures(found: Classification): Qa {
  return {
    transientType: found.type ?? "no match",
    ...Object.fromEntries(AS_FOUND.map((name) => [name, found[name]])),
    typeProbability: found.probability,
    typeReason: found.reason,
  };
}

function reasonToSkip(frame: Dataset, templates: string): string | undefined {
  const quality = frame.phu.number("QUALITY") ?? 1;
  if (quality > WORST_USABLE) return `its quality is ${quality}`;
  if (!frame.phu.has("FLUXCAL")) return "it is not flux calibrated";
  return templates ? undefined : "no templates were given. Set templates to a folder of them";
}

export const classifyTransient = defineStep({
  name: "classifyTransient",
  help: "Types a flux-calibrated spectrum of quality 1 or 2 against supernova templates.",
  parameters: {
    templates: templatesParameter,
    host_redshift: numberParameter(0, "The host's redshift; 0 if it is unknown.", { min: 0, max: 1.2 }),
  },
  run(frame, { templates, host_redshift }) {
    if (frame.describe("claimedType")?.type === "standard") return { result: frame };
    const why = reasonToSkip(frame, templates);
    if (why) return { result: frame, findings: [info(`It was not classified: ${why}.`)] };
    const { wavelength, flux, uncertainty, mask, unit } = aperturesOf(frame)[0];
    let found: Classification;
    let notes: readonly string[];
    try {
      const spectrum = createSpectrum({ wavelength, flux, uncertainty, mask, unit, medium: "air", name: frame.path });
      const library = readTemplates(templates);
      [found, notes] = [classifySpectrum(spectrum, library, { redshift: host_redshift || undefined }), library.notes];
    } catch (error) {
      // The spectrum is worth keeping without a type.
      if (error instanceof InputError)
        return { result: frame, findings: [warning(`It was not classified. ${error.message}`)] };
      throw error;
    }
    const result = frame.derive();
    for (const [keyword, value] of Object.entries(classificationCards(found))) result.phu.set(keyword, value);
    const columns = Object.entries(found.curves).map(([name, values]) => ({
      name: name.toUpperCase(),
      values: Float64Array.from(values),
    }));
    if (found.matches.length > 0) result.tables.set("MATCH", new Table(columns));
    return {
      result,
      qa: classificationFigures(found),
      findings: [info(found.reason), ...notes.map((note) => warning(note))],
      plots: found.matches.length > 0 ? [matchPlot(found)] : [],
    };
  },
});

export const keepCube = defineGroupStep({
  name: "keepCube",
  help: "Writes the cube as a product of its own, beside the spectrum.",
  parameters: {},
  run([cube]) {
    return {
      result: cube,
      extras: [{ kind: "cube", suffix: "cube", dataset: cube, qa: { frameCount: cube.origins.length } }],
    };
  },
});
