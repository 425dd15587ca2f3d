// A longslit exposure, with apertures that can be added and moved.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { NOD_PIXELS, nodBetween } from "../../nods.js";
import type { Change, Product, Trace } from "../../protocol.js";
import { Button, Choice, Editor, NumberField, Submit } from "../controls.js";
import { useDraft } from "../hooks.js";
import { useShared, useTask } from "../shared.js";
import { clamp, entriesIn, nearest, rounded } from "../text.js";
import type { Overlay } from "./picture.js";
import { ImageViewer } from "./viewer.js";

/** One-based, at the middle column. */
interface Aperture {
  readonly row: number;
  readonly fwhm?: number;
}

const STEP = "extractSpectra";
const SPREADS = [
  ["own", "this exposure"],
  ["same", "every exposure"],
  ["nodded", "every exposure, following the nods"],
] as const;

const heightAt = (trace: Trace, x: number): number =>
  trace[
    nearest(
      trace.map(([along]) => along),
      x,
    )
  ][1];
const middleOf = (trace: Trace): number => heightAt(trace, trace[trace.length - 1][0] / 2);
const textOf = (apertures: readonly Aperture[], shift: number = 0): string =>
  apertures.map(({ row, fwhm }) => `${rounded(row + shift, 1)}${fwhm ? `:${fwhm}` : ""}`).join();

export function SlitView({ product }: { product: Product }): VNode {
  const { night } = useShared();
  const task = useTask(product);
  const {
    traces = [],
    inputs: [frame],
  } = product;
  const given = entriesIn(task.setting(STEP, "apertures", frame)).map((entry): Aperture => {
    const [row, fwhm] = entry.split(":").map(Number);
    return { row, fwhm };
  });
  const [apertures, setApertures, isChanged] = useDraft<Aperture[]>(
    given.length > 0 ? given : traces.map((trace) => ({ row: rounded(middleOf(trace) + 1, 1) })),
  );
  const exposures = night.products
    .filter(({ task, kind }) => task === product.task && kind === product.kind)
    .map(({ inputs, traces: own = [] }) => ({
      frame: inputs[0],
      nod: nodBetween(traces.map(middleOf), own.map(middleOf)),
    }));
  const isNodded = exposures.some(({ nod = 0 }) => Math.abs(nod) > NOD_PIXELS);
  // A nod cannot be followed into an exposure in which nothing was traced.
  const spreads = SPREADS.filter(([name]) => name !== "nodded" || exposures.every(({ nod }) => nod !== undefined));
  const [wanted, setSpread] = useState<(typeof SPREADS)[number][0]>(isNodded ? "own" : "same");
  const spread = spreads.some(([name]) => name === wanted) ? wanted : "own";
  const [isAdding, setIsAdding] = useState(false);

  // The slit's objects all bend alike, so a new aperture follows the target's trace.
  const bendAt = (x: number): number => (traces[0] ? heightAt(traces[0], x) - middleOf(traces[0]) : 0);
  const update = (index: number, part: Partial<Aperture>): void =>
    setApertures(apertures.with(index, { ...apertures[index], ...part }));
  const overlay: Overlay = {
    draw(view, { width }) {
      const line = (points: Trace): string =>
        points.map(([x, y]) => Object.values(view.toScreen({ x, y })).join()).join(" ");
      const columns = traces[0]?.map(([x]) => x) ?? [0, width - 1];
      return [
        traces.map((trace) => <polyline key={trace.join()} class="trace" points={line(trace)} />),
        apertures.map(({ row }, i) => {
          const points = line(columns.map((x) => [x, row - 1 + bendAt(x)]));
          const x = clamp(view.toImage({ x: 14 + 22 * (i % 4), y: 0 }).x, 0, width - 1);
          const tag = view.toScreen({ x, y: row - 1 + bendAt(x) });
          return (
            <g key={i} class={i === 0 ? "aperture" : "aperture other"} data-handle={i}>
              <polyline class="reach" points={points} />
              {isChanged && <polyline class="draft" points={points} />}
              <circle class="tag" cx={tag.x} cy={tag.y} r={9} />
              <text x={tag.x} y={tag.y}>
                {i + 1}
              </text>
            </g>
          );
        }),
      ];
    },
    onDrag: (handle, { x, y }, { height }) =>
      update(Number(handle), { row: rounded(clamp(y + 1 - bendAt(x), 1, height), 1) }),
    onClick({ x, y }, { height }) {
      if (isAdding) setApertures([...apertures, { row: rounded(clamp(y + 1 - bendAt(x), 1, height), 1) }]);
      setIsAdding(false);
    },
  };
  const change = (value: string | null, frame?: string): Change => ({ step: STEP, name: "apertures", value, frame });
  const changes = (): Change[] => {
    if (spread === "nodded") return exposures.map(({ frame, nod }) => change(textOf(apertures, nod), frame));
    return [change(textOf(apertures), spread === "own" ? frame : undefined)];
  };
  return (
    <>
      <ImageViewer file={product.path} limits="noise" overlay={overlay} isElastic />
      <Editor title="Apertures" onSubmit={() => task.correct(changes())}>
        {apertures.map(({ row, fwhm }, i) => (
          <div key={i} class="toolbar">
            <b class="name">{i === 0 ? "1, target" : i + 1}</b>
            <NumberField label="Row" value={row} onChange={(next) => update(i, { row: next ?? row })} />
            <NumberField label="FWHM" value={fwhm} hint="auto" onChange={(next) => update(i, { fwhm: next })} />
            {i > 0 && (
              <Button onClick={() => setApertures([apertures[i], ...apertures.toSpliced(i, 1)])}>
                Make it the target
              </Button>
            )}
            <Button onClick={() => setApertures(apertures.toSpliced(i, 1))}>Remove</Button>
          </div>
        ))}
        <div class="toolbar">
          <Button onClick={() => setIsAdding(!isAdding)}>
            {isAdding ? "Now click on the object" : "Add an aperture"}
          </Button>
          {exposures.length > 1 && <Choice label="For" value={spread} options={spreads} onChange={setSpread} />}
          <Submit disabled={apertures.length === 0}>Extract</Submit>
          {given.length > 0 && <Button onClick={() => task.correct([change(null)])}>Find them automatically</Button>}
          <span class="soft">Drag an aperture to move it. The dashed lines are the traces as last extracted.</span>
        </div>
      </Editor>
    </>
  );
}
