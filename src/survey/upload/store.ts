import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../base/errors.js";
import { sha256Of } from "../disk.js";
import { type Database, insert, type Query, Rejected, storable, type Value } from "../sql/database.js";
import type { Survey } from "../survey.js";
import type { JobRow } from "../tracker/rows.js";
import { folderOf, RESULTS_FILE } from "../worker/messages.js";
import { COLUMNS, type Results, type ResultTable, type Row } from "./results.js";

const ROWS_PER_STATEMENT = 500;

export interface Uploaded {
  readonly id: number;
  readonly partial: number;
  readonly output_dir: string;
}

const hashOf = (bytes: Buffer): string => createHash("sha256").update(bytes).digest("hex");
const altered = (path: string): Rejected => new Rejected(`${path}: it is not as the worker wrote it.`);

async function readResults(output: string): Promise<Results> {
  const folder = folderOf(output);
  const path = join(folder.path, RESULTS_FILE);
  const bytes = await readFile(path);
  if (hashOf(bytes) !== folder.outcome()?.sha256) throw altered(path);
  const results: Results = JSON.parse(bytes.toString());
  if (results.format > 1) throw new InputError(`${path}: it was written by a newer nightmill. Upgrade the uploader.`);
  return results;
}

/** Inserts rows, reads them back, and demands the same. */
async function storeRows(query: Query, uploadId: number, table: ResultTable, rows: readonly object[]): Promise<void> {
  const columns: readonly string[] = COLUMNS[table];
  const valuesOf = (row: object): Value[] => columns.map((column) => storable((row as Record<string, Value>)[column]));
  const marks = `(?${", ?".repeat(columns.length)})`;
  for (let at = 0; at < rows.length; at += ROWS_PER_STATEMENT) {
    const some = rows.slice(at, at + ROWS_PER_STATEMENT);
    const statement = `INSERT INTO ${table} (upload_id, ${columns.join(", ")}) VALUES ${some.map(() => marks).join(", ")}`;
    await query(statement, ...some.flatMap((row) => [uploadId, ...valuesOf(row)]));
  }
  const stored = await query<object>(
    `SELECT ${columns.join(", ")} FROM ${table} WHERE upload_id = ? ORDER BY id`,
    uploadId,
  );
  if (!isDeepStrictEqual(stored.map(valuesOf), rows.map(valuesOf)))
    throw new Rejected(`The rows read back from ${table} are not those that were sent.`);
}

async function storeFile(
  query: Query,
  uploadId: number,
  table: ResultTable,
  { path, sha256 }: Row<"plots">,
  output: string,
): Promise<void> {
  const bytes = await readFile(join(output, path));
  if (hashOf(bytes) !== sha256) throw altered(join(output, path));
  const where = "WHERE upload_id = ? AND path = ?";
  await query(`UPDATE ${table} SET data = ? ${where}`, bytes, uploadId, path);
  const [{ data }] = await query<{ data: ArrayBuffer }>(`SELECT data FROM ${table} ${where}`, uploadId, path);
  if (!bytes.equals(new Uint8Array(data))) throw new Rejected(`${path} read back from ${table} is not what was sent.`);
}

/** Uploads a job whole or not at all. Done again, it finds the first upload and adds nothing. */
export async function uploadJob(
  database: Database,
  { config, uuid }: Survey,
  job: JobRow,
  output: string,
): Promise<Uploaded> {
  const find = async (query: Query): Promise<Uploaded | undefined> =>
    (await query<Uploaded>("SELECT id, partial, output_dir FROM uploads WHERE job_uuid = ?", job.uuid))[0];
  const earlier = await find(database.query);
  if (earlier) return earlier;
  const { tables, version, partial, verdict } = await readResults(output);
  const isSmall = ({ size }: Row<"plots">): boolean => size <= config.upload.max_file_size;
  for (const file of [...tables.products, ...tables.plots].filter((each) => !isSmall(each)))
    if ((await sha256Of(join(output, file.path))) !== file.sha256) throw altered(join(output, file.path));
  const { institution, pipeline, survey } = config.basic;
  return database.transaction(async ({ query }) => {
    // The commit of an uploader that was killed may have been on its way.
    const overtaken = await find(query);
    if (overtaken) return overtaken;
    const id = await insert(query, "uploads", {
      ...{
        job_uuid: job.uuid,
        tracker_uuid: uuid,
        job_id: job.id,
        kind: job.kind,
        name: job.name,
        group_key: job.group_key,
      },
      ...{
        institution,
        pipeline,
        survey,
        verdict,
        output_dir: output,
        partial: Number(partial),
        uploaded_at: new Date().toISOString(),
      },
      version_number: [version, config.upload.version_num].filter(Boolean).join("; "),
    });
    for (const table of Object.keys(COLUMNS) as ResultTable[]) await storeRows(query, id, table, tables[table]);
    for (const table of ["products", "plots"] as const)
      for (const file of tables[table].filter(isSmall)) await storeFile(query, id, table, file, output);
    return { id, partial: Number(partial), output_dir: output };
  });
}
