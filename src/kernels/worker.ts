import { parentPort } from "node:worker_threads";
// Most commands start with these, and they load while the calling thread is still loading its own.
import "./pixelwise.js";
import "./stack.js";
import { type Assignment, type Job, workOn } from "./job.js";
import { collectGarbage } from "./memory.js";

const modules = new Map<string, Record<string, Job<unknown>>>();

parentPort?.on("message", async (message: Assignment | "collect") => {
  if (message === "collect") return setImmediate(collectGarbage);
  const jobs = modules.get(message.module) ?? (await import(message.module));
  modules.set(message.module, jobs);
  return workOn(jobs[message.name], message);
});
