import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

/** When a live process began, which tells it from a later one with the same number. */
export function birthOf(pid: number): string | undefined {
  if (!existsSync("/proc/self/stat")) {
    const env = { ...process.env, LC_ALL: "C", TZ: "UTC" };
    return spawnSync("ps", ["-o", "lstart=", "-p", String(pid)], { encoding: "utf8", env }).stdout?.trim() || undefined;
  }
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^.*\) /s, "")
      .split(" ");
    // A killed process that its parent has not yet collected is still listed.
    return fields[0] === "Z" ? undefined : fields[19];
  } catch {
    return undefined;
  }
}

/** Whether a process of this machine is running and, if its `birth` is known, is still the same one. */
export function isAlive(pid: number, birth?: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    // Another user's process may be hidden from us, all but its number.
    return (error as NodeJS.ErrnoException).code === "EPERM" && (!birth || (birthOf(pid) ?? birth) === birth);
  }
  return !birth || birthOf(pid) === birth;
}
