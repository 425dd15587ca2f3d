import { Table } from "../../array/table.js";
import { packageVersion } from "../../base/package.js";
import type { Dataset } from "../../dataset/dataset.js";
import { KIND_KEYWORD } from "../../dataset/prepared.js";
import type { RecipeResult } from "../../recipes/runner.js";
import type { ProductKind, Verdict } from "../../steps/step.js";
import { isScience } from "../../steps/step.js";

export interface Ancestor {
  readonly file: string;
  readonly hash: string;
  /** Such as "input" or "bias". */
  readonly role: string;
}

function textTable(names: readonly string[], rows: readonly (readonly string[])[], earlier?: Table): Table {
  const kept = earlier?.names.join() === names.join() ? earlier : undefined;
  return new Table(
    names.map((name, i) => ({
      name,
      values: [...((kept?.columns[i].values as string[]) ?? []), ...rows.map((row) => row[i])],
    })),
  );
}

/** The product with its kind, its verdict and the reasons, and the HISTORY and PROVENANCE tables. */
export function withProvenance(
  { product, history, findings }: RecipeResult,
  kind: ProductKind,
  verdict: Verdict,
  ancestors: readonly Ancestor[],
): Dataset {
  const now = new Date().toISOString();
  const phu = product.phu
    .copy()
    .set(KIND_KEYWORD, kind, "Kind of product")
    .set("VERDICT", verdict, "good, doubtful or bad");
  phu.set("CREATOR", `nightmill ${packageVersion()}`).set("DATE", now.slice(0, 19), "When this file was written");
  if (!isScience(kind)) phu.set("OBJECT", kind);
  for (const { message } of findings.filter((finding) => finding.verdict)) phu.set("COMMENT", message);
  const tables = new Map(product.tables);
  const steps = history.map(({ step, values, started, finished }) => [step, JSON.stringify(values), started, finished]);
  tables.set(
    "HISTORY",
    textTable(["primitive", "args", "timestamp_start", "timestamp_stop"], steps, tables.get("HISTORY")),
  );
  const sources = ancestors.map(({ file, hash, role }) => [now, file, hash, role]);
  tables.set(
    "PROVENANCE",
    textTable(["timestamp", "filename", "sha256", "provenance_added_by"], sources, tables.get("PROVENANCE")),
  );
  return product.derive({ phu, tables, arrays: product.arrays });
}
