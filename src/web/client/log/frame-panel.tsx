import type { VNode } from "preact";
import type { Explanation, Log, LogRow } from "../../protocol.js";
import { addressOf } from "../api.js";
import { Choice, Editor, Notice, Problems, Submit, TextField } from "../controls.js";
import { useDraft, useJson } from "../hooks.js";
import { linkTo } from "../route.js";
import { useShared } from "../shared.js";
import { baseName } from "../text.js";

const MASTER_KINDS = ["bias", "dark", "flat", "arc"];
/** Stands in a field whose rows differ, and which is then left alone. */
const MIXED = "(various)";

function RowEditor({ log, rows }: { log: Log; rows: readonly LogRow[] }): VNode {
  const { night, act } = useShared();
  const shared = (column: string): string => {
    const values = new Set(rows.map(({ cells }) => cells[column] ?? ""));
    return values.size > 1 ? MIXED : [...values][0];
  };
  const saved = Object.fromEntries(log.editable.map((column) => [column, shared(column)]));
  const [draft, setDraft, isChanged] = useDraft(saved);
  const save = (): unknown => {
    const cells = Object.fromEntries(Object.entries(draft).filter(([column, value]) => value !== saved[column]));
    return act("log", { files: rows.map(({ file }) => file), cells });
  };
  const field = (column: string): VNode => {
    const props = {
      label: column,
      value: draft[column],
      onChange: (value: string) => setDraft({ ...draft, [column]: value }),
    };
    const choices = { use: ["yes", "no"], type: log.types }[column];
    if (!choices) return <TextField key={column} {...props} list={`masters-${column}`} hint="automatic" />;
    return <Choice key={column} {...props} options={[...new Set([saved[column], ...choices]), ["", "automatic"]]} />;
  };
  if (log.locked) return <Notice>{log.locked}</Notice>;
  return (
    <Editor title={rows.length > 1 ? `Overrule ${rows.length} frames` : "Overrule"} class="grid" onSubmit={save}>
      {log.editable.map(field)}
      {MASTER_KINDS.map((kind) => (
        <datalist key={kind} id={`masters-${kind}`}>
          <option value="none" />
          {night.products.map(
            ({ path, ...product }) =>
              product.kind === kind && product.exists && <option key={path} value={baseName(path)} />,
          )}
        </datalist>
      ))}
      <Submit disabled={!isChanged}>Save and reduce</Submit>
    </Editor>
  );
}

function ProductLink({ path }: { path: string }): VNode {
  return <a href={linkTo({ view: "products", file: path })}>{baseName(path)}</a>;
}

function Reasons({ explanation }: { explanation: Explanation }): VNode {
  const { type, reason, instrument, evidence = [], detector = [], product, calibrations = [] } = explanation;
  return (
    <section aria-label="Explanation">
      <p>
        <b>{type}</b>: {reason}.
      </p>
      {product && (
        <p>
          It goes into <ProductLink path={product} />.
        </p>
      )}
      {calibrations.map(({ kind, chosen, reason, rejected }) => (
        <div key={kind}>
          <p>
            <b>{kind}</b>: {chosen ? <ProductLink path={chosen} /> : "none"}, because {reason}.
          </p>
          <ul class="soft">
            {rejected.map((loser) => (
              <li key={loser.path}>
                Not {baseName(loser.path)}: {loser.reason}.
              </li>
            ))}
          </ul>
        </div>
      ))}
      {instrument && (
        <details>
          <summary>Evidence, read as {instrument}</summary>
          <ul class="soft">
            {[...evidence, ...detector].map((line) => (
              <li key={line}>{line}</li>
            ))}
          </ul>
        </details>
      )}
    </section>
  );
}

export function FramePanel({ log, row: { file }, rows }: { log: Log; row: LogRow; rows: readonly LogRow[] }): VNode {
  const { night, version } = useShared();
  const { data, error } = useJson<Explanation>(addressOf("explanation", { file }), version);
  return (
    <aside>
      <h2>{baseName(file)}</h2>
      <p class="soft">
        {file} · <a href={linkTo({ view: "frame", file })}>Look at it</a>
      </p>
      <Problems problems={night.problems.filter((problem) => problem.file === file)} about={file} />
      {data ? <Reasons explanation={data} /> : <Notice error={error} />}
      <RowEditor log={log} rows={rows} />
    </aside>
  );
}
