import { existsSync, statSync } from "node:fs";
import type { Command } from "commander";
import { userMessage } from "../../base/errors.js";
import { counted } from "../../base/format.js";
import { STORED_KINDS } from "../../engine/caldb/entry.js";
import { type CalibrationListing, CalibrationService } from "../../engine/caldb/service.js";
import { expandAtFiles, framesIn } from "../../engine/workflow/at-files.js";
import { Exit } from "../options.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly config?: string;
  readonly database?: string;
  readonly verbose?: boolean;
  readonly wipe?: boolean;
  readonly walk?: boolean;
  readonly kind?: string;
  readonly json?: boolean;
}

interface Answer {
  readonly data: unknown;
  readonly lines: string[];
  readonly status?: number;
}

/** One file that fails does not stop the others. */
function forEachFile<T>(files: readonly string[], act: (file: string) => T, describe: (done: T) => string): Answer {
  const data = files.flatMap((file) => {
    try {
      return [act(file)];
    } catch (error) {
      const message = userMessage(error);
      if (!message) throw error;
      console.error(plain(`error: ${message}`));
      return [];
    }
  });
  const status = data.length === files.length ? Exit.done : data.length > 0 ? Exit.partly : Exit.notStarted;
  return { data, lines: data.map(describe), status };
}

function describeListing(
  { kind, path, fault, instrument, filter, exposure, date, verdict }: CalibrationListing,
  verbose?: boolean,
): string {
  const details = verbose ? [instrument, filter, exposure && `${exposure} s`, date, verdict] : [];
  return [kind.padEnd(8), path, ...details, fault && `(unusable: ${fault})`].filter(Boolean).join("  ");
}

const ACTIONS: Record<string, (service: CalibrationService, args: string[], flags: Flags) => Answer> = {
  config({ configPath, databases }) {
    const lines = databases.map(({ path, get, store }) =>
      [`database: ${path}`, get && "get", store && "store", !existsSync(path) && "(not yet created)"]
        .filter(Boolean)
        .join(" "),
    );
    return { data: { config: configPath ?? null, databases }, lines: [`dragonsrc: ${configPath ?? "none"}`, ...lines] };
  },
  init(service, _, { wipe }) {
    const database = service.init({ wipe });
    const kept = new CalibrationService({ database }).list().length;
    const state = kept > 0 ? `already lists ${counted(kept, "calibration")}. To forget them, give --wipe` : "is ready";
    return { data: { database, calibrations: kept }, lines: [`${database} ${state}.`] };
  },
  add(service, args, { walk, kind, verbose }) {
    const isFolder = (path: string): boolean => !!statSync(path, { throwIfNoEntry: false })?.isDirectory();
    const files = expandAtFiles(args).flatMap((path) => (isFolder(path) ? framesIn(path, !!walk) : [path]));
    return forEachFile(
      files,
      (file) => service.add(file, { kind }),
      (added) => `added ${describeListing(added, verbose)}`,
    );
  },
  remove: (service, args) =>
    forEachFile(
      expandAtFiles(args),
      (file) => service.remove(file),
      (path) => `removed ${path}`,
    ),
  list(service, _, { verbose }) {
    const data = service.list();
    if (data.length === 0)
      console.error(
        service.databases.length > 0 ? "The calibration database is empty." : "No calibration database is set up.",
      );
    return { data, lines: data.map((listing) => describeListing(listing, verbose)) };
  },
  find(service, [file], { kind }) {
    const listed = service.list().map((listing) => listing.kind);
    const data = (kind ? [kind] : STORED_KINDS.filter((each) => listed.includes(each))).map((each) =>
      service.find(file, each),
    );
    if (data.length === 0) console.error("The calibration database is empty.");
    const lines = data.flatMap((match) => [
      `${match.kind}: ${match.path ?? "none"}${match.notes.map((note) => `; ${note}`).join("")}`,
      ...match.rejected.map(({ path, reason }) => `  not ${path}: ${reason}.`),
    ]);
    return { data, lines };
  },
};

export function execute(...values: unknown[]): number {
  const command = values.at(-1) as Command;
  const flags = command.optsWithGlobals<Flags>();
  const service = new CalibrationService(flags);
  try {
    const { data, lines, status = Exit.done } = ACTIONS[command.name()](service, command.args, flags);
    if (flags.json) console.log(JSON.stringify(data, null, 1));
    else for (const line of lines) console.log(plain(line));
    return status;
  } finally {
    for (const { severity, message } of service.notes) console.error(plain(`${severity}: ${message}`));
  }
}
