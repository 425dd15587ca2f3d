// A dedispersed series of bare floats, NAME.dat, which the text file NAME.inf describes.
import { existsSync, statSync } from "node:fs";
import { siteNamed } from "../../../sky/sites.js";
import { type Finding, warning } from "../../../steps/step.js";
import { readUserText } from "../../../text/decode.js";
import { parseNumber } from "../../../text/values.js";
import { type Opened, plainSegment, positive, refusal } from "./opened.js";
import { parsePosition } from "./psrfits.js";

/** The file of the pair that has this ending, if it is there. */
export function partnerOf(path: string, ending: "dat" | "inf"): string | undefined {
  if (!/\.(dat|inf)$/i.test(path)) return undefined;
  return [ending, ending.toUpperCase()].map((own) => path.slice(0, -3) + own).find((file) => existsSync(file));
}

function readInf(path: string): [label: string, value: string][] {
  const [fields] = readUserText(path).text.split(/any additional notes/i);
  return fields.split("\n").flatMap((line): [string, string][] => {
    // Old files have "=" inside the brackets of a label.
    const [, label, value] = /^((?:[^=(]|\([^)]*\))*)=(.*)$/.exec(line) ?? [];
    return label ? [[label.trim().replace(/\s+/g, " ").toLowerCase(), value.trim()]] : [];
  });
}

export function openPresto(path: string): Opened {
  const [dat, inf] = [partnerOf(path, "dat"), partnerOf(path, "inf")];
  if (!dat || !inf)
    throw refusal(path, `the .${dat ? "inf" : "dat"} file of the same name is missing`, "Put the two in one folder");
  const fields = readInf(inf);
  const text = (start: string): string | undefined => fields.find(([label]) => label.startsWith(start))?.[1];
  const number = (start: string): number | undefined => {
    const written = text(start);
    const value = parseNumber(written ?? "");
    if (written && value === undefined)
      throw refusal(inf, `"${written}", on the line "${start}", is not a plain number`, "Correct that line");
    return value;
  };
  const sampleSeconds = positive(inf, "width of each time series bin", number("width of each time series bin"));
  const samples = Math.floor(statSync(dat).size / 4);
  if (samples === 0) throw refusal(dat, "it has no samples", "Copy the file again");
  const promised = number("number of bins") ?? samples;
  const findings: Finding[] = [];
  if (promised !== samples) {
    const state = promised > samples ? "It is truncated" : "It is longer than its .inf says";
    findings.push(
      warning(`${state}: it has ${samples} samples, not ${promised}. It was searched as far as it goes.`, dat),
    );
  }
  const stretches = fields
    .filter(([label]) => label.startsWith("on/off"))
    .map(([, pair]): [number, number] => {
      const [, first, last] = /^(\d+)\s*[,;\s]\s*(\d+)$/.exec(pair) ?? [];
      if (!first) throw refusal(inf, `"${pair}" is not a pair of on and off bins`, "Correct that line");
      return [Number(first), Number(last)];
    })
    .filter(([first, last]) => last > first);
  const segment = plainSegment(dat, 0, samples, {
    bits: 32,
    signed: true,
    products: 1,
    summed: 1,
    channels: Int32Array.of(0),
  });
  const channelWidthMHz = number("channel bandwidth") ?? 0;
  const topMHz = (number("central freq of low") ?? 0) + ((number("number of channels") ?? 1) - 1) * channelWidthMHz;
  if (!(Math.abs(topMHz) < 1e7))
    throw refusal(inf, `its band reaches ${topMHz} MHz`, "Correct the lines for its channels");
  const telescope = text("telescope") ?? "";
  const recording: Opened["recording"] = {
    files: [dat, inf],
    format: "presto",
    source: text("object") ?? "",
    telescope,
    backend: text("instrument") ?? "",
    project: "",
    observer: text("data observed by") ?? "",
    position: parsePosition(text("j2000 right ascension"), text("j2000 declination")),
    site: siteNamed(telescope),
    startMjd: number("epoch") ?? 0,
    barycentred: number("barycentered") === 1,
    sampleSeconds,
    samples,
    frequenciesMHz: Float64Array.of(topMHz),
    channelWidthMHz,
    coherentDm: 0,
    segments: [],
    series: [
      { dm: number("dispersion measure") ?? 0, segment, stretches: stretches.length > 0 ? stretches : undefined },
    ],
  };
  return { recording, findings };
}
