import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Candidate } from "../protocol.js";
import { addressOf, pictureAddress } from "./api.js";
import { Button, Choice, Editor, Notice, TextField, Toggle } from "./controls.js";
import { useJson, useKeys, useStored } from "./hooks.js";
import { LongTable } from "./long-table.js";
import { useShared } from "./shared.js";
import { clamp, shortNumber } from "./text.js";

/** The key for each grade. The last takes a grade back. */
const GRADE_KEYS: readonly (readonly [string, string | null])[] = [
  ["1", "class 1"],
  ["2", "class 2"],
  ["3", "class 3"],
  ["k", "known"],
  ["h", "harmonic"],
  ["r", "rfi"],
  ["n", "noise"],
  ["0", null],
];
const HEADINGS = ["Beam", "Signal", "DM", "σ or S/N", "Grade"];

const keyOf = ({ beam, index, seconds }: Candidate): string => `${beam} ${index} ${seconds}`;
const signalOf = ({ kind, seconds }: Candidate): string =>
  kind === "periodic" ? `${shortNumber(1000 * seconds, 7)} ms` : `pulse at ${seconds.toFixed(3)} s`;

export function CandidatesView(): VNode {
  const { night, version, act } = useShared();
  const { data: all, error } = useJson<Candidate[]>(addressOf("candidates"), version);
  const [name, setName] = useStored("name", "");
  const [showRejected, setShowRejected] = useState(false);
  const [kind, setKind] = useState("");
  // The list is sorted anew as beams arrive, and a key must grade the candidate that was being looked at.
  const [held, setHeld] = useState<string>();
  // A grade shows at once, until a list arrives that was read after it was saved.
  const [sent, setSent] = useState<{ list?: Candidate[]; grades: Record<string, string | null> }>({ grades: {} });
  const grades = sent.list === all ? sent.grades : {};
  const gradeOf = (each: Candidate): string | null | undefined =>
    keyOf(each) in grades ? grades[keyOf(each)] : each.grade;
  const rows = all?.filter((each) => (showRejected || !each.rejected) && each.kind.startsWith(kind)) ?? [];
  const current = Math.max(
    0,
    rows.findIndex((each) => keyOf(each) === held),
  );
  const setPlace = (place: number): void => {
    if (rows.length > 0) setHeld(keyOf(rows[clamp(place, 0, rows.length - 1)]));
  };
  const candidate = rows.at(current);
  const shown = candidate && keyOf(candidate);
  useLayoutEffect(() => setHeld(shown), [shown]);

  const grade = async (given: string | null): Promise<void> => {
    if (!candidate || !night.canChange) return;
    setSent({ list: all, grades: { ...grades, [keyOf(candidate)]: given } });
    if (given) setPlace(current + 1);
    const { beam, index, seconds } = candidate;
    if (!(await act("candidates", { beam, index, seconds, grade: given, by: name }))) setSent({ grades: {} });
  };
  useKeys((key) => {
    const given = GRADE_KEYS.find(([own]) => own === key.toLowerCase());
    const next = { ArrowDown: current + 1, ArrowUp: current - 1, u: rows.findIndex((each) => !gradeOf(each)) }[key];
    if (given) grade(given[1]);
    else if (next !== undefined && next >= 0) setPlace(next);
    return !!given || next !== undefined;
  });
  if (!all) return <Notice error={error}>Loading…</Notice>;

  const renderRow = (each: Candidate, index: number): VNode => (
    <tr
      key={keyOf(each)}
      class={each.significant && !each.rejected ? "" : "unused"}
      aria-selected={index === current}
      onClick={() => setPlace(index)}
    >
      <td title={each.beam}>{each.beam}</td>
      <td>{signalOf(each)}</td>
      <td>{each.dm.toFixed(2)}</td>
      <td>{each.strength.toFixed(1)}</td>
      <td class="edited">{gradeOf(each)}</td>
    </tr>
  );
  const heading = HEADINGS.map((title) => <th key={title}>{title}</th>);
  const remarks = candidate && [
    candidate.rejected && `Rejected: ${candidate.rejected}.`,
    candidate.note,
    !candidate.significant &&
      `Noise alone gives ${shortNumber(candidate.falseAlarms, 2)} as strong in a search, or its fold is weak.`,
    candidate.gradedBy && `Graded by ${candidate.gradedBy}.`,
  ];
  return (
    <main class="candidates">
      <section class="stage">
        <div class="toolbar">
          <Choice label="Kind" value={kind} options={[["", "all"], "periodic", "pulse"]} onChange={setKind} />
          <Toggle label="Rejected too" value={showRejected} onChange={setShowRejected} />
          <span class="soft">
            {rows.filter(gradeOf).length} of {rows.length} graded. ↑ ↓ move; u finds the first without a grade.
          </span>
        </div>
        <LongTable
          label="Candidates"
          class="signals"
          heading={heading}
          rows={rows}
          current={current}
          renderRow={renderRow}
        />
      </section>
      <section class="stage">
        {candidate?.hasPlot ? (
          <img
            class="drawing"
            alt={signalOf(candidate)}
            src={pictureAddress("candidate-plot", {
              beam: candidate.beam,
              index: candidate.index,
              at: candidate.seconds,
            })}
          />
        ) : (
          <Notice>{candidate ? "It is too weak to have been plotted." : "The search found no candidate."}</Notice>
        )}
        <p class="soft">{remarks?.filter(Boolean).join(" ")}</p>
        <Editor title="Grade" onSubmit={() => (document.activeElement as HTMLElement).blur()}>
          <div class="toolbar">
            {GRADE_KEYS.map(([key, given]) => (
              <Button key={key} onClick={() => grade(given)}>
                <kbd>{key}</kbd> {given ?? "none"}
              </Button>
            ))}
            <TextField label="Your name" value={name} onChange={setName} />
          </div>
        </Editor>
      </section>
    </main>
  );
}
