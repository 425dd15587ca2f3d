// The tasks "read" and "window" of fits_peer.py, with nightmill.
import { openFits, readFloat32Image, Section } from "nightmill/fits";

const [task, path] = process.argv.slice(2);
const section = task === "window" ? new Section([20_000, 20_100], [35_000, 35_100]) : undefined;
const { values } = readFloat32Image(openFits(path).hdus.at(-1), section);
let sum = 0;
for (let i = 0; i < values.length; i += 997) sum += values[i];
console.log(String(sum));
