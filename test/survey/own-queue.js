import { spawnSync } from "node:child_process";

const fault = (kind, message) => Object.assign(new Error(message), { kind });

/** A user's queue with only the six methods. Its options say how each submission goes; the last holds for the rest. */
export default class OwnQueue {
  count = 0;

  constructor({ options }) {
    this.plan = options;
  }

  submit({ script }) {
    const how = this.plan[this.count++] ?? this.plan.at(-1) ?? "run";
    if (how === "run" || how === "unanswered") spawnSync(script);
    if (how === "down" || how === "unanswered") throw fault("transient", "No answer");
    if (how === "fatal") throw fault("fatal", "No such partition");
    if (how === "refuse") throw new Error("The node is on fire");
    return `own-${this.count}`;
  }

  isRunning() {
    return false;
  }

  delete() {
    return true;
  }

  status() {
    return { running: 0, queued: Number(this.plan[0] === "full") };
  }

  hadErrors() {
    return true;
  }

  getErrors(id) {
    return `${id} fell off the node.`;
  }
}
