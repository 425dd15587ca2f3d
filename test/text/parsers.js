// Each parser of ours, with a sound input. Plain JavaScript, so that the benchmarks can use it.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { parseCard } from "../../dist/array/card.js";
import { Header } from "../../dist/array/header.js";
import { Section } from "../../dist/array/section.js";
import { readDragonsrc } from "../../dist/engine/caldb/config.js";
import { readDatabase } from "../../dist/engine/carpy/database.js";
import { readCorrections } from "../../dist/engine/corrections/file.js";
import { expandLists } from "../../dist/engine/log/inputs.js";
import { matchRows, readCells } from "../../dist/engine/log/log-file.js";
import { parsePalfaName } from "../../dist/engine/pulsar/beam-names.js";
import { openRecording } from "../../dist/engine/pulsar/beams.js";
import { withTruePosition } from "../../dist/engine/pulsar/coordinates.js";
import { readZaplist } from "../../dist/engine/pulsar/zaplist.js";
import { chosenInstrument } from "../../dist/engine/run.js";
import { expandAtFiles } from "../../dist/engine/workflow/at-files.js";
import { parseExpression } from "../../dist/engine/workflow/expression.js";
import { readTemplates } from "../../dist/formats/snid-templates.js";
import { readStandardFile } from "../../dist/formats/standard-star.js";
import { createDataset, readSpectrum, Unit, Wcs } from "../../dist/index.js";
import { readLineFile } from "../../dist/science/spectra/wavelength/line-file.js";
import { TINY_BEAM, writeMockBeam } from "../../dist/simulate/pulsar/mock.js";
import { sigprocHeader } from "../../dist/simulate/pulsar/sigproc.js";
import { parseDec, parseRa } from "../../dist/sky/angles.js";
import { readCatalogue } from "../../dist/sky/catalogue/index.js";
import { readExtinctionFile } from "../../dist/sky/extinction.js";
import { parseSite } from "../../dist/sky/sites.js";
import { parseDate } from "../../dist/sky/time.js";
import { SETTABLE } from "../../dist/steps/index.js";
import { parseSettings } from "../../dist/steps/settings.js";
import { loadConfig } from "../../dist/survey/config/read.js";
import { HttpConnection } from "../../dist/survey/download/http.js";
import { readCsv } from "../../dist/text/csv.js";
import { parseByteSize } from "../../dist/text/values.js";

const FRAMES = ["b1.fits", "night two/b2.fits", "été.fits"];
const BEAM = "p2030.20100810.G50.00+00.00.b0s0g0.00100.fits";
const lines = (...rows) => `${rows.flat().join("\n")}\n`;
const rows = (count, row) => Array.from({ length: count }, (_, i) => row(i));

function beside(path, names, content = "") {
  for (const name of names) {
    mkdirSync(dirname(join(dirname(path), name)), { recursive: true });
    writeFileSync(join(dirname(path), name), content, { flag: "a" });
  }
  return path;
}

function readLog(path) {
  const { byFile } = matchRows(path, readCsv(path, "file"), FRAMES);
  return FRAMES.map((file) => byFile.has(file) && readCells(path, byFile.get(file)));
}

async function readInstrument(path) {
  const instrument = await chosenInstrument({ instrument: path });
  const header = new Header().set("SHUTTIME", 1500).set("WHEEL1", "V").set("PROGRAM", "twilight");
  const frame = createDataset({ phu: header }).derive({ instrument });
  const described = ["exposureTime", "filterName", "claimedType", "site"].map((name) => frame.describe(name));
  return [instrument.name, instrument.defaults, described];
}

function readWcs(text) {
  const wcs = Wcs.fromHeader(Header.parse(text.split("\n").map((card) => card.padEnd(80).slice(0, 80))), [1, 30], {
    onWarning() {},
  });
  return wcs?.pixelToWorld(...rows(wcs.pixelAxisCount, () => 0)).length;
}

const cards = (values) =>
  lines(Object.entries(values).map(([key, value]) => `${key.padEnd(8)}= ${value.trim ? `'${value}'` : value}`));
const PLACE = { CRVAL1: 201.3, CRVAL2: -43.1, CRPIX1: 14.5, CRPIX2: 9.25, CD1_1: -0.0002, CD2_2: 0.0002 };
const sky = (code) => ({ CTYPE1: `RA---${code}`, CTYPE2: `DEC--${code}`, ...PLACE });
const SIP = cards({ ...sky("TAN-SIP"), A_ORDER: 2, A_2_0: 0.00002, B_ORDER: 2, B_1_1: 0.00002, RADESYS: "ICRS" });
const surface = '"3. 2. 2. 2. -0.7 0.6 -0.5 0.4 0.001 0.002 0.001"';
const LAMP = [4046.563, 4358.335, 5460.75, 5769.61, 5790.67, 6965.431, 7067.218];

/** What users write. `name` is the file's, and `read` gives all that the content decides. */
export const TEXTS = {
  log: {
    name: "log.csv",
    sample: lines(
      "file,use,type,object,setup,exposure,flat,ra,dec,date",
      "b1.fits,yes,bias,,binning=2x2,0,,,,2024-03-09T01:02:03",
      "night two/b2.fits,no,science,M 67,binning=2x2 | filter=V,1200.5,none,08:51:18,-11:48:00,2024-03-09T02:02:03",
      "été.fits,yes,flat,Dôme,filter=R,2.25,,132.825,11.8,2024-03-19T03:02:03",
    ),
    read: readLog,
  },
  list: {
    name: "frames.lis",
    sample: lines("# Tonight", FRAMES),
    read: (path) => expandLists([`@${beside(path, FRAMES)}`]).map((file) => basename(file)),
  },
  "at-file": {
    name: "arguments.lis",
    sample: lines(FRAMES, '-p stackFrames:hsigma=2.5 "object=M 67"', "--suffix _mine"),
    read: (path) => expandAtFiles([`@${beside(path, FRAMES)}`]).map((file) => basename(file)),
  },
  instrument: {
    name: "camera.toml",
    sample: lines(
      ["format = 1", 'name = "mine"', "site = { latitude = 34.53, longitude = -127.45, altitude = 2080 }"],
      ["[header]", 'exposure = "SHUTTIME"', 'exposure_unit = "ms"', 'filter = ["WHEEL1", "WHEEL2"]'],
      ["[[types]]", 'type = "flat"', 'when = { PROGRAM = "twi*|dôme" }'],
      ["[detector]", "gain = 1.8", "saturation = 55000", "size = [1056, 1024]", 'bad = ["[256:257,1:1024]"]'],
      ["[[detector.amplifiers]]", 'data = "[1:1024,1:1024]"', 'overscan = "[1025:1056,1:1024]"'],
      ["[defaults]", '"stackFrames:hsigma" = 4.5'],
    ),
    read: readInstrument,
  },
  survey: {
    name: "survey.toml",
    sample: lines(
      ["[basic]", 'institution = "Nançay"', "delete_rawdata = true", "[background]", "sleep = 2.5"],
      ["[download]", 'space_to_use = "1.5T"', "numdownloads = 3", 'folders = ["https://data.example.org/a/"]'],
      ["[searching]", "zmax = 50", "[email]", "enabled = true", 'recipient = ["a@example.org"]', "smtp_port = 1587"],
    ),
    read: (path) => JSON.stringify(loadConfig(path)).replaceAll(path, "").replaceAll(dirname(path), ""),
  },
  corrections: {
    name: "corrections.toml",
    sample: lines(
      ["format = 1", '[frame."été.fits".extractSpectra]', 'apertures = "175.5"'],
      ['[product_of."b1.fits".gradeProduct]', "quality = 2", 'reducer = "Zoë"'],
      ["[[candidates]]", 'beam = "b0"', "period_seconds = 0.2531", "dm = 62.5", 'grade = "known"'],
    ),
    read(path) {
      const { frame, product_of, candidates } = readCorrections(dirname(path));
      return [[...frame], [...product_of], candidates];
    },
  },
  dragonsrc: {
    name: "dragonsrc.ini",
    sample: lines(
      ["[interactive]", "browser = firefox", "[calibs]"],
      ["databases = /data/été/cal.db get store", "    /data/old nights/cal.db get"],
    ),
    read: (path) => readDragonsrc(path).databases,
  },
  "CarPy database": {
    name: "nightMIKE.db",
    sample: lines(
      "# nightmill MIKE database, format 1. Correct OBJECT, or put # before a line to leave it out.",
      "# FILE        ARM   BINNING  SLIT       START                EXPTIME  EXPTYPE  OBJECT",
      "/raw/b1.fits  blue  2x2      0.70x5.00  2024-03-09T01:02:03  10.5     Comp     ThAr",
      '/raw/r2.fits  red   2x2      0.70x5.00  2024-03-09T02:02:03  1800     Object   "HD 1 é"',
      "/raw/r3.fits  red   2x2      0.70x5.00  2024-03-09T03:02:03  30       Flat     Milky",
    ),
    read: (path) => readDatabase("MIKE", path),
  },
  "line list": {
    name: "lines.csv",
    sample: lines(
      "wavelength,species,strength",
      LAMP.map((angstrom, i) => `${angstrom},${i < 5 ? "HgI" : "ArI"},${1200.5 + 300 * i}`),
    ),
    read: (path) => readLineFile(path).list.lines,
  },
  standard: {
    name: "star.csv",
    sample: lines(
      "wavelength,AB mag,bandpass",
      rows(12, (i) => `${4000.5 + 50 * i},${(11.213 + 0.031 * i).toFixed(3)},50`),
    ),
    read: (path) => readStandardFile(path).points,
  },
  extinction: {
    name: "site.csv",
    sample: lines(
      "wavelength,extinction",
      rows(8, (i) => `${3500.5 + 500 * i},${(0.6 / (1 + i)).toFixed(3)}`),
    ),
    read: (path) => [3600, 4400, 5100, 6900].map(readExtinctionFile(path).at),
  },
  catalogue: {
    name: "stars.csv",
    sample: lines(
      "name,ra,dec,Vmag,e_Vmag",
      rows(5, (i) => `étoile ${i},132.8${i}512,-11.8${i}034,1${i}.25,0.02${i}`),
    ),
    read: (path) => readCatalogue(path, { filter: "V" }).stars,
  },
  spectrum: {
    name: "spectrum.csv",
    sample: lines(
      "wavelength,flux,error",
      rows(12, (i) => `${4000.25 + 25 * i},${(2.5 + Math.sin(i)).toFixed(4)},0.1${i}5`),
    ),
    read(path) {
      const { wavelength, flux, uncertainty, mask } = readSpectrum(path);
      return [wavelength, flux, uncertainty ?? [], mask].map((values) => [...values].filter((_, i) => !mask[i]));
    },
  },
  zaplist: {
    name: "birds.zaplist",
    sample: lines("# Freq Width", "   60.0   0.25", "B  1234.5678   0.0125", "   11.75  0.05  3  1  0"),
    read: readZaplist,
  },
  "beam positions": {
    name: "coords.txt",
    sample: lines("# Name RA Dec", `${BEAM.replace("b0", "b1")} 290.7 15.1 2010.6`, `${BEAM} 290.95 -15.25 2010.6`),
    read: (path) =>
      withTruePosition(
        { name: "b0", palfa: parsePalfaName(BEAM), recording: { startMjd: 5e4, files: [] }, findings: [] },
        path,
      ).recording.position,
  },
  "download list": {
    name: "files.txt",
    sample: lines(
      `https://data.example.org/n1/a.fits 2880000 ${"c0".repeat(32)}`,
      "https://data.example.org/n1/b.fits",
    ),
    read: (path) => new HttpConnection().listed(path),
  },
  "PRESTO .inf": {
    name: "series.inf",
    sample: lines(
      [" Telescope used = GBT", " J2000 Right Ascension (hh:mm:ss.ssss) = 16:43:38.1000"],
      [" J2000 Declination (dd:mm:ss.ssss) = -12:24:58.7000", " Epoch of observation (MJD) = 53010.4809"],
      [" Barycentered? (1 yes, 0 no) = 1", " Number of bins in the time series = 2048"],
      [" Width of each time series bin (sec) = 0.000288", " On/Off bin pair #  1 = 0 , 1900"],
      [" Dispersion measure (cm-3 pc) = 62.5", " Central freq of low channel (MHz) = 1352.5"],
      [" Number of channels = 96", " Channel bandwidth (MHz) = 1"],
    ),
    read(path) {
      writeFileSync(join(dirname(path), "series.dat"), Buffer.alloc(8192));
      const { files, series, ...rest } = openRecording(path).recording;
      return [rest, series[0].dm, series[0].stretches];
    },
  },
};

/** What programs write. A `sample` that is a function makes its bytes in the folder that it is given. */
export const OTHER_FILES = {
  "SNID template": {
    name: "sn.lnw",
    sample: lines(
      ["1 1024 2500.00 10000.00 2 sn00a 1.1 Ia-norm 1 2", "2 2 -14.5", "1 2.1 0.1", "2 2.9 -0.1", "0 3.5"],
      rows(1024, (i) => `${2500 + i} ${i > 200 && i < 800 ? (0.3 * Math.sin(i / 9)).toFixed(2) : 0}`),
    ),
    read: (path) => readTemplates(path).templates.length,
  },
  SIGPROC: {
    name: "beam.fil",
    sample: Buffer.concat([
      sigprocHeader({
        source_name: "B1",
        nchans: 8,
        nbits: 8,
        nifs: 1,
        tstart: 5e4,
        tsamp: 1e-3,
        fch1: 1400,
        foff: -1,
      }),
      Buffer.alloc(64, 7),
    ]),
    read: (path) => openRecording(path).recording,
  },
  PSRFITS: {
    name: "beam.sf",
    sample: (folder) => readFileSync(writeMockBeam(folder, { ...TINY_BEAM, channels: 4, rows: 2, rowSamples: 8 })[0]),
    read: (path) => openRecording(path).recording,
  },
};

/** Parsers of a string: an argument, a cell or a header. */
export const STRINGS = {
  setting: { sample: "stackFrames:hsigma@M 67=2.5", read: (text) => parseSettings([text], SETTABLE) },
  expression: { sample: 'not (1 < airmass <= 2.5 and object != "FS 17") or x in [1, 2]', read: parseExpression },
  unit: { sample: "1e-17 erg / (s cm^2 Angstrom**(1/2))", read: (text) => String(Unit.parse(text)) },
  section: { sample: "[1:1024,25:2048]", read: (text) => Section.parse(text)?.toString() },
  date: { sample: "2024-03-09T01:02:03.5+01:00", read: parseDate },
  angle: { sample: "-11:48:00.5", read: (text) => [parseRa(text), parseDec(text)] },
  site: { sample: "28.76 N, 17:52:45 W, 2332 m", read: parseSite },
  size: { sample: "1.5 GiB", read: parseByteSize },
  card: { sample: "HIERARCH ESO DET NAME = 'O''Neil' / a comment", read: (text) => parseCard(text.slice(0, 80)) },
  "WCS with SIP": { sample: SIP, read: readWcs },
  "WCS with TPV": { sample: cards({ ...sky("TPV"), PV1_1: 1, PV2_1: 1, PV1_4: 0.01, LONPOLE: 180 }), read: readWcs },
  "IRAF's TNX": {
    sample: cards({ ...sky("TNX"), WAT1_001: `lngcor = ${surface}`, WAT2_001: `latcor = ${surface}` }),
    read: readWcs,
  },
  "IRAF's multispec": {
    sample: cards({
      ...{ CTYPE1: "MULTISPE", CTYPE2: "MULTISPE", WAT0_001: "system=multispec", WAT1_001: "wtype=multispec" },
      WAT2_001: 'spec1 = "1 1 2 4000. 2. 30 0. 1 9 1. 0. 1 2 1 30 4030 30"',
    }),
    read: readWcs,
  },
  ASDF: {
    sample: Wcs.fromHeader(Header.parse(SIP.split("\n").map((card) => card.padEnd(80))), [20, 30]).toAsdf(),
    read: (text) => Wcs.fromAsdf(text).pixelAxisCount,
  },
};
