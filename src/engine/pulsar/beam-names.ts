import { basename, dirname } from "node:path";
import { groupBy } from "../../base/collections.js";

/** What the name of one of the PALFA survey's files says. */
export interface PalfaName {
  readonly kind: "mock-subband" | "mock" | "wapp";
  readonly project: string;
  readonly source: string;
  readonly beam: number;
  readonly scan: string;
  /** YYYYMMDD for Mock data. */
  readonly date?: string;
  /** For WAPP data. */
  readonly mjd?: number;
  /** 0 is the upper band. */
  readonly subband?: number;
  /** The same for both files of a Mock pair. */
  readonly beamName: string;
}

/** Files that are searched together. */
export interface BeamFiles {
  readonly name: string;
  readonly files: string[];
  /** False while the other Mock sub-band, or the .dat or .inf of a pair, is missing. */
  readonly complete: boolean;
  readonly palfa?: PalfaName;
}

const MOCK = /^(?:4bit-)?([Pp]\d{4})\.(\d{8})\.(.+)\.b([0-7])(?:s([01])g0)?\.(\d{5})\.fits$/;
const WAPP = /^(([Pp]\d{4})_(\d{5})_\d{5}_(\d{4})_(.+)_(\d))\.w4bit\.fits$/;
const OTHER = /\.(sf|psrfits|fil|tim|dat|inf)$/i;

export function parsePalfaName(path: string): PalfaName | undefined {
  const mock = MOCK.exec(basename(path));
  if (mock) {
    const [, project, date, source, beam, subband, scan] = mock;
    const common = {
      project,
      date,
      source,
      scan,
      beam: Number(beam),
      beamName: `${project}.${date}.${source}.b${beam}.${scan}`,
    };
    return subband ? { ...common, kind: "mock-subband", subband: Number(subband) } : { ...common, kind: "mock" };
  }
  const [, beamName, project, mjd, scan, source, beam] = WAPP.exec(basename(path)) ?? [];
  return beamName ? { kind: "wapp", project, mjd: Number(mjd), scan, source, beam: Number(beam), beamName } : undefined;
}

export function recordingStem(path: string): string {
  return basename(path)
    .replace(OTHER, "")
    .replace(/\.(fits?|fts)$/i, "");
}

/**
 * Groups files into beams by name alone, so they need not be on disk yet. `others` are the names that say nothing of
 * pulsars, which includes PSRFITS files that are called .fits in no PALFA pattern. ALFA has no beam 7, so a survey
 * passes over groups whose `palfa.beam` is 7.
 */
export function groupBeamFiles(paths: readonly string[]): { beams: BeamFiles[]; others: string[] } {
  const isKnown = (path: string): boolean => !!parsePalfaName(path) || OTHER.test(path);
  const isPresto = (path: string): boolean => /\.(dat|inf)$/i.test(path);
  const keyOf = (path: string): string => {
    const palfa = parsePalfaName(path);
    // A pair's files may be restored to different folders.
    if (palfa?.kind === "mock-subband") return `mock ${palfa.beamName}`;
    return isPresto(path) ? `presto ${dirname(path)} ${recordingStem(path)}` : `file ${path}`;
  };
  const beams = groupBy(paths.filter(isKnown), keyOf).map((group): BeamFiles => {
    const files = group.sort((a, b) => (basename(a) < basename(b) ? -1 : 1));
    const palfa = parsePalfaName(files[0]);
    const halves = new Set(files.map((file) => parsePalfaName(file)?.subband ?? file.slice(-3).toLowerCase()));
    const paired = palfa?.kind === "mock-subband" || isPresto(files[0]);
    return { name: palfa?.beamName ?? recordingStem(files[0]), files, complete: !paired || halves.size === 2, palfa };
  });
  return { beams, others: paths.filter((path) => !isKnown(path)) };
}
