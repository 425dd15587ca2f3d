// The real nights, held in memory with what each frame truly is, so that a damage can change them before they are written.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { NdArray } from "../../dist/array/ndarray.js";
import { Section } from "../../dist/array/section.js";
import { openFits, writeFits } from "../../dist/fits/file.js";
import { readImage } from "../../dist/fits/image.js";

/**
 * `types` gives a pattern of file names for each true type. `cut` is the part of each frame that is kept, as [x, y]
 * ranges from 0, since the sweep's cost goes with the area.
 */
export const NIGHTS = {
  nickel: {
    mode: "imaging",
    folder: "nights/lick_nickel_pluto",
    types: { bias: /d205[123]/, dark: /d2054/, flat: /d205[789]/, science: /d209/ },
    cut: [
      [0, 1056],
      [440, 860],
    ],
    gain: 1.8,
  },
  "efosc-image": {
    mode: "imaging",
    folder: "nights/ntt_efosc2",
    types: { bias: /26T19:0/, flat: /28T00/, science: /28T08/ },
    cut: [
      [450, 1030],
      [450, 1030],
    ],
    gain: 1.18,
  },
  nirc2: {
    mode: "infrared",
    folder: "nights/keck_nirc2_ks",
    types: { bpm: /badpix/, dark: /drk/, flat: /flat/, science: /n003/ },
    cut: [
      [180, 620],
      [140, 780],
    ],
    gain: 4,
  },
  kast: {
    mode: "longslit",
    folder: "nights/shane_kast_blue",
    types: { arc: /^b1\./, flat: /^b1\d/, bias: /^b2[123]/, standard: /^b24/, science: /^b27/ },
    cut: [
      [0, 2112],
      [110, 240],
    ],
    gain: 1.2,
  },
  "efosc-slit": {
    mode: "longslit",
    folder: "nights/ntt_efosc2",
    types: { bias: /26T19:0/, flat: /26T19:[12]/, arc: /26T19:37/, science: /27T02/, standard: /29T01/ },
    cut: [
      [440, 660],
      [0, 1030],
    ],
    gain: 1.18,
  },
  eshel: {
    mode: "echelle",
    folder: "spectrographs/echelle_eshel/raw",
    types: { bias: /bias/, arc: /comp/, flat: /flat/, dark: /dark/, science: /51Peg/ },
    cut: [
      [0, 1400],
      [170, 410],
    ],
    gain: 2.2,
  },
};

function cutFrame(frame, [across, up]) {
  const { header } = frame;
  if (header.has("DATASEC")) header.set("DATASEC", header.text("DATASEC").replace(/\d+\]/, `${up[1] - up[0]}]`));
  for (const [keyword, [start]] of Object.entries({ CRPIX1: across, CRPIX2: up }))
    if (header.has(keyword)) header.set(keyword, header.number(keyword) - start);
  return { ...frame, image: frame.image.cut(new Section(across, up)) };
}

export function loadNight(name, data, { whole = false } = {}) {
  const night = NIGHTS[name];
  const files = readdirSync(join(data, night.folder), { recursive: true }).sort();
  const frames = files.flatMap((file) => {
    const type = Object.keys(night.types).find((each) => night.types[each].test(file));
    if (!type) return [];
    const [hdu] = openFits(join(data, night.folder, file)).hdus;
    const header = hdu.header.copy().delete("CHECKSUM", "DATASUM");
    const frame = { name: file.replace(/\.gz$/, ""), source: file, type, header, image: readImage(hdu) };
    return [whole ? frame : cutFrame(frame, night.cut)];
  });
  return { ...night, name, frames };
}

/** A copy whose headers and list of frames may be changed. Pixels are shared, so a damage makes new ones. */
export function copyOf(night) {
  return { ...night, frames: night.frames.map((frame) => ({ ...frame, header: frame.header.copy() })) };
}

/** An image of the same type whose pixel at x, y (from 0) is `valueAt(x, y)`. */
export function drawn({ values }, width, height, valueAt) {
  const result = new values.constructor(width * height);
  const top = values instanceof Uint16Array ? 65_535 : Infinity;
  const whole = !(values instanceof Float32Array || values instanceof Float64Array);
  for (let y = 0; y < height; y++)
    for (let x = 0; x < width; x++) {
      const value = valueAt(x, y);
      result[y * width + x] = whole ? Math.min(top, Math.round(value)) : value;
    }
  return new NdArray(result, [height, width]);
}

export function writeNight({ frames }, folder) {
  for (const { name, header, image, hdus } of frames) writeFits(join(folder, name), hdus ?? [{ header, data: image }]);
}
