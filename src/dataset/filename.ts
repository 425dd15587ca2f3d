export interface FilenameChange {
  readonly prefix?: string;
  readonly suffix?: string;
  /** Put the prefix or suffix that is given in place of the present one. "" then removes it. */
  readonly strip?: boolean;
}

function splitEnding(name: string): [stem: string, ending: string] {
  const ending = /(?<=.)(\.[a-z]\w*)?(\.(gz|bz2|fz|z))?$/i.exec(name)?.[0] ?? "";
  return [name.slice(0, name.length - ending.length), ending];
}

/** The root of the name is the original name if it is still there, and otherwise all before the last underscore. */
export function changedFilename(name: string, originalName: string | undefined, change: FilenameChange): string {
  const [stem, ending] = splitEnding(name);
  if (!change.strip) return `${change.prefix ?? ""}${stem}${change.suffix ?? ""}${ending}`;
  const original = originalName && splitEnding(originalName)[0];
  const root = original && stem.includes(original) ? original : stem.replace(/(?<=.)_[^_]*$/, "");
  const start = stem.indexOf(root);
  const { prefix = stem.slice(0, start), suffix = stem.slice(start + root.length) } = change;
  return `${prefix}${root}${suffix}${ending}`;
}
