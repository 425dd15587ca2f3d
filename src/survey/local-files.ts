import { existsSync, lstatSync, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError, userMessage } from "../base/errors.js";
import { expandLists, STATE_FOLDER, startsLikeFits } from "../engine/log/inputs.js";
import { beamOf } from "./beams.js";
import { describeGroup, groupKey, isDataName } from "./groups.js";
import type { Survey } from "./survey.js";
import { type FileRow, isInTransit, isOnDisk } from "./tracker/rows.js";
import type { Changes } from "./tracker/tracker.js";

export interface LocalFile {
  readonly path: string;
  readonly size: number;
  readonly stamp: string;
  readonly key: string;
}

export interface Scan {
  readonly files: LocalFile[];
  /** When each group last changed. For a night that counts every file, since a copy in progress may be hidden. */
  readonly changedAt: Map<string, number>;
  readonly faults: string[];
}

const isLink = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;

export const stampOf = ({ size, mtimeMs }: Stats): string => `${size}:${Math.floor(mtimeMs)}`;

/** Data files under a folder. With `byNight`, each folder in it is a night of its own, as are the files that lie loose. */
export function scanFolder(root: string, { byNight = false } = {}): Scan {
  const scan: Scan = { files: [], changedAt: new Map(), faults: [] };
  const seen = new Set<string>();
  const spoilt = new Set<string>();
  const visit = (path: string, night: string): void => {
    const hidden = path !== root && basename(path).startsWith(".");
    // A link to a frame that is not there is a fault. Any other file may just have been renamed.
    const stats = statSync(path, { throwIfNoEntry: !hidden && isDataName(path, existsSync) && isLink(path) });
    if (stats?.isFile()) {
      const key = groupKey(path, night);
      scan.changedAt.set(key, Math.max(scan.changedAt.get(key) ?? 0, stats.ctimeMs));
      if (!hidden && (isDataName(path, existsSync) || startsLikeFits(path)))
        scan.files.push({ path, key, size: stats.size, stamp: stampOf(stats) });
    }
    if (!stats?.isDirectory() || hidden || seen.has(realpathSync(path))) return;
    seen.add(realpathSync(path));
    if (path !== root && [STATE_FOLDER, "truth.json"].some((name) => existsSync(join(path, name)))) return;
    const own = byNight && dirname(path) === root ? path : night;
    // Moving a finished file in changes its folder.
    if (path !== root)
      scan.changedAt.set(`night:${own}`, Math.max(scan.changedAt.get(`night:${own}`) ?? 0, stats.ctimeMs));
    for (const name of readdirSync(path).sort()) {
      try {
        visit(join(path, name), own);
      } catch (error) {
        if (!userMessage(error)) throw error;
        scan.faults.push(userMessage(error) as string);
        spoilt.add(groupKey(join(path, name), own));
      }
    }
  };
  visit(root, root);
  // A night must not be processed without the frames that could not be seen.
  return { ...scan, files: scan.files.filter(({ key }) => !spoilt.has(key)) };
}

/** The files of the groups that have been quiet for `seconds`, and whether others are still changing. */
export function settledFiles(
  { files, changedAt }: Scan,
  seconds: number,
): { settled: LocalFile[]; unsettled: boolean } {
  const settled = files.filter(({ key }) => Math.abs(Date.now() - (changedAt.get(key) ?? 0)) >= 1000 * seconds);
  return { settled, unsettled: settled.length < files.length };
}

export interface Added {
  readonly path: string;
  readonly result: "added" | "changed" | "known" | "refused";
  readonly reason?: string;
}

/** Tracks a file that is used where it lies. One that has changed since is processed again. */
export async function trackLocal(changes: Changes, { path, size, stamp, key }: LocalFile): Promise<Added> {
  const [known] = await changes.query<FileRow>("SELECT * FROM files WHERE filename = ?", path);
  if (known && (known.source !== "hand" || (isOnDisk(known) && known.stamp === stamp))) {
    const reason = known.group_key === key ? undefined : `it is part of ${describeGroup(known.group_key).name} already`;
    return { path, result: "known", reason };
  }
  // Or a copying job that puts deleted files back would have them processed for ever.
  if (known?.status === "deleted" && known.stamp === stamp) {
    await changes.update("files", known, { status: "added" });
    return { path, result: "known", reason: "it has been processed before. To do that again, retry its job" };
  }
  const beam = beamOf(path);
  if (beam?.refusal) return { path, result: "refused", reason: beam.refusal };
  const others = beam && !known ? await changes.filesOfGroup(key) : [];
  const namesake = others.find(({ filename }) => basename(filename) === basename(path));
  if (
    namesake &&
    (isOnDisk(namesake) || isInTransit(namesake)) &&
    (isInTransit(namesake) || existsSync(namesake.filename))
  )
    return { path, result: "known", reason: `it is tracked as ${namesake.filename}` };
  const values = {
    filename: path,
    source: "hand",
    size,
    stamp,
    status: "added",
    details: "",
    grouped: 0,
    admitted: 0,
  } as const;
  // It stands in for a namesake that was lost.
  const before = known ?? namesake;
  if (before) await changes.update("files", before, values);
  else await changes.insert("files", { ...values, group_key: key });
  await changes.markDue(before?.group_key ?? key);
  return { path, result: before ? "changed" : "added" };
}

function namedFiles(path: string): LocalFile[] {
  const stats = statSync(path);
  if (stats.isDirectory()) {
    const { files, faults } = scanFolder(realpathSync(path));
    if (faults.length > 0) throw new InputError(faults.join("\n"));
    if (files.length > 0) return files;
    throw new InputError(`${path}: it holds no FITS file and no beam. Name the folder that holds the raw data.`);
  }
  if (!isDataName(path, () => true) && !startsLikeFits(path))
    throw new InputError(
      `${path}: it is neither a FITS file nor a beam. To add the files that it lists, write @${path}.`,
    );
  // A link stays a link, so that deleting raw data cannot reach what it points to.
  const folder = realpathSync(dirname(path));
  const file = join(folder, basename(path));
  return [{ path: file, size: stats.size, stamp: stampOf(stats), key: groupKey(file, folder) }];
}

/** Adds folders, files and @lists, all or none. Each folder is one night, as are the named files that share a folder. */
export function addFiles({ tracker }: Survey, inputs: readonly string[]): Promise<Added[]> {
  const files = expandLists(inputs).flatMap(namedFiles);
  return tracker.change(async (changes) => {
    const added: Added[] = [];
    for (const file of files) added.push(await trackLocal(changes, file));
    return added;
  });
}
