import { parentPort } from "node:worker_threads";
import { type Assignment, workOn } from "./job.js";
import { collectGarbage } from "./memory.js";

parentPort?.on("message", async (message: Assignment | "collect") => {
  if (message === "collect") setImmediate(collectGarbage);
  else workOn((await import(message.module))[message.name], message);
});
