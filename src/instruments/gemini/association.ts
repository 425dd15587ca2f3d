import { Section } from "../../array/section.js";
import type { Association, AssociationRule, Traits } from "../../dataset/association-rules.js";
import { RADIANS_PER_DEGREE } from "../../sky/angles.js";

// The Gemini Observatory Archive's rules, with the limits published in its FitsStorage software.

type Check = (frame: Traits, calibration: Traits) => string | false;

const CAMERA = ["instrument", "binning"];
const READOUT = [...CAMERA, "read_speed_setting", "gain_setting"];
const OPTICS = ["disperser", "filter"];
const NEAR_ZENITH_DEGREES = 85;

const parts = (list: Traits[string]): string[] => (list === undefined ? [] : String(list).split("+"));
const isLongslit = ({ focal_plane_mask }: Traits): boolean => String(focal_plane_mask).endsWith("arcsec");
const isIfu = ({ focal_plane_mask }: Traits): boolean => String(focal_plane_mask).startsWith("IFU");
const otherMask = (frame: Traits, { focal_plane_mask }: Traits): string =>
  `its focal_plane_mask is ${focal_plane_mask}, not ${frame.focal_plane_mask}`;

/** The two standard regions must be read alike. Any other need only be among the calibration's. */
const sameArea: Check = (frame, calibration) => {
  const [own, theirs] = [parts(frame.amp_read_area), parts(calibration.amp_read_area)];
  const exact = ["Full Frame", "Central Spectrum"].includes(String(frame.detector_roi_setting));
  const fits = own.every((area) => theirs.includes(area)) && (!exact || own.length === theirs.length);
  return !fits && theirs.length > 0 && "it was read through other amplifiers, or from another area";
};

const arcArea: Check = (frame, arc) =>
  !(frame.detector_roi_setting === "Central Spectrum" && arc.detector_roi_setting === "Full Frame") &&
  sameArea(frame, arc);

/** The widest slit gives no usable lines, so it takes any other's. */
const arcMask: Check = (frame, arc) =>
  !(frame.focal_plane_mask === "5.0arcsec" ? isLongslit(arc) : frame.focal_plane_mask === arc.focal_plane_mask) &&
  otherMask(frame, arc);

/** The archive lets any IFU standard serve, but the blue slit alone passes a different share of the light. */
const isBlueSlit = ({ focal_plane_mask }: Traits): boolean => focal_plane_mask === "IFU-B";

const standardMask: Check = (frame, standard) =>
  !(isIfu(frame) ? isIfu(standard) && isBlueSlit(frame) === isBlueSlit(standard) : isLongslit(standard)) &&
  otherMask(frame, standard);

const sameNodding: Check = (frame, dark) =>
  (frame.nod_count !== dark.nod_count || frame.shuffle_pixels !== dark.shuffle_pixels) &&
  "it was not nodded and shuffled as the frame was";

const sameArray: Check = (frame, mask) => {
  const theirs = parts(mask.array_name);
  return (
    theirs.length > 0 && !parts(frame.array_name).every((name) => theirs.includes(name)) && "it is for another detector"
  );
};

const coversFrame: Check = (frame, mask) => {
  const [own, theirs] = [frame, mask].map((each) =>
    parts(each.detector_section).flatMap((text) => Section.parse(text) ?? []),
  );
  const covered = own.every((section) => theirs.some((whole) => String(whole.overlap(section)) === String(section)));
  return theirs.length > 0 && !covered && "it does not cover the area that was read";
};

/** Flexure moves the fringes of red spectra and the IFU's fibres, so their flats must be taken at a like attitude. */
function elevationRange(frame: Traits): number | undefined {
  if (Number(frame.central_wavelength) > 550 || String(frame.disperser).startsWith("R150")) return 15;
  return isIfu(frame) ? 7.5 : undefined;
}

function rotatorRange(frame: Traits): number | undefined {
  const elevation = Number(frame.elevation);
  return elevation < NEAR_ZENITH_DEGREES
    ? (elevationRange(frame) ?? 30) / Math.cos(elevation * RADIANS_PER_DEGREE)
    : undefined;
}

/** Nanometres, from the ruling in the name of the grating. */
const standardRange = ({ disperser }: Traits): number | undefined =>
  6000 / Number(/\d+/.exec(String(disperser))) || undefined;

const mask = (...checks: Check[]): AssociationRule => ({
  kind: "bpm",
  same: CAMERA,
  checks: [...checks, coversFrame],
  notLater: true,
  anySize: true,
});

export const GMOS_ASSOCIATION: Association = {
  descriptors: {
    ...{ read_speed_setting: {}, gain_setting: {}, amp_read_area: {}, detector_roi_setting: {}, detector_section: {} },
    ...{ array_name: {}, disperser: {}, focal_plane_mask: {}, central_wavelength: { asNanometers: true } },
    ...{ nod_count: {}, shuffle_pixels: {}, elevation: {}, cass_rotator_pa: {} },
  },
  rules: [
    mask(sameArray),
    {
      kind: "bias",
      same: READOUT,
      checks: [sameArea],
      days: 90,
      exempt: ({ detector_roi_setting }, tags) =>
        (tags.includes("ARC") || tags.includes("ACQUISITION") || detector_roi_setting === "Central Stamp") &&
        "arcs, acquisitions and Central Stamp frames take no bias",
    },
    { kind: "dark", same: READOUT, within: { exposure: 50 }, checks: [sameArea, sameNodding], days: 365 },
    // An arc takes only the fibres' traces from its flat, and is shifted on to them, so any readout and attitude serve.
    {
      kind: "flat",
      tags: ["ARC", "IFU"],
      same: [...CAMERA, ...OPTICS, "focal_plane_mask"],
      within: { central_wavelength: 1 },
      checks: [sameArea],
      days: 180,
    },
    {
      kind: "flat",
      tags: ["SPECT"],
      same: [...READOUT, ...OPTICS, "focal_plane_mask"],
      within: { central_wavelength: 1, elevation: elevationRange, cass_rotator_pa: rotatorRange },
      checks: [sameArea],
      days: 180,
    },
    { kind: "flat", same: [...READOUT, ...OPTICS, "focal_plane_mask"], checks: [sameArea], days: 180 },
    {
      kind: "arc",
      same: [...CAMERA, ...OPTICS],
      within: { central_wavelength: 1 },
      checks: [arcMask, arcArea],
      anySize: true,
      days: 365,
    },
    { kind: "fringe", same: [...CAMERA, "filter"], checks: [sameArea], days: 365 },
    {
      kind: "sensitivity",
      same: ["instrument", ...OPTICS],
      within: { central_wavelength: standardRange },
      checks: [standardMask],
      days: 183,
      penaltyDays: (frame, standard) =>
        (365 * Math.abs(Number(standard.central_wavelength) - Number(frame.central_wavelength))) /
        Number(standardRange(frame)),
    },
  ],
};

export const NIRI_ASSOCIATION: Association = {
  descriptors: { coadds: {}, disperser: {}, focal_plane_mask: {}, detector_section: {} },
  rules: [
    mask(),
    {
      kind: "dark",
      same: ["instrument", "window", "readout", "well", "coadds"],
      within: { exposure: 0.01 },
      days: 180,
    },
    { kind: "flat", same: ["instrument", "window", "well", "camera", ...OPTICS, "focal_plane_mask"], days: 180 },
  ],
};

export const GNIRS_ASSOCIATION: Association = {
  descriptors: {
    coadds: {},
    disperser: {},
    focal_plane_mask: {},
    detector_section: {},
    array_name: {},
    observation_id: {},
  },
  rules: [
    mask(sameArray),
    {
      kind: "dark",
      same: ["instrument", "readout", "well", "coadds", "array_name"],
      within: { exposure: 0.001 },
      days: 90,
    },
    {
      kind: "flat",
      same: ["instrument", "camera", "well", ...OPTICS, "focal_plane_mask", "array_name"],
      rawDays: 90,
      tieBreaker: "observation_id",
    },
  ],
};
