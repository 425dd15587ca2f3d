import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { openQueue } from "../../src/engine/queues/open.js";
import { scratch } from "../support/environment.js";
import { reduce, smallNight, writeNight } from "../support/nights.js";
import { OWN_QUEUE, until, writeFiles } from "./harness.js";

const job = { name: "nm12345abcdefgh", script: "/data/job.sh", files: [], outputFolder: "/data" };
const open = (name, options = []) => openQueue(name, { prefix: "nm12345", spool: scratch(), options });

describe("a night through a user's queue", () => {
  const night = () => writeNight(smallNight({ size: 128, stars: 8 }));

  test("a task that is refused twice fails with the reason, and the rest is done without it", async () => {
    const { tasks, said } = await reduce(night(), {
      queue: OWN_QUEUE,
      queueOptions: ["run", "refuse", "refuse", "run"],
    });
    expect(tasks.map(({ kind, state }) => `${kind} ${state}`)).toEqual(["bias made", "flat failed", "image made"]);
    expect(said).toMatch(/could not be made. The node is on fire/);
    expect(said).toMatch(/would have been its flat, but could not be made/);
  });

  test("an unknown queue is refused with the nearest name", async () => {
    await expect(open("slurn")).rejects.toThrow("There is no queue slurn. Did you mean slurm?");
  });
});

test("the local queue is seen by a later process, and gives jobs no password", async () => {
  vi.stubEnv("NIGHTMILL_DB_PASSWORD", "hush");
  onTestFinished(vi.unstubAllEnvs);
  const folder = scratch();
  writeFiles(folder, { "job.sh": `env > ${folder}/env; exec sleep 60` });
  const settings = { prefix: "nm12345", spool: join(folder, "spool"), options: [] };
  const [first, later] = [await openQueue("local", settings), await openQueue("local", settings)];
  const id = await first.submit({ ...job, script: join(folder, "job.sh") });
  const seen = await until("it has started", () => {
    try {
      return readFileSync(join(folder, "env"), "utf8");
    } catch {}
  });
  expect([seen.includes("PATH="), seen.includes("hush")]).toEqual([true, false]);
  expect([await later.status(), await later.find(job.name)]).toEqual([{ running: 1, queued: 0 }, id]);
  await later.delete(id);
  await until("it has ended", () => first.hadErrors(id));
  expect([await first.isRunning(id), await first.getErrors(id)]).toEqual([false, expect.stringContaining("SIGKILL")]);
});

// No PBS server is tested. These scripts answer in the forms that the manual pages of qsub, qselect and qstat give.
describe("PBS, against its manual", () => {
  function commands(scripts) {
    const folder = scratch();
    for (const [name, body] of Object.entries(scripts)) {
      writeFiles(folder, { [name]: `#!/bin/sh\necho "$@" > ${folder}/${name}.args\n${body}\n` });
      chmodSync(join(folder, name), 0o755);
    }
    vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
    onTestFinished(vi.unstubAllEnvs);
    return (name) => readFileSync(join(folder, `${name}.args`), "utf8").trim();
  }
  const record = (id, name, state) =>
    `Job Id: ${id}\n    Job_Name = ${name}\n    Variable_List = A=1,\n\tjob_state = Z\n    job_state = ${state}\n`;

  test("counts its own jobs by state, although one ends between the two questions", async () => {
    const jobs = [
      ["1.head.example.org", job.name, "R"],
      ["2.head", "nm12345b", "H"],
      ["3.head", "nm12345c", "C"],
      ["4.head", "other", "Q"],
      ["6.head", "nm12345d", "E"],
    ];
    const argumentsOf = commands({
      qsub: "echo 1.head",
      qdel: "",
      qselect: "seq -f %g.head 6",
      qstat: `[ "$2" = -x ] && echo "    Exit_status = 271" && exit
        printf '${jobs.map((each) => record(...each)).join("\n")}'; echo "qstat: Unknown Job Id 5.head" >&2; exit 153`,
    });
    const queue = await open("pbs", ["-q", "long"]);
    const id = await queue.submit(job);
    expect(argumentsOf("qsub")).toBe(`-q long -N ${job.name} -r n -S /bin/sh -V -j oe -o /dev/null /data/job.sh`);
    expect(await queue.status()).toEqual({ running: 2, queued: 1 });
    expect(await Promise.all([id, "3.head", "5.head"].map((each) => queue.isRunning(each)))).toEqual([
      true,
      false,
      false,
    ]);
    expect(await queue.getErrors("5.head")).toBe("PBS job 5.head ended with status 271.");
    expect([await queue.delete(id), argumentsOf("qdel")]).toEqual([true, "1.head"]);
  });

  test("tells a server that is down from a wrong queue", async () => {
    const down = 'echo "cannot connect to server head (errno=111)" >&2; exit 1';
    commands({ qselect: "echo 1.head", qstat: down, qsub: 'echo "qsub: Unknown queue" >&2; exit 170' });
    await expect((await open("pbs")).status()).rejects.toMatchObject({ kind: "transient" });
    await expect((await open("pbs")).submit(job)).rejects.toMatchObject({ kind: "fatal" });
  });
});
