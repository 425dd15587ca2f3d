import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Product, Spectrum } from "../../protocol.js";
import { addressOf } from "../api.js";
import { Chip, Choice, Editor, Notice, NumberField, Submit, Toggle } from "../controls.js";
import { useDraft, useJson } from "../hooks.js";
import { useShared, useTask } from "../shared.js";
import { entriesIn, rounded } from "../text.js";
import type { Shade, Span } from "./chart.js";
import { LINE_SETS, markersOf } from "./line-sets.js";
import { SpectrumChart } from "./spectrum-chart.js";

const DRAGS = [
  ["", "zoom"],
  ["bad_ranges", "flag a range"],
  ["good_ranges", "clear a range's flags"],
] as const;
const KINDS = ["bad_ranges", "good_ranges"] as const;

export function SpectrumView({ product }: { product: Product }): VNode {
  const task = useTask(product);
  const [order, setOrder] = useState<number>();
  const { data: spectrum, error } = useJson<Spectrum>(
    addressOf("spectrum", { file: product.path, order }),
    useShared().version,
  );
  const [showErrors, setShowErrors] = useState(true);
  const [showSky, setShowSky] = useState(false);
  const [smoothing, setSmoothing] = useState(1);
  const [sets, setSets] = useState<string[]>([]);
  const [redshift, setRedshift] = useState(Number(product.qa.redshift) || 0);
  const [drag, setDrag] = useState<(typeof DRAGS)[number][0]>("");
  // An echelle's single exposures are written before the stack is flagged.
  const isFlaggable = product.kind === "spectrum" || product.task === product.path;
  const step = isFlaggable ? ["flagRanges", "makeCube"].find((name) => task.steps.includes(name)) : undefined;
  const [bad_ranges, good_ranges] = KINDS.map((name) => entriesIn(step && task.setting(step, name)));
  const [ranges, setRanges, isChanged] = useDraft({ bad_ranges, good_ranges });
  if (!spectrum) return <Notice error={error}>Loading…</Notice>;

  const aperture = Number(product.qa.aperture ?? 1);
  const own = KINDS.flatMap((kind) =>
    ranges[kind].flatMap((entry) => {
      const [low, high, number = 1] = entry.split(/[:@]/).map(Number);
      return number === aperture ? [{ kind, entry, span: [low, high] as const }] : [];
    }),
  );
  const shades = own.map(({ kind, span }): Shade => ({ span, colour: kind === "bad_ranges" ? "bad" : "good" }));
  const add = (span: Span): void => {
    const entry = `${span.map((end) => rounded(end, 2)).join(":")}${aperture > 1 ? `@${aperture}` : ""}`;
    if (drag) setRanges({ ...ranges, [drag]: [...ranges[drag], entry] });
  };
  const save = (): unknown =>
    step && task.correct(KINDS.map((name) => ({ step, name, value: ranges[name].join() || null })));
  return (
    <>
      <div class="toolbar">
        {spectrum.orders && (
          <Choice label="Order" value={spectrum.order ?? 0} options={spectrum.orders} onChange={setOrder} />
        )}
        <Toggle label="Errors" value={showErrors} onChange={setShowErrors} />
        <Toggle label="Sky spectrum" value={showSky} onChange={setShowSky} />
        <Choice label="Smooth" value={smoothing} options={[[1, "no"], 3, 5, 11, 21]} onChange={setSmoothing} />
        <span class="soft">Drag or scroll to zoom. A double click shows it all.</span>
      </div>
      <div class="toolbar">
        <NumberField label="Redshift" value={redshift} step={0.001} onChange={(next) => setRedshift(next ?? 0)} />
        {LINE_SETS.map((set) => (
          <Toggle
            key={set}
            label={set}
            value={sets.includes(set)}
            onChange={(on) => setSets(on ? [...sets, set] : sets.filter((each) => each !== set))}
          />
        ))}
      </div>
      <SpectrumChart
        title="Spectrum"
        {...{ spectrum, showErrors, showSky, smoothing, shades }}
        markers={markersOf(sets, redshift)}
        onSpan={drag ? add : undefined}
      />
      {step && (
        <Editor title="Flags" onSubmit={save}>
          <div class="toolbar">
            <Choice label="Drag to" value={drag} options={DRAGS} onChange={setDrag} />
            {own.map(({ kind, entry, span }) => (
              <Chip
                key={kind + entry}
                text={`${kind === "bad_ranges" ? "bad" : "good"} ${span.join(" to ")} Å`}
                onRemove={() => setRanges({ ...ranges, [kind]: ranges[kind].filter((each) => each !== entry) })}
              />
            ))}
            <Submit disabled={!isChanged}>Save flags</Submit>
          </div>
        </Editor>
      )}
    </>
  );
}
