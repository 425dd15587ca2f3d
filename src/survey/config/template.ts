import { stringify } from "smol-toml";
import { SETTINGS, type Setting } from "./settings.js";

/** A configuration that changes nothing, with every setting as a comment. */
export function configTemplate(): string {
  const tables = Object.entries(SETTINGS).map(([table, settings]) => {
    const lines = Object.entries<Setting>(settings).map(([name, { fallback, example, help }]) => {
      const line = stringify({ [name]: fallback ?? example }).trim();
      return `# ${line.padEnd(38)} # ${fallback === undefined ? "(example) " : ""}${help}`;
    });
    return [`[${table}]`, ...lines].join("\n");
  });
  return `${[
    "# A nightmill survey. Each value is the default, unless it is marked as an example. Paths count from this file's folder.\n# After a change, run: nightmill survey check\nformat = 1",
    ...tables,
    "[searching]\n# Any parameter of `nightmill pulsar search`, for beams.\n# hi_accel_zmax = 50",
  ].join("\n\n")}\n`;
}
