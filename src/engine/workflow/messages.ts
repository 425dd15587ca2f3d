import { packageVersion } from "../../base/package.js";
import type { ReducedProduct, ReduceOptions, ReduceResult } from "./reduce.js";

/** Steps advise an edit of the night's log, which `reduce` does not have. */
const REMEDIES: [RegExp, string][] = [
  [/ To overrule this, change its use or type in the log\./, ""],
  [
    /Add (.+?) frames, or name a master in the log/,
    "Add a $1 to the calibration database, or give one with --user_cal",
  ],
  [/Name another (\w+), or none, in the log/, "Name another $1 with --user_cal, or set do_cal=skip"],
  [/Set its use to no in the log/, "Leave it out of the list"],
  [
    /Add (flats taken in this filter|bias frames)\./,
    "Add one to the calibration database, or give one with --user_cal.",
  ],
  [/^It could not be made\./, "The product could not be made."],
  [/--set /, "-p "],
];

export function inReduceTerms(message: string): string {
  return REMEDIES.reduce((text, [pattern, remedy]) => text.replace(pattern, remedy), message);
}

export function describeSteps({ steps }: ReducedProduct): string[] {
  return steps.map(({ step, values }) =>
    [step, ...Object.entries(values).map(([name, value]) => `${name}=${value}`)].join(" "),
  );
}

/** What one call adds to the log file. */
export function logEntry(
  { files }: ReduceOptions,
  { products, problems }: Omit<ReduceResult, "outputFilenames">,
): string {
  const lines = [
    ...products.flatMap((product) => [
      `recipe: ${product.recipe}`,
      ...product.inputs.map((file) => `input: ${file}`),
      ...product.calibrations.map(({ kind, path }) => `${kind}: ${path}`),
      ...describeSteps(product).map((step) => `step: ${step}`),
      `qa: ${JSON.stringify(product.qa)}`,
      `wrote: ${product.path} (${product.verdict})`,
    ]),
    ...problems.map(({ severity, file, message }) => `${severity}: ${file ? `${file}: ` : ""}${message}`),
  ];
  const heading = `${new Date().toISOString()} nightmill ${packageVersion()} reduce ${files[0] ?? ""}${files.length > 1 ? " ..." : ""}`;
  return `${[heading, ...lines].join("\n").replaceAll("\n", "\n  ")}\n\n`;
}
