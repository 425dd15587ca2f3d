import { relative } from "node:path";
import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { type Spectrograph, writeDatabase } from "../../engine/carpy/database.js";
import { KEYS } from "../../engine/carpy/roles.js";
import { listTargets, type SetupOptions, writePipelines } from "../../engine/carpy/setup.js";
import { SETTABLE } from "../../steps/index.js";
import { parseSettings } from "../../steps/settings.js";
import { Exit } from "../options.js";
import { plain } from "../terminal.js";

/** By flag: its value, in brackets if optional, and what it does. */
type Flags = Record<string, readonly [value: string, help: string]>;

const SETUP_FLAGS: Flags = {
  db: ["FILE", "the database; with no target and no -all, its targets are listed"],
  all: ["", "set up every target"],
  mk: ["[NAME]", "the Makefile's name (default: Makefile)"],
  sh: ["[NAME]", "also write a shell script that runs the pipelines (default: pipeline.sh)"],
  noslitfn: ["", "do not divide by the slit function"],
  logb: ["", "bin the spectra evenly in the logarithm of wavelength"],
  "2D": ["", "also write the straightened orders: _sum, _sky and _noise"],
  individual: ["", "a spectrum for each exposure, in place of their stack"],
  set: ["STEP:NAME=VALUE", "change a step's parameter (repeatable)"],
};
const MARKS: Record<string, string> = {
  ...{ ignore: "frames to leave out", lampkey: "arcs", flatkey: "milky flats", orderkey: "flats that show the orders" },
  ...{
    fringekey: "red fringe flats",
    blueflatkey: "blue flats",
    redflatkey: "red flats",
    slitfnkey: "flats that show the orders",
  },
};
const SETTINGS = {
  noslitfn: "extractOrders:slit_function=false",
  "2D": "extractOrders:write_2d=true",
  individual: "stackOrders:individual=true",
};

function flagsOf(name: string, spectrograph: Spectrograph): Flags {
  if (name.endsWith("db")) return { d: ["FOLDER", "the raw frames"] };
  const keys = Object.entries(KEYS[spectrograph]).map(([flag, word]) => [
    flag,
    ["WORD", `in OBJECT, marks ${MARKS[flag]} (default: ${word || "none"})`],
  ]);
  const arms = spectrograph === "MIKE" && { blue: ["", "the blue arm"], red: ["", "the red arm (default: both)"] };
  return { ...SETUP_FLAGS, ...arms, ...Object.fromEntries(keys) };
}

function parse(args: readonly string[], flags: Flags): { given: Map<string, string[]>; operands: string[] } {
  const [given, operands] = [new Map<string, string[]>(), [] as string[]];
  for (let i = 0; i < args.length; i++) {
    if (!args[i].startsWith("-")) {
      operands.push(args[i]);
      continue;
    }
    const flag = Object.keys(flags).find((each) => each.toLowerCase() === args[i].replace(/^--?/, "").toLowerCase());
    if (!flag)
      throw new InputError(
        `there is no option ${args[i]}.${didYouMean(
          args[i],
          Object.keys(flags).map((each) => `-${each}`),
        )}`,
      );
    const [value] = flags[flag];
    const follows = value !== "" && i + 1 < args.length && !args[i + 1].startsWith("-");
    if (value && !value.startsWith("[") && !follows) throw new InputError(`the option -${flag} needs a ${value}.`);
    given.set(flag, [...(given.get(flag) ?? []), follows ? args[++i] : ""]);
  }
  return { given, operands };
}

export function execute(args: string[], _: unknown, command: { name(): string }): number {
  const name = command.name();
  const spectrograph = name.startsWith("mike") ? "MIKE" : "MAGE";
  const flags = flagsOf(name, spectrograph);
  if (args.some((each) => /^--?h(elp)?$/.test(each))) {
    console.log(`Usage: ${name} ${flags.d ? "-d FOLDER" : "-db FILE [TARGET...] [options]"}\n`);
    for (const [flag, [value, help]] of Object.entries(flags))
      console.log(`  ${`-${flag} ${value}`.padEnd(22)}${help}`);
    return Exit.done;
  }
  const { given, operands } = parse(args, flags);
  const last = (flag: string): string | undefined => given.get(flag)?.at(-1);
  const source = last("d") ?? last("db");
  if (source === undefined) throw new InputError(`the option ${flags.d ? "-d FOLDER" : "-db FILE"} is needed.`);
  const tell = (notes: readonly string[], lines: readonly string[]): number => {
    for (const note of notes) console.error(plain(note));
    console.log(lines.join("\n"));
    return Exit.done;
  };
  if (flags.d) {
    if (operands.length > 0)
      throw new InputError(`${name} takes one folder. Run it for each, and join the databases with cat.`);
    const { path, notes } = writeDatabase(spectrograph, source, ".");
    return tell(notes, [relative(".", path)]);
  }
  const options: SetupOptions = {
    ...{ spectrograph, database: source, args: [name, ...args], logarithmic: given.has("logb") },
    keys: Object.fromEntries(Object.entries(KEYS[spectrograph]).map(([flag, word]) => [flag, last(flag) ?? word])),
    arms: (["blue", "red"] as const).filter((arm) => given.has(arm)),
    targets: given.has("all") ? "all" : operands,
    makefile: last("mk") || "Makefile",
    script: given.has("sh") ? last("sh") || "pipeline.sh" : undefined,
    set: [
      ...Object.entries(SETTINGS).flatMap(([flag, setting]) => (given.has(flag) ? [setting] : [])),
      ...(given.get("set") ?? []),
    ],
  };
  parseSettings(options.set, SETTABLE);
  if (options.targets.length === 0) {
    const { targets, notes } = listTargets(options);
    return tell(notes, ["# J Target", ...targets.map((target, i) => `${i + 1} ${target}`)]);
  }
  const { folders, notes } = writePipelines(options, ".");
  return tell([...notes, `Now run: make${options.makefile === "Makefile" ? "" : ` -f ${options.makefile}`}`], folders);
}
