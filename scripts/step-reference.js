// Prints docs/steps.md from the steps' own declarations.
import { SETTABLE } from "../dist/steps/index.js";
import { FRAME_PARAMETERS } from "../dist/steps/step.js";

function table(parameters) {
  const rows = parameters.map(
    ([name, { default: value, allowed, help }]) => `| \`${name}\` | ${value} | ${allowed} | ${help} |`,
  );
  return rows.length > 0 ? ["", "| Parameter | Default | Allowed | Meaning |", "|---|---|---|---|", ...rows] : [];
}

const lines = [
  "# Steps",
  "",
  "Change a parameter with `--set step:parameter=value`, or with `--set parameter=value` in every step that has it.",
  "`nightmill steps` prints the same list. `npm run docs` writes this page from the code.",
  "",
  "Every step that works on one frame at a time also takes these:",
  ...table(Object.entries(FRAME_PARAMETERS)),
  ...SETTABLE.flatMap(({ name, help, parameters }) => [
    "",
    `## ${name}`,
    "",
    help,
    ...table(Object.entries(parameters).filter(([key]) => !(key in FRAME_PARAMETERS))),
  ]),
];
console.log(lines.join("\n"));
