import type { Header } from "../fits/header.js";
import type { DescriptorName, Descriptors } from "./descriptors.js";
import { HeaderView, type Instrument, lineage } from "./instrument.js";
import { FORMAT_KEYWORD, KIND_KEYWORD, PREPARED_DESCRIPTORS } from "./prepared.js";

/** What a dataset shares with its extensions. */
export interface Observation {
  readonly path: string;
  readonly phu: Header;
  readonly instrument?: Instrument;
  /** Values that win over the headers: a user's edits, or what was measured. */
  readonly overrides?: Partial<Descriptors>;
}

/** The headers as the observation's instrument reads them. */
export function viewOf(observation: Observation, headers: readonly Header[], shape: readonly number[]): HeaderView {
  const { path, phu, instrument, overrides } = observation;
  const readers = lineage(instrument).map(({ descriptors }) => descriptors);
  const view: HeaderView = new HeaderView(path, headers, shape, <Name extends DescriptorName>(name: Name) => {
    let value = overrides?.[name] as Descriptors[Name] | undefined;
    const prepared = phu.has(FORMAT_KEYWORD) ? PREPARED_DESCRIPTORS[name] : undefined;
    if (prepared) return value ?? (prepared(view) as Descriptors[Name] | undefined);
    for (const reader of readers) value ??= reader[name]?.(view) as Descriptors[Name] | undefined;
    return value;
  });
  return view;
}

export function tagsOf({ phu, instrument }: Observation, view: HeaderView): Set<string> {
  const tags = new Set(lineage(instrument).flatMap((each) => each.tags?.(view) ?? []));
  const type = view.describe("claimedType")?.type ?? "science";
  if (type !== "science" && type !== "other") tags.add(type.toUpperCase());
  if (["bias", "dark", "flat", "arc", "bpm", "standard"].includes(type)) tags.add("CAL");
  if (!["bias", "dark", "bpm"].includes(type))
    tags.add(view.describe("technique") === "spectroscopy" ? "SPECT" : "IMAGE");
  if (phu.has(FORMAT_KEYWORD)) tags.add("PREPARED");
  if (phu.has(KIND_KEYWORD) || view.describe("combinedCount")) tags.add("PROCESSED");
  if (!tags.has("PREPARED") && !tags.has("PROCESSED")) tags.add("RAW");
  return tags;
}
