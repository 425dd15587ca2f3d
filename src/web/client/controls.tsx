import type { ComponentChildren, VNode } from "preact";
import type { Problem } from "../protocol.js";
import { useShared } from "./shared.js";
import { baseName } from "./text.js";

interface Field<T> {
  readonly label: string;
  readonly value: T;
  onChange(value: NoInfer<T>): void;
}

export function Toggle({ label, value, onChange }: Field<boolean>): VNode {
  return (
    <label class="toggle">
      <input type="checkbox" checked={value} onChange={({ currentTarget }) => onChange(currentTarget.checked)} />
      {label}
    </label>
  );
}

/** `options` are values, or values with their names. */
export function Choice<T extends string | number>(
  props: Field<T> & { options: readonly (T | readonly [T, string])[] },
): VNode {
  const { label, value, onChange } = props;
  const options = props.options.map((each) => (typeof each === "object" ? each : ([each, String(each)] as const)));
  return (
    <label>
      <span>{label}</span>
      <select
        aria-label={label}
        value={String(value)}
        onChange={({ currentTarget }) => onChange(options[currentTarget.selectedIndex][0])}
      >
        {options.map(([each, name]) => (
          <option key={each} value={String(each)}>
            {name}
          </option>
        ))}
      </select>
    </label>
  );
}

export function NumberField({
  label,
  value,
  onChange,
  step,
  hint,
}: Field<number | undefined> & { step?: number; hint?: string }): VNode {
  return (
    <label>
      <span>{label}</span>
      <input
        type="number"
        step={step ?? "any"}
        value={value ?? ""}
        placeholder={hint}
        onChange={({ currentTarget: { valueAsNumber } }) =>
          onChange(Number.isNaN(valueAsNumber) ? undefined : valueAsNumber)
        }
      />
    </label>
  );
}

export function TextField({
  label,
  value,
  onChange,
  list,
  hint,
}: Field<string> & { list?: string; hint?: string }): VNode {
  return (
    <label>
      <span>{label}</span>
      <input
        value={value}
        list={list}
        placeholder={hint}
        onInput={({ currentTarget }) => onChange(currentTarget.value)}
      />
    </label>
  );
}

export function Button(props: {
  children: ComponentChildren;
  onClick(): unknown;
  disabled?: boolean;
  label?: string;
}): VNode {
  return (
    <button
      type="button"
      disabled={props.disabled}
      aria-label={props.label}
      title={props.label}
      onClick={() => props.onClick()}
    >
      {props.children}
    </button>
  );
}

/** Controls that change the night. Without the token they are shown, and cannot be used. */
export function Editor(props: {
  title: string;
  children: ComponentChildren;
  onSubmit?(): unknown;
  class?: string;
}): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    props.onSubmit?.();
  };
  return (
    <form class={`editor ${props.class ?? ""}`} aria-label={props.title} noValidate onSubmit={submit}>
      <fieldset disabled={!useShared().night.canChange}>
        <legend>{props.title}</legend>
        {props.children}
      </fieldset>
    </form>
  );
}

export function Submit({ children, disabled }: { children: ComponentChildren; disabled?: boolean }): VNode {
  return (
    <button type="submit" class="primary" disabled={disabled}>
      {children}
    </button>
  );
}

export function Chip({ text, onRemove }: { text: string; onRemove(): void }): VNode {
  return (
    <span class="chip">
      {text}
      <Button label={`Remove ${text}`} onClick={onRemove}>
        ×
      </Button>
    </span>
  );
}

export function Badge({ kind, children }: { kind: string; children?: ComponentChildren }): VNode {
  return <span class={`badge ${kind}`}>{children ?? kind}</span>;
}

export function Notice({ error, children }: { error?: string; children?: ComponentChildren }): VNode {
  return <p class={`notice ${error ? "error" : ""}`}>{error ?? children}</p>;
}

export function Problems({ problems, about }: { problems: readonly Problem[]; about: string }): VNode {
  return (
    <ul class="problems">
      {problems.map(({ severity, file, message }) => (
        <li key={`${file} ${message}`} class={severity}>
          {file && file !== about && !message.includes(file) && `${baseName(file)}: `}
          {message}
        </li>
      ))}
    </ul>
  );
}
