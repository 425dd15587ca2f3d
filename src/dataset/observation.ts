import type { Header } from "../fits/header.js";
import { extraDescriptorsOf } from "./descriptor-names.js";
import type { DescriptorName, DescriptorOptions, Descriptors } from "./descriptors.js";
import type { ExtraDescriptor } from "./extra-descriptors.js";
import { type Describe, HeaderView, type Instrument, lineage } from "./instrument.js";
import { FORMAT_KEYWORD, KIND_KEYWORD, PREPARED_DESCRIPTORS } from "./prepared.js";
import { TagResolution, type TagRule } from "./tags.js";

/** What a dataset shares with its extensions. */
export interface Observation {
  readonly path: string;
  readonly phu: Header;
  readonly instrument?: Instrument | undefined;
  /** Values that win over the headers: a user's edits, or what was measured. */
  readonly overrides?: Partial<Descriptors> | undefined;
  /** @internal */
  readonly outlines?: readonly Outline[];
}

/** What descriptors need of an extension. It holds no pixels, so one extension does not keep another's alive. */
export interface Outline {
  readonly header: Header;
  shape: readonly number[];
  overrides?: Partial<Descriptors>;
}

/** The headers as the observation's instrument reads them. */
function viewOf(
  observation: Observation,
  headers: readonly Header[],
  shape: readonly number[],
  overrides: Partial<Descriptors> | undefined,
): HeaderView {
  const { path, phu, instrument, outlines = [] } = observation;
  const readers = lineage(instrument).map(({ descriptors }) => descriptors);
  const describe = (name: DescriptorName | ExtraDescriptor, options: DescriptorOptions = {}): unknown => {
    if (typeof name !== "string") {
      return extraDescriptorsOf(instrument)
        .find((own) => own.name === name.name)
        ?.read(view, options as never);
    }
    let value: unknown = overrides?.[name];
    const prepared = phu.has(FORMAT_KEYWORD) ? PREPARED_DESCRIPTORS[name] : undefined;
    if (prepared) return value ?? prepared(view, options);
    for (const reader of readers) value ??= reader[name]?.(view, options);
    return value;
  };
  const extensions = (): HeaderView[] => outlines.map((outline) => extensionView(observation, outline));
  const view: HeaderView = new HeaderView(path, headers, shape, describe as Describe, phu, extensions);
  return view;
}

export function extensionView(observation: Observation, { header, shape, overrides }: Outline): HeaderView {
  return viewOf(observation, [header, observation.phu], shape, { ...observation.overrides, ...overrides });
}

export function datasetView(observation: Observation): HeaderView {
  const { phu, outlines, overrides } = observation;
  const first = outlines?.at(0);
  return viewOf(observation, first ? [phu, first.header] : [phu], first?.shape ?? [], overrides);
}

function impliedRules(view: HeaderView): TagRule[] {
  const claim = view.describe("claimedType");
  const type = claim?.type ?? "science";
  const rules: TagRule[] = [];
  if (type !== "science" && type !== "other") {
    rules.push({ add: [type.toUpperCase(), ...(type === "sky" ? [] : ["CAL"])], reason: claim?.reason });
  }
  if (!["bias", "dark", "bpm"].includes(type)) {
    rules.push(
      view.describe("technique") === "spectroscopy"
        ? { add: ["SPECT"], reason: "the technique is spectroscopy" }
        : { add: ["IMAGE"], reason: "nothing points to spectroscopy" },
    );
  }
  if (view.phu.has(FORMAT_KEYWORD)) rules.push({ add: ["PREPARED"], reason: "nightmill wrote it" });
  if (view.phu.has(KIND_KEYWORD) || view.describe("combinedCount")) {
    rules.push({ add: ["PROCESSED"], reason: "it is a product or a ready-made master" });
  }
  return [...rules, { add: ["RAW"], blockedBy: ["PREPARED", "PROCESSED"], reason: "a frame starts raw" }];
}

export function resolveTags({ instrument }: Observation, view: HeaderView): TagResolution {
  const family = lineage(instrument);
  const declared = family.flatMap((each): TagRule[] => [
    ...(each.tags?.(view) ?? []).map((tag) => ({ add: [tag], reason: `the instrument ${each.name} gives it` })),
    ...(each.tagRules?.(view) ?? []).flatMap((rule) => rule || []),
  ]);
  const implied = family.find(({ impliedTags }) => impliedTags !== undefined)?.impliedTags ?? true;
  return new TagResolution(implied ? [...declared, ...impliedRules(view)] : declared, view.path);
}
