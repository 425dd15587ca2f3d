import type { VNode } from "preact";
import { addressOf } from "./api.js";
import { Notice } from "./controls.js";
import { useJson } from "./hooks.js";
import { useShared } from "./shared.js";

export function HeaderCards({ file }: { file: string }): VNode {
  const { data, error } = useJson<string[]>(addressOf("header", { file }), useShared().version);
  return data ? <pre class="cards">{data.join("\n\n")}</pre> : <Notice error={error} />;
}
