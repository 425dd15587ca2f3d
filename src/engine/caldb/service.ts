import { basename, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { isoFromMjd } from "../../sky/time.js";
import { type Finding, info, warning } from "../../steps/step.js";
import type { Frame } from "../frame.js";
import { inspectFile } from "../log/inspect.js";
import { Memo } from "../log/memo.js";
import { findDetectors } from "../log/stated-detector.js";
import { rankMasters, whyLost } from "../plan/association.js";
import { exemption } from "../plan/observatory-rules.js";
import { detectorOf } from "../plan/plan.js";
import { type DatabaseSetting, databasePath, isUrl, readDragonsrc } from "./config.js";
import { CalibrationDatabase } from "./database.js";
import { asFrame, fromRow, parseKind, readEntry, type StoredEntry, toRow } from "./entry.js";

export interface CalibrationOptions {
  /** A dragonsrc to read in place of the usual one. */
  readonly config?: string;
  /** One database to search and store in, in place of the dragonsrc's; or false for none. */
  readonly database?: string | false;
}

export interface CalibrationListing {
  readonly path: string;
  readonly kind: string;
  readonly database: string;
  readonly instrument?: string;
  readonly filter?: string;
  readonly exposure?: number;
  readonly date?: string;
  readonly verdict?: string;
  /** Why it can serve no frame. */
  readonly fault?: string;
}

export interface CalibrationMatch {
  readonly kind: string;
  readonly path?: string;
  /** What speaks against the match; or, with none, why none is sought. */
  readonly notes: string[];
  /** Every other calibration of the kind, nearest miss first, with the rule that it failed or why it ranks lower. */
  readonly rejected: { readonly path: string; readonly reason: string }[];
}

function listingOf({ kind, frame, verdict, database, stored }: StoredEntry): CalibrationListing {
  const { file: path, setup, exposure, mjd } = frame;
  const date = mjd === undefined ? undefined : isoFromMjd(mjd).slice(0, 19);
  const filter = kind === "bias" || kind === "dark" || kind === "bpm" ? undefined : setup.filter;
  return { path, kind, database, instrument: setup.instrument, filter, exposure, date, verdict, fault: stored.fault };
}

/** The calibration databases of a dragonsrc, or one that is named. With neither, it holds nothing and touches nothing. */
export class CalibrationService {
  /** The dragonsrc that was read. */
  readonly configPath?: string;
  /** In search order. */
  readonly databases: readonly DatabaseSetting[];
  /** What the user should know of the configuration. */
  readonly notes: Finding[] = [];

  constructor({ config, database }: CalibrationOptions = {}) {
    if (database && isUrl(database)) throw new InputError("Remote databases are not supported. Name a file.");
    const read = database === undefined ? readDragonsrc(config) : undefined;
    const settings = read?.databases ?? (database ? [{ path: databasePath(database), get: true, store: true }] : []);
    this.configPath = read?.path;
    this.notes.push(...(read?.warnings ?? []).map((message) => warning(message)));
    this.databases = settings.map((setting) => ({ ...setting, path: this.ownPath(setting.path) }));
  }

  /** One dragonsrc can serve DRAGONS too, whose database has another layout and must stay as it is. */
  private ownPath(path: string): string {
    if (new CalibrationDatabase(path).state() !== "foreign") return path;
    const beside = `${path.replace(/\.db$/, "")}.nightmill.db`;
    this.notes.push(info(`${path} is another program's database, and is left alone. nightmill uses ${beside}.`));
    return beside;
  }

  /** The database that `init` and `add` act on. */
  private target(): CalibrationDatabase {
    const { databases, configPath } = this;
    const chosen = databases.find(({ store }) => store) ?? (databases.length === 1 ? databases[0] : undefined);
    if (chosen) return new CalibrationDatabase(chosen.path);
    throw new InputError(
      databases.length > 0
        ? `${configPath} names several databases, and marks none with store. Choose one with --database.`
        : `No local calibration database is set up. Give --database, or put "[calibs]" and "databases = PATH get store" in ${configPath ?? "~/.dragons/dragonsrc"}.`,
    );
  }

  /** Creates the database, and returns its path. One that exists keeps its entries, unless `wipe`. */
  init({ wipe = false }: { wipe?: boolean } = {}): string {
    const database = this.target();
    database.create(wipe);
    return database.path;
  }

  /** Lists a processed calibration, which stays where it is. `kind` is for a file whose header does not say. */
  add(file: string, { kind }: { kind?: string } = {}): CalibrationListing {
    const database = this.target();
    const entry = readEntry(file, kind && parseKind(kind));
    database.put(toRow(entry));
    return listingOf({ ...entry, database: database.path, stored: { order: 0, sequence: 0 } });
  }

  /** Takes a calibration off the list, by its path or else its name, and returns its path. The file is left. */
  remove(file: string): string {
    const all = this.databases.flatMap(({ path }) => {
      const database = new CalibrationDatabase(path);
      return database.rows().map((row) => ({ ...row, database }));
    });
    const exact = all.filter(({ path }) => path === resolve(file));
    const named = exact.length > 0 ? exact : all.filter(({ path }) => basename(path) === file);
    const names = all.map(({ path }) => basename(path));
    if (named.length === 0)
      throw new InputError(`${file} is not in the calibration database.${didYouMean(basename(file), names)}`);
    if (named.some(({ path }) => path !== named[0].path))
      throw new InputError(`${file} could be ${named.map(({ path }) => path).join(" or ")}. Give its path.`);
    for (const { database, id } of named) database.delete(id);
    return named[0].path;
  }

  list(): CalibrationListing[] {
    return readEntries(this.databases).map(listingOf);
  }

  /** The calibration of one kind that suits a frame best, and why each of the others does not. */
  find(file: string, kindName: string): CalibrationMatch {
    const kind = parseKind(kindName);
    const facts = inspectFile(file, new Memo());
    const frame: Frame = asFrame(facts, facts.claim?.type ?? "science", "");
    const exempt = exemption(kind, frame);
    if (exempt) return { kind, notes: [exempt], rejected: [] };
    const masters = searchEntries(this)
      .filter((entry) => entry.kind === kind)
      .map(({ frame: master, stored }) => ({ path: master.file, frames: [master], stored }));
    const detector = masters.length > 0 ? detectorOf(frame, findDetectors([frame], new Memo(), {})) : undefined;
    const ranked = rankMasters(kind, frame, masters, detector?.trimmedSize);
    const best = ranked.find(({ refusal }) => !refusal);
    return {
      kind,
      path: best?.master.path,
      notes: best ? [...best.doubts, ...best.cautions] : [],
      rejected: ranked
        .filter((each) => each !== best)
        .map((each) => ({ path: each.master.path, reason: whyLost(each, best) })),
    };
  }
}

function readEntries(databases: readonly DatabaseSetting[]): StoredEntry[] {
  return databases.flatMap(({ path }, order) =>
    new CalibrationDatabase(path).rows().map((row) => {
      const { fault, ...entry } = fromRow(row);
      return { ...entry, database: path, stored: { order, sequence: row.id, fault } };
    }),
  );
}

/** Everything in the databases that are searched. */
export function searchEntries({ databases, notes }: CalibrationService): StoredEntry[] {
  const searched = databases.filter(({ get }) => get);
  for (const { path, store } of searched) {
    const message = `The calibration database ${path} does not exist. Check its path, or run nightmill caldb init.`;
    const known = notes.some((note) => note.message === message);
    if (!store && !known && new CalibrationDatabase(path).state() === "empty") notes.push(warning(message));
  }
  return readEntries(searched);
}
