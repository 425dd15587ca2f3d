import { once } from "node:events";
import { isLoopback } from "../../web/guard.js";
import { type ServeOptions, startConsole } from "../../web/server.js";
import { Exit } from "../options.js";

export async function execute(output: string, flags: Omit<ServeOptions, "output">): Promise<number> {
  const running = await startConsole({ ...flags, output });
  console.log(running.url);
  console.error("Open that address in a browser. Whoever has it can change this night. Ctrl-C stops the console.");
  if (!isLoopback(flags.host ?? "localhost"))
    console.error("warning: the connection is not encrypted. On a network that you do not trust, use an SSH tunnel.");
  await Promise.race(["SIGINT", "SIGTERM"].map((signal) => once(process, signal)));
  await running.close();
  return Exit.done;
}
