import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Product, StepHelp } from "../../protocol.js";
import { addressOf } from "../api.js";
import { Badge, Button, Choice, Editor, Problems, Submit, TextField } from "../controls.js";
import { useDraft, useJson, useStored } from "../hooks.js";
import { linkTo } from "../route.js";
import { useShared, useTask } from "../shared.js";
import { baseName, qaText } from "../text.js";

const QUALITIES = ["no grade", "1 good", "2 acceptable", "3 poor", "4 no object visible", "5 bogus target"];

function Grade({ product }: { product: Product }): VNode | null {
  const task = useTask(product);
  const step = ["gradeSpectrum", "gradeProduct"].find((name) => task.steps.includes(name));
  const [quality, setQuality, isChanged] = useDraft(Number((step && task.setting(step, "quality")) ?? 0));
  const [name, setName] = useStored("name", "");
  if (!step) return null;
  const save = (): unknown =>
    task.correct([
      { step, name: "quality", value: quality || null },
      { step, name: "reducer", value: quality ? name : null },
    ]);
  return (
    <Editor title="Grade" class="grid" onSubmit={save}>
      <Choice
        label="Quality"
        value={quality}
        options={QUALITIES.map((text, i) => [i, text] as const)}
        onChange={setQuality}
      />
      <TextField label="Your name" value={name} onChange={setName} />
      {product.path !== product.task && <p class="soft">It grades {baseName(product.task)} and all under it.</p>}
      <Submit disabled={quality ? !name.trim() : !isChanged}>Save grade</Submit>
    </Editor>
  );
}

function Parameters({ product, step, help }: { product: Product; step: string; help: StepHelp }): VNode {
  const task = useTask(product);
  const parameters = Object.entries(help.parameters).filter(([name]) => name !== "write_outputs");
  const saved = Object.fromEntries(
    parameters.map(([name, parameter]) => [name, String(task.setting(step, name) ?? parameter.default)]),
  );
  const [draft, setDraft, isChanged] = useDraft(saved);
  const changed = Object.entries(draft).filter(([name, value]) => value !== saved[name]);
  return (
    <Editor
      title={step}
      class="grid"
      onSubmit={() => task.correct(changed.map(([name, value]) => ({ step, name, value: value || null })))}
    >
      <p class="soft">{help.help}</p>
      {parameters.map(([name, parameter]) => (
        <div key={name} title={`${parameter.help} It may be ${parameter.allowed}.`}>
          <TextField label={name} value={draft[name]} onChange={(value) => setDraft({ ...draft, [name]: value })} />
        </div>
      ))}
      <Submit disabled={!isChanged}>Reduce with these</Submit>
    </Editor>
  );
}

function Settings({ product }: { product: Product }): VNode {
  const { data: help } = useJson<Record<string, StepHelp>>(addressOf("steps"));
  const steps = useTask(product).steps.filter((name) => Object.keys(help?.[name]?.parameters ?? {}).length > 0);
  const [step, setStep] = useState("");
  return (
    <details>
      <summary>Change a step's parameters</summary>
      <Choice label="Step" value={step} options={["", ...steps]} onChange={setStep} />
      {help?.[step] && <Parameters key={step} product={product} step={step} help={help[step]} />}
    </details>
  );
}

function Corrections({ product }: { product: Product }): VNode {
  const { night, act } = useShared();
  const { frames } = useTask(product);
  const own = night.corrections.filter(({ file }) => frames.includes(file ?? ""));
  const redo = (): Promise<boolean> => act("redo", { product: product.task });
  return (
    <Editor title="Corrections">
      <ul class="corrections">
        {own.map((correction) => {
          const { scope, anchor, step, name, value } = correction;
          return (
            <li key={scope + anchor + step + name}>
              <span>
                {step}:{name} = {String(value)} {scope === "frame" && <span class="soft">in {baseName(anchor)}</span>}
              </span>
              <Button label={`Undo ${name}`} onClick={() => act("undo", { corrections: [correction] })}>
                Undo
              </Button>
            </li>
          );
        })}
      </ul>
      <div class="toolbar">
        <Button onClick={redo}>Redo</Button>
        {own.length > 0 && (
          <Button onClick={async () => (await act("undo", { corrections: own })) && redo()}>Undo all and redo</Button>
        )}
      </div>
    </Editor>
  );
}

export function ProductPanel({ product }: { product: Product }): VNode {
  const { night } = useShared();
  const { path, object, kind, verdict, inputs, qa } = product;
  const figures = Object.entries(night.qaLabels).filter(([key]) => key in qa);
  // The corrections have a list of their own below.
  const problems = night.problems.filter(
    ({ product: own, message }) => own === product.task && !message.startsWith("Corrected by eye"),
  );
  return (
    <aside>
      <h2>
        {object || `Master ${kind}`} <Badge kind={verdict} />
      </h2>
      <p class="soft">{verdict === "failed" ? product.task : path}</p>
      <Problems problems={problems} about={product.task} />
      <table aria-label="Figures">
        <tbody>
          {figures.map(([key, label]) => (
            <tr key={key}>
              <th>{label}</th>
              <td>{qaText(qa[key])}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <Grade product={product} />
      <Corrections product={product} />
      <Settings product={product} />
      <details>
        <summary>{inputs.length === 1 ? "1 frame" : `${inputs.length} frames`}</summary>
        {inputs.map((file) => (
          <a key={file} class="frame" href={linkTo({ view: "log", file })}>
            {baseName(file)}
          </a>
        ))}
      </details>
    </aside>
  );
}
