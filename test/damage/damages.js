// Ways to spoil a night. Each changes the copy that it is given, or returns false if the night has nothing of the kind.
import { Header } from "../../dist/array/header.js";
import { Random } from "../../dist/simulate/random.js";
import { drawn } from "./nights.js";

const WCS = /^(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CD\d_|PC\d_)[\d_]*[A-TV-Z]?$/;
const SECTIONS = /^(DATASEC|COVER|ROVER|AMPSROW|AMPSCOL|ESO DET OUT1 (OVSC|PRSC|N)[XY])$/;
const KEYWORD_GROUPS = {
  type: /^(IMAGETYP|OBSTYPE|ESO DPR (TYPE|CATG)|SHRNAME|FLSPECTR|LAMP.*)$/,
  object: /^(OBJECT|TARGNAME|ESO OBS (TARG )?NAME)$/,
  exposure: /^(EXPTIME|EXPOSURE|ITIME|ESO DET WIN1 (UIT1|DIT1|DKTM))$/,
  time: /^(DATE.*|MJD.*|JD.*|UTC?|EXPST.*|TSEC)$/,
  pointing: new RegExp(`${WCS.source}|^(RA|DEC|RAOFF|DECOFF|AIRMASS|ESO TEL (AIRM|TARG).*)$`),
  filter: /FILT|^FW[IO]|WAVE$/,
  optics: /^(ESO INS (GRIS|SLIT).*|ESO DPR TECH|GRISM.*|GRAT.*|GRTILT.*|GRS.*|SLIT.*)$/,
  detector: new RegExp(`${SECTIONS.source}|GAIN|CONAD|RON$|(?<!COM)BIN|READ|ORGSUBF|STR[XY]$|U$|COADDS|SAMP`),
  masters: /^NCOMBINE$/,
  instrument: /^(INSTRUME|CURRINST|VERSION|TELESCOP|SITE.*|ESO TEL GEO.*)$/,
};

const ofType = (night, type) => night.frames.filter((frame) => frame.type === type);
const isRaw = ({ header, type }) => !header.has("NCOMBINE") && type !== "bpm";
const startOf = ({ header }) => header.text("DATE-BEG") ?? `${header.text("DATE-OBS")} ${header.text("UTC")}`;
const median = (values) => Float64Array.from(values).sort()[values.length >> 1];

function strip(night, pattern, frames = night.frames) {
  const touched = frames.filter(({ header }) => header.keys().some((keyword) => pattern.test(keyword)));
  for (const frame of touched) frame.header = frame.header.filter(({ keyword }) => !pattern.test(keyword));
  return touched.length > 0;
}

/** Files are numbered in time order, as a camera does. Ready-made masters keep their names. */
export function numberFiles(night) {
  const raw = night.frames.filter(isRaw).sort((a, b) => startOf(a).localeCompare(startOf(b)));
  for (const [i, frame] of raw.entries()) frame.name = `a${100 + i}.fits`;
}

/** `source` gives the pixel of the old frame that lands at x, y. Sections and the WCS would be untrue, and go. */
function turn(night, swapped, source) {
  const [height, width] = night.frames[0].image.shape;
  const from = (x, y) => source(x, y, width, height);
  for (const frame of night.frames) {
    const { values } = frame.image;
    frame.image = drawn(frame.image, swapped ? height : width, swapped ? width : height, (x, y) => {
      const [oldX, oldY] = from(x, y);
      return values[oldY * width + oldX];
    });
  }
  strip(night, new RegExp(`${WCS.source}|${SECTIONS.source}`));
  night.toTruth = (x, y) => from(x - 1, y - 1).map((at) => at + 1);
}

/** The level at which nothing is lit: that of the frame's darkest lines if it has an overscan, or else the bias's. */
function unlitLevel(night, { image: { values, shape }, header }) {
  if (header.has("COVER")) return median(values.filter((_, i) => i % shape[1] === shape[1] - 8));
  const [bias] = ofType(night, "bias");
  return bias ? median(bias.image.values.filter((_, i) => i % 97 === 0)) : 0;
}

/** Scales a frame's light and adds a glow to what the flats light, with the shot noise that the new light would have. */
function relight(night, frame, share, glow = 0) {
  const [height, width] = frame.image.shape;
  const [flat] = ofType(night, "flat");
  const [floor, flatFloor] = [unlitLevel(night, frame), isRaw(flat) ? unlitLevel(night, flat) : 0];
  const flatLight = median(flat.image.values.filter((_, i) => i % 97 === 0)) - flatFloor;
  const unlit = (ofType(night, "bias")[0] ?? frame).image.values;
  const unlitFloor = unlitLevel(night, ofType(night, "bias")[0] ?? frame);
  const readNoise =
    ofType(night, "bias").length > 0
      ? 1.05 * median(unlit.slice(0, 20_000).map((v, i) => Math.abs(v - unlit[i + 2])))
      : 0;
  const random = new Random(1);
  const { values } = frame.image;
  const image = drawn(frame.image, width, height, (x, y) => {
    const i = y * width + x;
    const base = floor + (readNoise ? amplifierStep(unlit, width, x) - unlitFloor : 0);
    const light = values[i] - base;
    const added = (glow * Math.max(0, flat.image.values[i] - flatFloor)) / flatLight;
    const kept = Math.max(0, share * (1 - share));
    const variance = (kept * Math.max(0, light) + added) / night.gain + Math.max(0, 1 - share ** 2) * readNoise ** 2;
    return Math.max(0, base + share * light + added + Math.sqrt(variance) * random.normal());
  });
  return image;
}

const columnLevels = new WeakMap();
/** A bias's level in one column, which differs between amplifiers. */
function amplifierStep(bias, width, x) {
  if (!columnLevels.has(bias)) {
    const rows = Array.from({ length: Math.floor(bias.length / width / 4) }, (_, y) => 4 * y * width);
    columnLevels.set(
      bias,
      Array.from({ length: width }, (_, at) => median(rows.map((row) => bias[row + at]))),
    );
  }
  return columnLevels.get(bias)[x];
}

/** Adds a frame that has the header of `like`, a little later, and is truly of `type`. */
function addFrame(night, like, type, image, source) {
  const header = like.header.copy();
  for (const keyword of ["MJD-OBS", "JD"]) if (header.has(keyword)) header.set(keyword, header.number(keyword) + 1e-5);
  const name = like.name.replace(/(\.fits?)$/, "9$1");
  night.frames.push({ name, type, header, image, source });
}

function withLight(type, which, share, glow, truly = type) {
  return (night) => {
    const frames = ofType(night, type).filter(isRaw);
    const chosen = which === "all" ? frames : [frames.at(which)].filter(Boolean);
    const images = chosen.map((frame) => relight(night, frame, share, glow));
    for (const [i, frame] of chosen.entries()) Object.assign(frame, { image: images[i], type: truly });
    return chosen.length > 0;
  };
}

function saturateFlats(which) {
  return (night) => {
    const [flat] = ofType(night, "flat").filter(isRaw);
    if (!flat) return false;
    // Bright enough to clip the brightest tenth of the frame.
    const sample = Float64Array.from(flat.image.values.filter((_, i) => i % 97 === 0)).sort();
    const floor = unlitLevel(night, flat);
    return withLight("flat", which, (65_535 - floor) / (sample[Math.floor(0.9 * sample.length)] - floor), 0)(night);
  };
}

/** The last frame of one type takes the header and name of another, but keeps its own exposure time. */
function mislabel(type, as) {
  return (night) => {
    const [frame, like] = [type, as].map((each) => ofType(night, each).filter(isRaw).at(-1));
    if (!frame || !like) return false;
    night.frames.splice(night.frames.indexOf(frame), 1);
    addFrame(night, like, type, frame.image, frame.source);
    const { header } = night.frames.at(-1);
    for (const keyword of header.keys().filter((each) => KEYWORD_GROUPS.exposure.test(each)))
      header.set(keyword, frame.header.get(keyword));
  };
}

const each = (keys, name, make) => Object.fromEntries(keys.map((key) => [name(key), make(key)]));
const groups = Object.keys(KEYWORD_GROUPS);

export const DAMAGES = {
  ...each(
    groups,
    (group) => `strip-${group}`,
    (group) => (night) => {
      if (group === "type" || group === "object") numberFiles(night);
      return strip(night, KEYWORD_GROUPS[group]);
    },
  ),
  "strip-labels"(night) {
    numberFiles(night);
    for (const group of ["type", "object", "optics"]) strip(night, KEYWORD_GROUPS[group]);
  },
  "strip-all"(night) {
    numberFiles(night);
    for (const frame of night.frames) frame.header = frame.header.filter(({ keyword }) => keyword === "NCOMBINE");
  },
  "rename-all"(night) {
    numberFiles(night);
    const renamed = (card) => ({ ...card, keyword: `TCS ${card.keyword.replace(/^ESO /, "")}` });
    for (const frame of night.frames)
      frame.header = new Header(
        [...frame.header]
          .filter(
            ({ keyword, value }) =>
              value !== null && !/^(SIMPLE|BITPIX|NAXIS|BZERO|BSCALE|EXTEND|.COUNT)/.test(keyword),
          )
          .map((card) => (card.keyword === "NCOMBINE" ? card : renamed(card))),
      );
  },
  "flip-x": (night) => turn(night, false, (x, y, width) => [width - 1 - x, y]),
  "flip-y": (night) => turn(night, false, (x, y, _, height) => [x, height - 1 - y]),
  transpose: (night) => turn(night, true, (x, y) => [y, x]),
  rotate: (night) => turn(night, true, (x, y, width, height) => [width - 1 - y, height - 1 - x]),
  "flip-flats"(night) {
    const { frames } = night;
    night.frames = ofType(night, "flat");
    const headers = night.frames.map(({ header }) => header);
    turn(night, false, (x, y, _, height) => [x, height - 1 - y]);
    for (const [i, frame] of night.frames.entries()) frame.header = headers[i];
    Object.assign(night, { frames, toTruth: undefined });
  },
  ...each(
    ["bias", "dark", "flat", "arc", "standard", "bpm"],
    (type) => `drop-${type}`,
    (type) => (night) => {
      const before = night.frames.length;
      night.frames = night.frames.filter((frame) => frame.type !== type);
      return night.frames.length < before;
    },
  ),
  "saturated-flat": saturateFlats(-1),
  "saturated-flats": saturateFlats("all"),
  "unlit-flat": withLight("flat", -1, 0, 0, "other"),
  "cloudy-first": (night) => ofType(night, "science").length > 1 && withLight("science", 0, 0.5, 300)(night),
  "cloudy-last": (night) => ofType(night, "science").length > 1 && withLight("science", -1, 0.5, 300)(night),
  "clouded-out"(night) {
    const like = ofType(night, "science").at(-1);
    addFrame(
      night,
      like,
      "science",
      relight(night, like, 0.01, night.mode === "imaging" ? 300 : night.mode === "infrared" ? 6000 : 0),
      like.source,
    );
  },
  "leaky-bias": withLight("bias", -1, 1, 60, "other"),
  "flat-as-bias": mislabel("flat", "bias"),
  "flat-as-science": mislabel("flat", "science"),
  "flat-as-arc": mislabel("flat", "arc"),
  "bias-as-flat": mislabel("bias", "flat"),
  "bias-as-science": mislabel("bias", "science"),
  "dark-as-science": mislabel("dark", "science"),
  "science-as-flat": mislabel("science", "flat"),
  "science-as-dark": mislabel("science", "dark"),
  "science-as-standard": mislabel("science", "standard"),
  "arc-as-flat": mislabel("arc", "flat"),
  "arc-as-science": mislabel("arc", "science"),
};
