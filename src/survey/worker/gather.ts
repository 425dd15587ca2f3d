import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../base/errors.js";
import { codeVersion, packageVersion } from "../../base/package.js";
import type { Summary } from "../../engine/summary.js";
import { flush, sha256Of } from "../disk.js";
import type { Results, Row } from "../upload/results.js";
import { JOB_FOLDER, type Ticket } from "./messages.js";
import { type Found, searchRows } from "./search-rows.js";

const PLOT = /\.(png|svg|pdf|jpe?g)$/i;

function readJson<T>(path: string): T | undefined {
  try {
    return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError(`${path}: it is not valid JSON (${error.message}).`) : error;
  }
}

/** Relative paths, without hidden files and the job's own. */
function resultFiles(output: string, below = ""): string[] {
  return readdirSync(join(output, below), { withFileTypes: true })
    .filter(({ name }) => !name.startsWith(".") && join(below, name) !== JOB_FOLDER)
    .flatMap((entry) =>
      entry.isDirectory()
        ? resultFiles(output, join(below, entry.name))
        : entry.isFile()
          ? [join(below, entry.name)]
          : [],
    )
    .sort();
}

async function frameHeaders(paths: readonly string[], summary: Summary | undefined): Promise<Row<"headers">[]> {
  if (!summary || paths.length === 0)
    return paths.map((path) => ({ filename: basename(path), file_size: statSync(path).size }));
  const { openDataset } = await import("../../dataset/io.js");
  await import("../../instruments/index.js");
  const frames = new Map(summary.frames.map((frame) => [frame.file, frame]));
  return paths.map((path) => {
    const frame = frames.get(path);
    const known = {
      filename: basename(path),
      file_size: statSync(path).size,
      type: frame?.type,
      object: frame?.object,
      exposure: frame?.exposure,
    };
    try {
      const dataset = openDataset(path);
      const position = dataset.describe("position");
      const sky = { mjd: dataset.describe("mjd"), ra_deg: position?.raDegrees, dec_deg: position?.decDegrees };
      return { ...known, ...sky, header: JSON.stringify(dataset.phu) };
    } catch (error) {
      // The reduction has reported it among the problems.
      if (error instanceof InputError) return known;
      throw error;
    }
  });
}

function nightDiagnostics({ products, frames }: Summary): Row<"diagnostics">[] {
  const measured = [
    ...products.map(({ path, qa }) => ({ subject: path, qa })),
    ...frames.map(({ file, qa }) => ({ subject: basename(file), qa })),
  ];
  return measured.flatMap(({ subject, qa }) =>
    Object.entries(qa ?? {}).flatMap(([name, value]) => (typeof value === "number" ? [{ subject, name, value }] : [])),
  );
}

/** Every row that the job will have in the results database, with each file flushed to disk and its checksum taken. */
export async function gatherResults(ticket: Ticket, partial: boolean): Promise<Results> {
  const { output } = ticket;
  const summary = readJson<Summary>(join(output, "summary.json"));
  const candidates = readJson<Found>(join(output, "candidates.json"));
  if (summary && ![summary.products, summary.frames, summary.problems].every(Array.isArray))
    throw new InputError(`${output}: its summary.json lacks one of the lists frames, products and problems.`);
  if (!candidates && !summary?.products.length) {
    const why = summary?.problems.find(({ severity }) => severity !== "info")?.message;
    throw new InputError(
      `${output}: it has no candidates.json, and no summary.json with a product.${why ? ` ${why}` : ""}`,
    );
  }
  const paths = resultFiles(output);
  const lacking = summary?.products.find(({ path }) => !paths.includes(path));
  if (lacking) throw new InputError(`${output}: its summary.json names ${lacking.path}, which is not there.`);
  const files = [];
  for (const path of paths) {
    await flush(join(output, path));
    files.push({ path, size: statSync(join(output, path)).size, sha256: await sha256Of(join(output, path)) });
  }
  for (const folder of new Set(paths.map(dirname))) await flush(join(output, folder));
  const search = candidates && searchRows(candidates, (path) => readJson(join(output, path)));
  const described = (file: Row<"products">): Row<"products"> => {
    const { kind, object, verdict, qa } = summary?.products.find(({ path }) => path === file.path) ?? {};
    return { ...file, kind, object, verdict, qa: qa && JSON.stringify(qa) };
  };
  const searched = new Set(search?.headers.map(({ filename }) => filename));
  const frames = ticket.files.map(({ path }) => path).filter((path) => !searched.has(basename(path)));
  const verdicts = summary?.products.filter(({ object }) => object).map(({ verdict }) => verdict) ?? [
    candidates?.verdict,
  ];
  return {
    format: 1,
    version: `nightmill ${packageVersion()} ${codeVersion()}${ticket.command ? `; ${basename(ticket.command[0])}` : ""}`,
    partial,
    verdict: (["bad", "doubtful", "good"] as const).find((verdict) => verdicts.includes(verdict)),
    tables: {
      headers: [...(search?.headers ?? []), ...(await frameHeaders(frames, summary))],
      candidates: search?.candidates ?? [],
      pulses: search?.pulses ?? [],
      products: files.filter(({ path }) => !PLOT.test(path)).map(described),
      plots: files.filter(({ path }) => PLOT.test(path)),
      diagnostics: [...(search?.diagnostics ?? []), ...(summary ? nightDiagnostics(summary) : [])],
      problems: summary?.problems ?? search?.problems ?? [],
    },
  };
}
