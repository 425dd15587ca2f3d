import { COMMAND_GROUPS } from "../../src/cli/declare/index.js";
import { SuggestingCommand } from "../../src/cli/options.js";

/** Each command, as "spec stack", with every spelling of its flags. */
export function declaredCommands() {
  const program = new SuggestingCommand("nightmill");
  for (const add of COMMAND_GROUPS) add(program, () => {});
  const found = new Map();
  const walk = (command, path) => {
    const flags = command.options.flatMap(({ short, long }) => [short, long].filter(Boolean));
    if (path.length > 0) found.set(path.join(" "), flags);
    for (const child of command.commands) walk(child, [...path, child.name()]);
  };
  walk(program, []);
  return found;
}
