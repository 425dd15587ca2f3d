// The real nights as other observatories would have written them. Keywords and words follow PypeIt's spectrograph
// modules (DBSP, KOSMOS, Goodman, ALFOSC, OSIRIS), BANZAI's manual (LCO), and published headers of N.I.N.A., of the
// Maidanak 1.5 m and of the Mont4k camera. The values are those of our own frames.
import { Header } from "../../dist/array/header.js";
import { Section } from "../../dist/array/section.js";
import { Dataset } from "../../dist/dataset/dataset.js";
import { generic } from "../../dist/instruments/generic.js";
import { isoFromMjd } from "../../dist/sky/time.js";
import { numberFiles } from "./damages.js";
import { drawn } from "./nights.js";

function factsOf({ name, header, type }) {
  const frame = new Dataset({ path: name, phu: header, instrument: generic });
  const [date, position, site] = [
    isoFromMjd(frame.describe("mjd")),
    frame.describe("position"),
    frame.describe("site"),
  ];
  const onSky = type === "science" || type === "standard";
  return {
    ...{ type: onSky ? "science" : type, date, ra: position?.raDegrees, dec: position?.decDegrees },
    ...{ seconds: frame.describe("exposureTime"), airmass: frame.describe("airmass") },
    ...{ object: onSky ? frame.describe("object").replace(/_frame.*/, "") : undefined },
    ...{ SITELAT: site?.latitudeDegrees, SITELONG: site?.longitudeDegrees },
  };
}

function dialect(modes, words, cardsOf, hdusOf) {
  return (night) => {
    if (!modes.includes(night.mode)) return false;
    const frames = night.frames.filter(({ header, type }) => !header.has("NCOMBINE") && type !== "bpm");
    const all = frames.map(factsOf);
    numberFiles(night);
    for (const [i, frame] of frames.entries()) {
      const { SITELAT, SITELONG, ...facts } = all[i];
      const word = words.split(",")[["bias", "dark", "flat", "arc", "science"].indexOf(facts.type)];
      frame.header = Header.from({ SITELAT, SITELONG, ...cardsOf({ ...facts, word }) });
      frame.hdus = hdusOf?.(frame);
    }
  };
}

const usual = ({ object, date, seconds, ra, dec, airmass }) => ({
  ...{ OBJECT: object, "DATE-OBS": date, EXPTIME: seconds, RA: ra, DEC: dec, AIRMASS: airmass },
});
const inExtension = ({ header, image }) => [{ header }, { header: new Header(), data: image }];
const compressed = ({ header, image }) => [
  { header: new Header() },
  { header, data: image, compress: { algorithm: "rice" } },
];
const asCube = ({ header, image }) => [{ header, data: image.reshape([1, ...image.shape]) }];
const withoutSections = (header) => header.filter(({ keyword }) => !/^(DATASEC|COVER|ROVER|AMPS...)$/.test(keyword));

/** Kast's two amplifiers, each with its overscan. */
function amplifiersOf({ image }) {
  const rows = [0, image.shape[0]];
  return [0, 1].map((i) =>
    [
      [1024 * i, 1024 * (i + 1)],
      [2048 + 32 * i, 2080 + 32 * i],
    ].map((columns) => image.cut(new Section(columns, rows))),
  );
}

function sideBySide(pieces) {
  const owners = pieces.flatMap((piece) => Array.from({ length: piece.shape[1] }, (_, x) => [piece, x]));
  return drawn(pieces[0], owners.length, pieces[0].shape[0], (x, y) => owners[x][0].get(y, owners[x][1]));
}

const mirrored = (image) =>
  drawn(image, image.shape[1], image.shape[0], (x, y) => image.get(y, image.shape[1] - 1 - x));

function onKast(change) {
  return (night) => {
    if (night.name !== "kast") return false;
    for (const frame of night.frames) change(Object.assign(frame, { header: withoutSections(frame.header) }));
  };
}

export const DISGUISES = {
  "as-dbsp": dialect(["longslit"], "bias,dark,flat,cal,object", (facts) => ({
    ...{ ...usual(facts), "DATE-OBS": undefined, UTSHUT: facts.date, IMGTYPE: facts.word },
    ...{
      GRATING: "600/4000",
      ANGLE: "27 deg 17.0 min",
      APERTURE: "1.5",
      LAMPS: facts.type === "arc" ? "0100000" : "0000000",
    },
  })),
  "as-kosmos": dialect(["longslit"], "Bias,Dark,Flat,Comp,Object", (facts) => ({
    ...{ ...usual(facts), OBJECT: undefined, OBJNAME: facts.object, IMAGETYP: facts.word, DISPERSR: "blue" },
    ...{ SLIT: "1.18-ctr", "HE-TR": facts.type === "arc" ? "on" : "off", "NE-TR": "off" },
  })),
  "as-goodman": dialect(
    ["longslit"],
    "BIAS,DARK,LAMPFLAT,ARC,SPECTRUM",
    (facts) => ({
      ...{ ...usual(facts), OBSTYPE: facts.word, GRATING: "400_SYZY", FILTER: "<NO FILTER>", FILTER2: "NO_FILTER" },
      ...{ GRT_ANG: facts.type === "arc" ? 5.7951 : 5.7949, LAMP_HGA: facts.type === "arc" ? "TRUE" : "FALSE" },
    }),
    compressed,
  ),
  "as-alfosc": dialect(
    ["longslit"],
    "BIAS,DARK,FLAT LAMP,WAVE LAMP,OBJECT",
    (facts) => ({
      ...{ ...usual(facts), RA: undefined, DEC: undefined, OBJRA: facts.ra / 15, OBJDEC: facts.dec },
      ...{ IMAGETYP: facts.word.replace(" ", ","), ALGRNM: "Grism_#4", ALAPRTNM: "Slit_1.0", ALFLTNM: "Open" },
    }),
    inExtension,
  ),
  "as-osiris": dialect(["longslit"], "Bias,Dark,SpectralFlat,CalibrationLamp,LongSlitSpectroscopy", (facts) => ({
    ...{
      ...usual(facts),
      OBSMODE: `Osiris${facts.word}`,
      GRISM: facts.type === "bias" ? "OPEN" : "R1000B",
      SLITW: 1.2,
    },
  })),
  "as-nina": dialect(["imaging", "echelle"], "BIAS,DARK,FLAT,LIGHT,LIGHT", ({ word, date, seconds, object }) => ({
    ...{ IMAGETYP: word, EXPOSURE: seconds, "DATE-OBS": date, GAIN: 120, OFFSET: 30, OBJECT: object ?? "Snapshot" },
    ...{ OBJCTRA: "00 00 00", OBJCTDEC: "+00 00 00", ROWORDER: "TOP-DOWN", SWCREATE: "N.I.N.A. 1.10.2.90" },
  })),
  "as-lco": dialect(
    ["imaging"],
    "BIAS,DARK,SKYFLAT,ARC,EXPOSE",
    (facts) => ({
      ...{ ...usual(facts), OBJECT: facts.object ?? "N/A", OBSTYPE: facts.word, BIASSEC: "UNKNOWN", TRIMSEC: "N/A" },
      ...{ FILTER: facts.type === "bias" ? "air" : "rp", GAIN: 1, SATURATE: 0 },
    }),
    compressed,
  ),
  "as-maidanak": dialect(
    ["imaging"],
    "zero,dark,flat,comp,object",
    ({ word, date, seconds, object }) => ({
      ...{ IMAGETYP: word, OBJECT: object, UTDATE: date.slice(0, 10), UTSTART: date.slice(11, 19), EXPTIME: seconds },
      ...{ DATASEC: "[1:300,1:400]", BIASSEC: "[301:400,1:400]" },
    }),
    asCube,
  ),
  "as-eso-array": dialect(["infrared"], ",DARK,FLAT,,OBJECT", (facts) => ({
    ...{ ...usual(facts), "ESO DPR TYPE": facts.word, "ESO DPR TECH": "IMAGE,JITTER", "ESO DET DIT": facts.seconds },
    ...{ "ESO DET NDIT": 1, "ESO INS FILT1 NAME": "Ks", "ESO INS FILT2 NAME": "open" },
  })),
  "amplifier-extensions": onKast((frame) => {
    const rows = `1:${frame.image.shape[0]}`;
    const extensions = amplifiersOf(frame).map(([data, overscan], i) => ({
      header: Header.from({
        DATASEC: `[1:1024,${rows}]`,
        BIASSEC: `[1025:1056,${rows}]`,
        CCDSEC: `[${i ? "2048:1025" : "1:1024"},${rows}]`,
      }),
      data: sideBySide([i ? mirrored(data) : data, overscan]),
    }));
    frame.hdus = [{ header: frame.header }, ...extensions];
  }),
  "overscans-in-the-middle": onKast((frame) => {
    const [first, second] = amplifiersOf(frame);
    frame.image = sideBySide([...first, ...second.reverse()]);
  }),
  "drifting-bias": onKast((frame) => {
    if (frame.type === "science") frame.image = frame.image.map((count) => count + 200, Uint16Array);
  }),
};
