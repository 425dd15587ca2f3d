/** Text from a file name or a header must not be able to drive the terminal. */
export function plain(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "?");
}
