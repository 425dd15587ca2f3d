import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CONFIG_NAME, loadConfig } from "./config/read.js";
import type { Config } from "./config/settings.js";
import { configTemplate } from "./config/template.js";
import { resultsDatabase } from "./sql/connect.js";
import { migrate } from "./sql/migrate.js";
import { openSurvey } from "./survey.js";
import { RESULTS_SCHEMA } from "./upload/results.js";

/** Makes whatever a survey lacks: its configuration, folders and tables. What exists is kept, and upgraded if it is old. */
export async function initSurvey(place: string): Promise<Config> {
  const file = /\.toml$/i.test(place) ? place : join(place, CONFIG_NAME);
  if (!existsSync(file)) {
    mkdirSync(join(file, ".."), { recursive: true });
    writeFileSync(file, configTemplate(), { flag: "wx", mode: 0o600 });
  }
  const config = loadConfig(file);
  for (const folder of [...config.download.watch, config.jobpooler.base_results_directory])
    mkdirSync(folder, { recursive: true });
  await (await openSurvey(config, { create: true })).close();
  const results = await resultsDatabase(config);
  await migrate(results, RESULTS_SCHEMA).finally(() => results.close());
  return config;
}
