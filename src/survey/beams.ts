import { basename } from "node:path";
import { groupBeamFiles } from "../engine/pulsar/beam-names.js";
import type { Config } from "./config/settings.js";

const ALFA_BEAMS = 7;

export interface Beam {
  /** The same for all its files. It ends in the beam's name. */
  readonly key: string;
  /** Whether the name alone says which beam of the survey it is, wherever the file lies. */
  readonly isSurveyName: boolean;
  readonly refusal?: string;
}

/** The beam that a file belongs to, by its name. */
export function beamOf(path: string): Beam | undefined {
  const [beam] = groupBeamFiles([path]).beams;
  if (!beam?.palfa)
    return beam && { key: path.replace(/\.inf$/i, ".dat").replace(/\.DAT$/, ".dat"), isSurveyName: false };
  const refusal = beam.palfa.beam >= ALFA_BEAMS ? `ALFA has no beam ${beam.palfa.beam}` : undefined;
  return { key: `${beam.palfa.kind}/${beam.name}`, isSurveyName: true, refusal };
}

/** What a beam's files still lack, if anything. */
export function lackOfBeam(paths: readonly string[]): string | undefined {
  const [beam] = groupBeamFiles(paths).beams;
  if (!beam || beam.complete) return undefined;
  return `${basename(paths[0])} waits for ${beam.palfa ? "its other sub-band" : "the other of its .dat and .inf"}.`;
}

export function searchSettings({ basic, processing, searching }: Config): string[] {
  const files = {
    coords_table: basic.coords_table,
    zaplist: processing.default_zaplist,
    zaplistdir: processing.zaplistdir,
  };
  return [...Object.entries(files).flatMap(([name, path]) => (path ? [`${name}=${path}`] : [])), ...searching];
}
