const LONGEST_LINE = 1500;

/** A message may quote a whole line of the wrong file. Its start names the file, and its end the remedy. */
function shortened(message: string): string {
  const cut = (line: string): string =>
    line.length > LONGEST_LINE ? `${line.slice(0, 600)} ... ${line.slice(-400)}` : line;
  return message.split("\n").map(cut).join("\n");
}

/** A fault in what the user gave us. The message names the file, the cause and the remedy. */
export class InputError extends Error {
  override name = "InputError";

  constructor(message: string = "", options?: ErrorOptions) {
    super(shortened(message), options);
  }
}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: "it does not exist. Check the path",
  EACCES: "permission was denied. Check its owner and mode",
  EPERM: "permission was denied. Check its owner and mode",
  EISDIR: "it is a folder, where a file is needed",
  ENOTDIR: "part of the path is a file, where a folder is needed",
  EEXIST: "a file is in the way. Choose another path",
  ENOSPC: "the disk is full. Free some space and run again",
  EDQUOT: "the disk quota is used up. Free some space and run again",
  EROFS: "the disk is read-only. Choose another place",
  ELOOP: "its symbolic links form a loop",
  EFBIG: "it is larger than its disk or your limits allow. Choose another place",
  ENAMETOOLONG: "its name is too long. Choose a shorter one",
  EIO: "its disk or file server reported a fault. Check that, and run again",
  ESTALE: "its file server no longer knows it. Check the mount, and run again",
  EMFILE: "too many files are open. Raise the limit with ulimit -n",
};

/** The message for a fault that the user can mend; undefined for a fault in the program. */
export function userMessage(error: unknown): string | undefined {
  if (error instanceof InputError) return error.message;
  const { code, path } = (error ?? {}) as { code?: string; path?: string };
  const cause = code && SYSTEM_CAUSES[code];
  return cause ? shortened(`${path ?? "A file could not be used"}: ${cause}.`) : undefined;
}

export function describeError(error: unknown): string {
  const detail = error instanceof Error ? (error.stack ?? error.message) : String(error);
  return userMessage(error) ?? `Internal error, please report it: ${detail}`;
}
