import { basename, dirname, resolve } from "node:path";
import { groupBy } from "../../base/collections.js";
import { InputError } from "../../base/errors.js";
import { framesIn } from "../../engine/workflow/at-files.js";
import { eachDataset, splitTags } from "../../engine/workflow/select.js";
import { reading, writeList } from "../file-lists.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly dir: string;
  readonly filemask?: string;
  readonly norecurse?: boolean;
  readonly tags?: string[];
  readonly xtags?: string[];
  readonly or?: boolean;
  readonly out?: string;
  readonly adpkg?: string;
  readonly json?: boolean;
}

function maskOf(filemask: string = ""): RegExp {
  try {
    return new RegExp(`^(?:${filemask})`);
  } catch {
    throw new InputError(`${filemask} is not a regular expression. For any text, write .* and not *.`);
  }
}

export async function execute(flags: Flags): Promise<number> {
  const [wanted, unwanted] = [splitTags(flags.tags), splitTags(flags.xtags)];
  const mask = maskOf(flags.filemask);
  const files = framesIn(resolve(flags.dir), !flags.norecurse).filter((file) => mask.test(basename(file)));
  const [all, status] = await reading(flags.adpkg, (options) =>
    Array.from(eachDataset(files, options), ({ path, tags }) => ({ file: path, tags: [...tags].sort() })),
  );
  const found = all.filter(({ tags }) => {
    const has = (tag: string): boolean => tags.includes(tag);
    return !unwanted.some(has) && (wanted.every(has) || (flags.or && wanted.some(has)));
  });
  if (found.length === 0) console.error("warning: No file was selected.");
  if (flags.out !== undefined)
    writeList(
      flags.out,
      found.map(({ file }) => file),
    );
  const lines = groupBy(found, ({ file }) => dirname(file)).flatMap((group) => [
    `directory: ${dirname(group[0].file)}`,
    ...group.map(
      ({ file, tags }) => `     ${`${basename(file)} `.padEnd(35, ".")} ${tags.map((tag) => `(${tag})`).join(" ")}`,
    ),
  ]);
  console.log(flags.json ? JSON.stringify(found, null, 1) : plain(lines.join("\n")));
  return status;
}
