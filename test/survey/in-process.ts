import { readFileSync } from "node:fs";
import { join } from "node:path";
import { loadConfig } from "../../src/survey/config/read.js";
import { runDaemons } from "../../src/survey/daemons.js";
import { addFiles } from "../../src/survey/local-files.js";
import { DAEMONS, withSurvey } from "../../src/survey/survey.js";
import { scratch } from "../support/environment.js";
import { configure, rows } from "./harness.js";

/** A survey whose daemons run in the test's own process, which saves starting Node for each. */
export function newSurvey(tables = {}, folder = scratch()) {
  configure(folder, tables);
  const use = (act) => withSurvey(loadConfig(folder), act, { create: true });
  return {
    folder,
    use,
    at: (...parts) => join(folder, ...parts),
    add: (...inputs) => use((survey) => addFiles(survey, inputs)),
    run: (...names) => runDaemons(loadConfig(folder), names.length > 0 ? names : DAEMONS, { untilIdle: true }),
    /** Runs daemons for as long as `during` takes. */
    async running(names, during) {
      const stopper = new AbortController();
      const ended = runDaemons(loadConfig(folder), names, { signal: stopper.signal });
      try {
        return await during();
      } finally {
        stopper.abort();
        await ended;
      }
    },
    tracked: (statement) => rows(join(folder, "tracker.db"), statement),
    states: async (table) =>
      (await rows(join(folder, "tracker.db"), `SELECT status FROM ${table} ORDER BY id`)).map(({ status }) => status),
    results: (statement) => rows(join(folder, "results.db"), statement),
    log: () => readFileSync(join(folder, "survey.log"), "utf8"),
  };
}
