import { counted } from "../../base/format.js";
import { selectData } from "../../engine/workflow/select.js";
import { givenOrPiped, listText, reading, writeList } from "../file-lists.js";
import { plain } from "../terminal.js";

interface Flags {
  readonly tags?: string[];
  readonly xtags?: string[];
  readonly expr?: string;
  readonly strict?: boolean;
  readonly output?: string;
  readonly verbose?: boolean;
  readonly adpkg?: string;
  readonly json?: boolean;
}

export async function execute(
  files: string[],
  { expr, output, verbose, adpkg, json, ...rest }: Flags,
): Promise<number> {
  const inputs = await givenOrPiped(files);
  const warnings: string[] = [];
  const [selected, status] = await reading(adpkg, (options) =>
    selectData(inputs, { ...rest, ...options, expression: expr, onWarning: (message) => warnings.push(message) }),
  );
  if (selected.length === 0) warnings.push("No file was selected.");
  for (const message of warnings) console.error(plain(`warning: ${message}`));
  if (output !== undefined) {
    writeList(output, selected);
    console.error(plain(`${output} lists ${counted(selected.length, "file")}.`));
  }
  if (json) console.log(JSON.stringify(selected, null, 1));
  else if (output === undefined || verbose)
    process.stdout.write(process.stdout.isTTY ? plain(listText(selected)) : listText(selected));
  return status;
}
