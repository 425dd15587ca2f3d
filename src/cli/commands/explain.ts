import { type Explanation, explainFrame } from "../../engine/plan/explain.js";
import { Exit } from "../options.js";
import { plain } from "../terminal.js";

function describe({
  file,
  type,
  used,
  reason,
  evidence,
  instrument,
  object,
  setup,
  detector,
  product,
  recipe,
  calibrations,
}: Explanation): string[] {
  const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
  return [
    file,
    `Type: ${type}, because ${reason}.`,
    ...indented(evidence),
    `Instrument: ${instrument}${setup && ` (${setup})`}`,
    ...indented(detector),
    ...(object ? [`Object: ${object}`] : []),
    used ? `Used in ${product}, by the recipe ${recipe}.` : "Not used.",
    ...calibrations.flatMap(({ kind, chosen, reason: why, rejected }) => [
      `${kind}: ${chosen ?? "none"}, because ${why}.`,
      ...indented(rejected.map((loser) => `not ${loser.path}: ${loser.reason}.`)),
    ]),
  ];
}

export function execute(output: string, file: string, { json }: { json?: boolean }): number {
  const explanation = explainFrame(output, file);
  console.log(json ? JSON.stringify(explanation, null, 1) : plain(describe(explanation).join("\n")));
  return Exit.done;
}
