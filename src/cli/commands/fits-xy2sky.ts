import { pixelOnSky } from "../../dataset/sky-position.js";
import { warnAbout } from "../each-file.js";
import { Exit } from "../options.js";

export function execute(file: string, x: number, y: number, { hdu, json }: { hdu?: number; json?: boolean }): number {
  const place = pixelOnSky(file, [x, y], hdu, (message) => warnAbout(file, message));
  console.log(json ? JSON.stringify(place) : `${place.longitude.toFixed(10)} ${place.latitude.toFixed(10)}`);
  return Exit.done;
}
