import { sizeText } from "../survey/download/budget.js";
import type { JobHistory, JobListing, SurveyStatus } from "../survey/status.js";

const row = (label: string, ...parts: unknown[]): string => `${label.padEnd(10)}${parts.filter(Boolean).join("  ")}`;
const indented = (details: string): string[] => (details ? details.split("\n").map((line) => row("", line)) : []);

function jobLines({ id, status, kind, name, details }: JobListing): string[] {
  const lines = details.split("\n");
  // The first line says how it failed, and the last of its log most often why.
  return [row(`job ${id}`, status, `${kind} ${name}`), ...indented([lines[0], ...lines.slice(1).slice(-1)].join("\n"))];
}

export function describeStatus({ daemons, counts, disk, jobs, incomplete }: SurveyStatus): string {
  const tally = (states: Record<string, number>): string =>
    Object.entries(states)
      .map(([state, count]) => `${count} ${state}`)
      .join(", ");
  return [
    ...daemons.flatMap(({ name, running, pid, host, details }) => [
      row(name, running ? `running, process ${pid} on ${host}` : "not running"),
      ...indented(details),
    ]),
    ...Object.entries(counts).flatMap(([table, states]) =>
      tally(states) || table === "jobs" ? [row(table, tally(states) || "none")] : [],
    ),
    ...(disk.usedBytes > 0 ? [row("disk", `${sizeText(disk.usedBytes)} of ${sizeText(disk.budgetBytes)}`)] : []),
    ...jobs.flatMap(jobLines),
    ...incomplete.map(({ name, details }) => row("lacking", `${name}: ${details}`)),
  ].join("\n");
}

export function describeHistory({ id, status, kind, name, details, files, submits, marshal }: JobHistory): string {
  return [
    row(`job ${id}`, status, `${kind} ${name}`),
    ...indented(details === submits.at(-1)?.details ? "" : details),
    ...files.flatMap((file) => [row("file", file.status, file.path), ...indented(file.details)]),
    ...submits.flatMap((submit) => [
      row("attempt", submit.status, submit.queueId, submit.output),
      ...indented(submit.details),
    ]),
    ...marshal.map((post) => row("marshal", post.status, post.object, post.details)),
  ].join("\n");
}
