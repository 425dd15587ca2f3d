import { basename, posix } from "node:path";
import { groupBy, unique } from "../base/collections.js";
import { counted, significant } from "../base/format.js";
import type { FrameSummary, Problem, ProductSummary, Summary } from "../engine/summary.js";
import type { Extra, Plot, QaValue } from "../steps/step.js";
import { isScience } from "../steps/step.js";
import { type Content, Html, html, table } from "./html.js";
import { PER_INPUT_LABELS, QA_LABELS } from "./labels.js";
import { renderPlot } from "./plot.js";
import { STYLE } from "./style.js";

export interface Picture {
  readonly file: string;
  readonly low: number;
  readonly high: number;
  readonly unit: string;
  readonly shape: readonly number[];
}

export interface Illustrated extends ProductSummary {
  readonly pictures: Picture[];
  readonly plots: readonly Plot[];
  readonly overlays?: Extra["overlays"];
  /** Shown in place of the pictures. */
  readonly map?: Html;
}

const badge = (word: string): Html => html`<span class="badge ${word}">${word}</span>`;
const productLink = (path: string): Html => html`<a href="#${encodeURIComponent(path)}">${basename(path)}</a>`;

function show(value: QaValue): string {
  if (Array.isArray(value)) return value.map(show).join(", ");
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? String(significant(value, 5)) : String(value ?? "–");
}

function problemRows(problems: readonly Problem[], products: readonly string[]): Html {
  const rows = groupBy(problems, ({ message }) => message).map((alike) => {
    const files = unique(alike.flatMap(({ file }) => file ?? []));
    const names = files
      .slice(0, 8)
      .map((file) => html`<div>${products.includes(file) ? productLink(file) : basename(file)}</div>`);
    const more = files.length > 8 && `and ${files.length - 8} more`;
    return html`<tr><td>${badge(alike[0].severity)}</td><td class="tight">${names}${more}</td><td class="path">${alike[0].message}</td></tr>`;
  });
  return html`<table>${rows}</table>`;
}

function problemsSection({ problems, products }: Summary): Html {
  const paths = products.map(({ path }) => path);
  const [notes, serious] = [true, false].map((wanted) =>
    problems.filter(({ severity }) => (severity === "info") === wanted),
  );
  return html`<h2 id="problems">Problems</h2><div class="card">${serious.length > 0 ? problemRows(serious, paths) : html`<p class="good">None.</p>`}
${notes.length > 0 && html`<details><summary>${counted(notes.length, "note")}</summary>${problemRows(notes, paths)}</details>`}</div>`;
}

function inputsTable({ inputs, qa }: ProductSummary, frames: readonly FrameSummary[]): Html {
  const own = inputs.map((file) => frames.find((frame) => frame.file === file));
  const perFrame = Object.keys(QA_LABELS).filter((key) => own.some((frame) => frame?.qa?.[key] !== undefined));
  const perInput = Object.keys(PER_INPUT_LABELS).filter((key) => Array.isArray(qa[key]));
  const rows = own.map((frame, i) => {
    const values = [
      frame?.exposure,
      ...perFrame.map((key) => frame?.qa?.[key]),
      ...perInput.map((key) => (qa[key] as QaValue[])[i]),
    ];
    return html`<tr><td class="tight">${basename(inputs[i])}</td>${values.map((value) => html`<td>${show(value)}</td>`)}</tr>`;
  });
  return table(
    [
      "Frame",
      "Exposure (s)",
      ...perFrame.map((key) => QA_LABELS[key]),
      ...perInput.map((key) => PER_INPUT_LABELS[key]),
    ],
    rows,
  );
}

const KIND_LABELS: Record<string, string> = {
  spectrum: ": spectrum",
  spectrum2d: ": sky-subtracted frame",
  rss: ": row-stacked spectra",
  cube: ": cube in white light",
};

/** Each trace as a pair of dashed lines, so that the object between them stays in view. */
function overlay([height, width]: readonly number[], lines: Extra["overlays"]): Content {
  const gap = Math.max(6, height / 60);
  const drawn = lines?.flatMap((line) =>
    [-gap, gap].map(
      (side) => html`<polyline points="${line.map(([x, y]) => `${x},${Math.round(height - y - side)}`).join(" ")}"/>`,
    ),
  );
  return drawn && html`<svg class="overlay" viewBox="0 0 ${width} ${height}" preserveAspectRatio="none">${drawn}</svg>`;
}

function productCard(product: Illustrated, { frames, problems }: Summary): Html {
  const { kind, path, object, filter, verdict, qa, pictures, calibrations } = product;
  const image = isScience(kind);
  const wide = product.plots.some((plot) => plot.wide);
  const figures = pictures.map(
    ({
      file,
      low,
      high,
      unit,
      shape,
    }) => html`<figure><a href="${file}"><img src="${file}" alt="${basename(path)}">${overlay(shape, product.overlays)}</a>
<figcaption>Black ${significant(low)} to white ${significant(high)}${unit && ` ${unit}`}, ${image || kind === "arc" ? "asinh" : "linear"}. Orange is bad; dark blue has no data.</figcaption></figure>`,
  );
  const own = problems.filter((problem) => problem.product === path);
  const findings =
    own.length > 0 &&
    html`<ul>${own.map(({ severity, file, message }) => html`<li class="${severity}">${file && file !== path && `${basename(file)}: `}${message}</li>`)}</ul>`;
  const figuresOfMerit = Object.keys(QA_LABELS)
    .filter((key) => key in qa)
    .map((key) => html`<tr><th>${QA_LABELS[key]}</th><td>${show(qa[key])}</td></tr>`);
  const plots = html`<div class="plots">${product.plots.map(renderPlot)}</div>`;
  return html`<section class="card" id="${path}"><h3>${image ? `${object}${KIND_LABELS[kind] ?? ""}` : `Master ${kind}`}${filter && `, ${filter}`} ${badge(verdict)}</h3>
<div class="product ${!image && "small"} ${pictures.length === 0 && "bare"}"><div>${product.map ?? figures}</div><div><p class="path"><a href="../${encodeURI(path)}">${path}</a></p>
${calibrations.length > 0 && html`<p class="soft">Calibrated with ${calibrations.map((each, i) => [i > 0 && ", ", productLink(each)])}</p>`}
${kind === "candidates" && html`<p><a href="../${encodeURI(posix.dirname(path))}/report/index.html">The search's candidates and plots</a></p>`}
${findings}<table>${figuresOfMerit}</table>${!image && !wide && plots}</div></div>${(image || wide) && plots}
<details ${image && "open"}><summary>${counted(product.inputs.length, "input")}</summary>${inputsTable(product, frames)}</details></section>`;
}

function logSection({ frames, products, detectors }: Summary): Html {
  const radioOnly = detectors.length === 0 && products.some(({ kind }) => kind === "candidates");
  const parts = frames.map(({ setup }) => setup.split(" | "));
  const common = parts[0].filter((part) => parts.every((own) => own.includes(part) || own[0] === ""));
  const rows = frames.map(
    (
      { file, type, used, object, exposure, date, reason },
      i,
    ) => html`<tr class="${!used && "unused"}"><td class="tight" title="${file}">${basename(file)}</td>
<td class="tight">${date?.replace("T", " ")}</td><td>${type}</td><td>${used ? "yes" : "no"}</td><td>${object}</td><td>${show(exposure)}</td>
<td>${parts[i].filter((part) => !common.includes(part)).join(", ")}</td><td>${reason}</td></tr>`,
  );
  return html`<h2 id="log">The night's log</h2><div class="card"><p class="soft">${!radioOnly && html`To change a choice, edit <a href="../log.csv">log.csv</a> and run again.`}
${common.join("") && `All frames: ${common.join(", ")}.`}</p>${table(["File", "Start (UT)", "Type", "Used", "Object", "Exposure (s)", "Set-up", "Why"], rows)}</div>`;
}

export function renderPage(summary: Summary, products: readonly Illustrated[]): string {
  const { frames, detectors, version } = summary;
  const days = unique(frames.flatMap(({ date }) => date?.slice(0, 10) ?? [])).sort();
  const title = ["nightmill report", unique([days[0], days.at(-1)]).join(" to ")].filter(Boolean).join(": ");
  const [science, masters] = [true, false].map((wanted) =>
    products.filter(({ path }) => path.startsWith("products/") === wanted),
  );
  const verdicts = groupBy(products, ({ verdict }) => verdict).map(
    (alike) => html` <span class="badge ${alike[0].verdict}">${alike.length} ${alike[0].verdict}</span>`,
  );
  const cards = (list: readonly Illustrated[]): Content =>
    list.length > 0 ? list.map((product) => productCard(product, summary)) : html`<p>None.</p>`;
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><style>${new Html(STYLE)}</style></head><body>
<h1>${title}</h1>
<p>${frames.filter(({ used }) => used).length} of ${counted(frames.length, "frame")} used. ${counted(science.length, "product")} and ${counted(masters.length, "calibration")}:${verdicts}</p>
<nav><a href="#problems">Problems</a><a href="#products">Products</a><a href="#calibrations">Calibrations</a><a href="#detectors">Detectors</a><a href="#log">Log</a></nav>
${problemsSection(summary)}
<h2 id="products">Products</h2>${cards(science)}
<h2 id="calibrations">Calibrations</h2>${cards(masters)}
<h2 id="detectors">Detectors</h2>${detectors.map(({ name, notes }) => html`<div class="card"><h3>${name}</h3><ul>${notes.map((note) => html`<li>${note}</li>`)}</ul></div>`)}
${logSection(summary)}
<p class="soft">Made by nightmill ${version}.</p></body></html>
`.text;
}
