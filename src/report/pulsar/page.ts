import { basename } from "node:path";
import { counted, significant } from "../../base/format.js";
import {
  type BeamCandidates,
  isSignificant,
  type PeriodicCandidate,
  type PulseCandidate,
} from "../../engine/pulsar/results.js";
import { type Content, Html, html, table } from "../html.js";
import { STYLE } from "../style.js";
import { falseAlarmText, periodText, withError } from "./figures.js";

const LISTED_ROWS = 100;
const SHOWN_PLOTS = 8;

type Candidate = PeriodicCandidate | PulseCandidate;

function tableOfCells(headings: readonly string[], rows: readonly (readonly Content[])[]): Html {
  const cells = (row: readonly Content[]): Html => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`;
  return table(headings, rows.map(cells));
}

function pairs(rows: readonly (readonly [string, Content])[]): Html {
  return html`<table>${rows.map(([name, value]) => html`<tr><th>${name}</th><td class="path">${value}</td></tr>`)}</table>`;
}

const link = (path: string, text: Content = basename(path)): Html => html`<a href="../${encodeURI(path)}">${text}</a>`;
const picture = (path: string, alt: string): Html =>
  html`<figure>${link(path, html`<img src="../${encodeURI(path)}" alt="${alt}">`)}</figure>`;

function page(title: string, body: Content): string {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><style>${new Html(STYLE)}.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(340px, 1fr)); gap: 0 16px; }</style></head><body>
<h1>${title}</h1>${body}</body></html>
`.text;
}

function listing<T extends Candidate>(
  candidates: readonly T[],
  headings: string[],
  cellsOf: (candidate: T) => Content[],
): Content {
  if (candidates.length === 0) return html`<p class="soft">None.</p>`;
  const rows = candidates.slice(0, LISTED_ROWS).map((candidate, i) => {
    const { plot, reason, note, falseAlarms } = candidate;
    const remark = reason ?? note ?? (!isSignificant(candidate) && "It may be noise.");
    return [
      plot ? link(plot, i + 1) : i + 1,
      ...cellsOf(candidate),
      falseAlarmText(falseAlarms),
      html`<span class="soft">${remark}</span>`,
    ];
  });
  const head = ["", ...headings, "False alarms", "Remarks"];
  const shown = candidates.filter((each, i) => each.plot && (i === 0 || isSignificant(each))).slice(0, SHOWN_PLOTS);
  const beyond =
    candidates.length > LISTED_ROWS &&
    html`<p class="soft">The other ${candidates.length - LISTED_ROWS} are in candidates.json.</p>`;
  return html`${tableOfCells(head, rows.slice(0, 10))}
${rows.length > 10 && html`<details><summary>${rows.length - 10} more</summary>${tableOfCells(head, rows.slice(10))}${beyond}</details>`}
${shown.map(({ plot = "" }) => picture(plot, basename(plot, ".svg")))}`;
}

function periodicListing(candidates: readonly PeriodicCandidate[]): Content {
  return listing(candidates, ["Period (ms)", "DM", "Sigma", "Folded S/N", "z", "Harmonics", "DMs"], (each) => [
    periodText(each),
    withError(each.dm, each.dmError, 6),
    each.sigma.toFixed(1),
    each.foldSnr?.toFixed(1),
    each.z.toFixed(2),
    each.harmonics,
    each.hits,
  ]);
}

function pulseListing(candidates: readonly PulseCandidate[]): Content {
  return listing(candidates, ["Time (s)", "DM", "S/N", "Width (ms)", "Events"], (each) => [
    each.timeSeconds.toFixed(5),
    each.dm.toFixed(2),
    each.snr.toFixed(1),
    significant(1000 * each.widthSeconds, 3),
    each.events,
  ]);
}

function observation({ header }: BeamCandidates): Html {
  const { raDegrees, decDegrees } = header;
  const band = `${header.channels} of ${significant(header.channelWidthMHz, 5)} MHz round ${significant(header.centreMHz, 6)} MHz`;
  return pairs([
    ["Files", header.files.map((file) => basename(file)).join(", ")],
    ["Source", header.source],
    ["Telescope", [header.telescope || "unknown", header.backend].filter(Boolean).join(", ")],
    ["Position (J2000)", raDegrees === undefined ? "unknown" : `${raDegrees.toFixed(5)}°, ${decDegrees?.toFixed(5)}°`],
    ["Start (MJD)", header.startMjd.toFixed(9)],
    [
      "Length",
      `${significant(header.seconds, 5)} s in ${header.samples} samples of ${significant(1e6 * header.sampleSeconds, 6)} µs`,
    ],
    ["Channels", header.channels > 1 ? band : "already dedispersed"],
    ["Samples", `${counted(header.bits, "bit")}, ${counted(header.products, "product")}`],
    ["Periods", `${header.barycentric ? "barycentric" : "topocentric"}, at MJD ${header.epochMjd.toFixed(9)}`],
  ]);
}

function tally({ periodic, pulses }: BeamCandidates): string {
  const [signals, bursts] = [periodic, pulses].map((list: readonly Candidate[]) => list.filter(isSignificant).length);
  return `${counted(signals, "periodic signal")} and ${counted(bursts, "single pulse")} beyond what noise gives.`;
}

export function beamPage(result: BeamCandidates): string {
  const { name, verdict, problems, periodic, pulses, rejected, files, plan, diagnostics, version } = result;
  const notes = problems.map(({ severity, message }) => html`<li class="${severity}">${message}</li>`);
  const rows = plan.rows.map(({ lowDm, highDm, step, trials, downsample }) => [
    lowDm,
    highDm,
    step,
    trials,
    downsample,
  ]);
  const downloads = ["candidates.json", files.accelcands, files.singlepulse, files.zaplist, files.parameters];
  return page(
    `Pulsar search: ${name}`,
    html`<p>${tally(result)} <span class="badge ${verdict}">${verdict}</span></p>
<nav><a href="#periodic">Periodic</a><a href="#pulses">Single pulses</a><a href="#interference">Interference</a><a href="#search">The search</a></nav>
${notes.length > 0 && html`<h2>Notes</h2><div class="card"><ul>${notes}</ul></div>`}
<h2 id="periodic">Periodic candidates</h2><div class="card">${periodicListing(periodic)}</div>
<h2 id="pulses">Single pulses</h2><div class="card">${pulseListing(pulses)}${picture(files.events, "Single-pulse events")}</div>
<h2 id="interference">Interference</h2><div class="card">${files.mask && picture("plots/mask.svg", "Interference mask")}
<details><summary>${counted(rejected.periodic.length, "periodic signal")} rejected</summary>${periodicListing(rejected.periodic)}</details>
<details><summary>${counted(rejected.pulses.length, "single pulse")} rejected</summary>${pulseListing(rejected.pulses)}</details></div>
<h2 id="search">The search</h2><div class="pair"><div><div class="card">${observation(result)}</div>
<div class="card"><h3>Dedispersion plan: ${plan.name}</h3>${tableOfCells(["From DM", "To DM", "Step", "Trials", "Downsampling"], rows)}</div></div>
<div class="card">${pairs(Object.entries(diagnostics).map(([label, value]) => [label, value ?? "–"]))}</div></div>
<p>${downloads.map((path, i) => [i > 0 && ", ", link(path)])}</p>
<p class="soft">False alarms are how many candidates as strong this search would find in pure noise, at most. Made by nightmill ${version}.</p>`,
  );
}

export function beamsPage(beams: readonly { folder: string; result: BeamCandidates }[]): string {
  const rows = beams.map(({ folder, result }) => [
    link(`${folder}/${result.files.report}`, result.name),
    result.header.source,
    html`<span class="badge ${result.verdict}">${result.verdict}</span>`,
    tally(result),
  ]);
  return page(
    `Pulsar search: ${counted(beams.length, "beam")}`,
    html`<div class="card">${tableOfCells(["Beam", "Source", "Verdict", "Found"], rows)}</div>`,
  );
}
