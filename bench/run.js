// npm run bench [-- NAME...]: each file of suites/ times whole processes, file to file, beside a peer.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";

const known = readdirSync(new URL("suites", import.meta.url)).map((file) => file.replace(/\.js$/, ""));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : known;
const unknown = wanted.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no benchmark ${unknown}. They are: ${known.join(", ")}.`);
  process.exit(2);
}

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const name of wanted) {
  const folder = mkdtempSync(join(tmpdir(), "nightmill-bench-"));
  console.log(name);
  try {
    await (await import(`./suites/${name}.js`)).default(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
