// Preloaded with --import, it strikes a process at its STRIKE_AT-th change to the disk. STRIKE is "kill", or an error code
// that this and every later write then meets. With STRIKE_AT=0 it only prints how many changes there were.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { isMainThread } from "node:worker_threads";

const { STRIKE, STRIKE_AT } = process.env;
const NEED_ROOM = ["writeSync", "writeFileSync", "mkdirSync", "fsyncSync"];
let changes = 0;

for (const name of isMainThread ? [...NEED_ROOM, "renameSync", "rmSync", "rmdirSync", "unlinkSync"] : []) {
  const act = fs[name];
  fs[name] = (target, ...rest) => {
    const isIdle = target === 1 || target === 2 || (name === "mkdirSync" && fs.existsSync(target));
    if (isIdle || ++changes < Number(STRIKE_AT) || STRIKE_AT === "0") return act(target, ...rest);
    if (STRIKE === "kill") process.kill(process.pid, "SIGKILL");
    if (!NEED_ROOM.includes(name)) return act(target, ...rest);
    const path = typeof target === "number" ? {} : { path: target };
    throw Object.assign(new Error(STRIKE), { code: STRIKE, syscall: name, ...path });
  };
}
syncBuiltinESMExports();
if (isMainThread && STRIKE_AT === "0") process.on("exit", () => console.error(`changes: ${changes}`));
