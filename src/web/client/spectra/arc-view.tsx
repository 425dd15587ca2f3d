// A longslit arc, whose lines can be identified or rejected.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Arc, Product } from "../../protocol.js";
import { addressOf } from "../api.js";
import { Button, Chip, Editor, Notice, Submit, TextField, Toggle } from "../controls.js";
import { useDraft, useJson } from "../hooks.js";
import { useShared, useTask } from "../shared.js";
import { clamp, entriesIn, nearest, rounded } from "../text.js";
import { Chart, type ChartProps, type Marker } from "./chart.js";

type Line = readonly [pixel: number, angstrom: number];

const STEP = "determineWavelengthSolution";
const KINDS = ["identify", "reject"] as const;
const SAME_PEAK_PIXELS = 2;
const SUGGESTED_WITHIN_PIXELS = 15;
const MOST_SUGGESTIONS = 6;

/** The wavelength at a pixel, and the dispersion there. */
function modelAt({ pixel, wavelength = [] }: Arc, at: number): [number, number] {
  const i = clamp(Math.floor(at - pixel[0]), 0, pixel.length - 2);
  const dispersion = wavelength[i + 1] - wavelength[i];
  return [wavelength[i] + (at - pixel[i]) * dispersion, dispersion];
}

function peakNear({ pixel, flux }: Arc, at: number, reach: number): number {
  const near = [...pixel.keys()].filter((i) => Math.abs(pixel[i] - at) <= Math.max(2, reach));
  return pixel[near.reduce((best, i) => ((flux[i] ?? 0) > (flux[best] ?? 0) ? i : best), nearest(pixel, at))];
}

function curveOf(
  x: readonly number[],
  label: string,
  y: readonly (number | null)[],
  dots?: boolean,
): Pick<ChartProps, "data" | "yRange"> {
  return {
    data: { x, curves: [{ label, y, colour: "accent", dots }] },
    yRange(first, last) {
      const shown = y.slice(first, last + 1).filter((value) => value !== null);
      const [low, high] = shown.length > 1 ? [Math.min(...shown), Math.max(...shown)] : [-1, 1];
      // The labels need room above the lines.
      return [low - 0.1 * (high - low), high + 0.25 * (high - low)];
    },
  };
}

function Residuals({ arc, lines, onPick }: { arc: Arc; lines: readonly Line[]; onPick(pixel: number): void }): VNode {
  const pixels = lines.map(([pixel]) => pixel);
  const curve = useMemo(() => {
    const misses = lines.map(([pixel, angstrom]) => (modelAt(arc, pixel)[0] - angstrom) / modelAt(arc, pixel)[1]);
    return curveOf(
      [arc.pixel[0], ...pixels, arc.pixel[arc.pixel.length - 1]],
      "residual",
      [null, ...misses, null],
      true,
    );
  }, [arc, lines]);
  return (
    <Chart
      title="Residuals"
      class="residuals"
      xLabel="Raw pixel"
      yLabel="Pixels"
      {...curve}
      onPick={(x) => onPick(pixels[nearest(pixels, x)])}
    />
  );
}

function Lines({ product, arc }: { product: Product; arc: Arc }): VNode {
  const task = useTask(product);
  const lines = (product.qa.lines ?? []) as unknown as Line[];
  const [identify, reject] = KINDS.map((name) => entriesIn(task.setting(STEP, name)));
  const [draft, setDraft, isChanged] = useDraft({ identify, reject });
  const [picked, setPicked] = useState<number>();
  const [typed, setTyped] = useState("");
  const [isLog, setIsLog] = useState(true);
  const curve = useMemo(() => {
    const y = isLog ? arc.flux.map((level) => (level === null ? null : Math.log10(Math.max(1, level)))) : arc.flux;
    return curveOf(arc.pixel, "arc", y);
  }, [arc, isLog]);

  const pixelOf = (entry: string): number => Number.parseFloat(entry);
  const isNear = (a: number, b: number | undefined): boolean => Math.abs(a - (b ?? NaN)) <= SAME_PEAK_PIXELS;
  const isDecided = (pixel: number): boolean =>
    KINDS.some((kind) => draft[kind].some((entry) => isNear(pixel, pixelOf(entry))));
  const heightAt = (pixel: number): number => arc.flux[Math.round(pixel - arc.pixel[0])] ?? 0;
  // Where labels are crowded, the first of these are shown.
  const markers: Marker[] = [
    ...draft.identify.map((entry) => ({ at: pixelOf(entry), label: entry.split("=")[1], colour: "good" })),
    ...draft.reject.map((entry) => ({ at: pixelOf(entry), label: "rejected", colour: "bad" })),
    ...lines
      .filter(([pixel]) => !isDecided(pixel))
      .sort(([a], [b]) => heightAt(b) - heightAt(a))
      .map(([at, angstrom]) => ({ at, label: angstrom.toFixed(1) })),
  ];
  const pick = (pixel: number): void => {
    setPicked(rounded(pixel, 1));
    setTyped("");
  };
  const decide = (kind: (typeof KINDS)[number], entry: string): void => {
    const [identify, reject] = KINDS.map((each) => [
      ...draft[each].filter((old) => !isNear(pixelOf(old), picked)),
      ...(each === kind ? [entry] : []),
    ]);
    setDraft({ identify, reject });
    setPicked(undefined);
    setTyped("");
  };
  const [expected, dispersion] = modelAt(arc, picked ?? 0);
  const suggestions = arc.lampLines
    .filter(({ angstrom }) => Math.abs((angstrom - expected) / dispersion) < SUGGESTED_WITHIN_PIXELS)
    .sort((a, b) => b.strength - a.strength)
    .slice(0, MOST_SUGGESTIONS);
  const angstrom = Number(typed.replace(",", "."));
  const known = lines.find(([pixel]) => isNear(pixel, picked));
  const name = (value: number): void => decide("identify", `${picked}=${value}`);
  return (
    <>
      <div class="toolbar">
        <Toggle label="Logarithmic" value={isLog} onChange={setIsLog} />
        <span class="soft">
          Click a line to identify or reject it. Drag or scroll to zoom; a double click shows it all.
        </span>
      </div>
      <Chart
        {...{ title: "Arc", xLabel: "Raw pixel", yLabel: isLog ? "log₁₀ electrons" : "Electrons", markers, ...curve }}
        shades={
          picked === undefined ? [] : [{ span: [picked - SAME_PEAK_PIXELS, picked + SAME_PEAK_PIXELS], colour: "ink" }]
        }
        onPick={(x, reach) => pick(peakNear(arc, x, reach))}
      />
      {arc.wavelength && lines.length > 0 && <Residuals arc={arc} lines={lines} onPick={pick} />}
      <Editor title="The chosen line" onSubmit={() => picked !== undefined && angstrom > 0 && name(angstrom)}>
        <fieldset class="toolbar" disabled={picked === undefined}>
          <output aria-label="Chosen line">
            {picked === undefined ? "None" : `Pixel ${picked}`}
            {picked !== undefined &&
              arc.wavelength &&
              (known ? `, fitted as ${known[1]} Å` : `, near ${expected.toFixed(1)} Å`)}
          </output>
          <TextField label="Å in air" value={typed} list="lamp-lines" onChange={setTyped} />
          <Submit disabled={!(angstrom > 0)}>Identify</Submit>
          <Button onClick={() => decide("reject", String(picked))}>Reject</Button>
          {picked !== undefined &&
            suggestions.map((line) => (
              <Button key={line.angstrom} onClick={() => name(line.angstrom)}>
                {line.species} {line.angstrom.toFixed(2)}
              </Button>
            ))}
          <datalist id="lamp-lines">
            {typed.length > 1 &&
              arc.lampLines.map(
                (line) =>
                  String(line.angstrom).startsWith(typed) && (
                    <option key={line.angstrom} value={line.angstrom} label={line.species} />
                  ),
              )}
          </datalist>
        </fieldset>
      </Editor>
      <Editor
        title="Your lines"
        onSubmit={() =>
          task.correct(KINDS.map((kind) => ({ step: STEP, name: kind, value: draft[kind].join() || null })))
        }
      >
        <div class="toolbar">
          {KINDS.flatMap((kind) =>
            draft[kind].map((entry) => (
              <Chip
                key={kind + entry}
                text={kind === "reject" ? `${entry} rejected` : `${entry.replace("=", " is ")} Å`}
                onRemove={() => setDraft({ ...draft, [kind]: draft[kind].filter((each) => each !== entry) })}
              />
            )),
          )}
          <Submit disabled={!isChanged}>Refit</Submit>
        </div>
      </Editor>
    </>
  );
}

export function ArcView({ product }: { product: Product }): VNode {
  const { data, error } = useJson<Arc>(addressOf("arc", { file: product.path }), useShared().version);
  return data ? <Lines product={product} arc={data} /> : <Notice error={error}>Loading…</Notice>;
}
