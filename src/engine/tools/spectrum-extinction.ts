import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { HeaderView } from "../../dataset/instrument.js";
import { site as siteInHeader } from "../../instruments/site.js";
import { aboveAtmosphere, checkUncorrected } from "../../science/spectra/tools/extinction.js";
import { fault, type Spectrum } from "../../science/spectra/tools/spectrum.js";
import { type ExtinctionCurve, readExtinctionFile, siteExtinction } from "../../sky/extinction.js";
import { parseSite, siteNames } from "../../sky/sites.js";

const AIRMASS_KEYWORDS = ["AIRMASS", "MDAIRMSS", "AM", "TCS_AM", "SECZ", "ESO TEL AIRM START"];

export interface ExtinctionOptions {
  /** By default, the header's. */
  readonly airmass?: number;
  /** An observatory's name, or "latitude, east longitude, metres". By default, the header's. */
  readonly site?: string;
  /** Instead of a site's curve: a text file of wavelength and magnitudes per airmass. */
  readonly curveFile?: string;
}

function curveFor(view: HeaderView, { site: name, curveFile }: ExtinctionOptions): ExtinctionCurve {
  if (curveFile !== undefined) return readExtinctionFile(curveFile);
  const site = name === undefined ? siteInHeader(view) : parseSite(name);
  if (site) return siteExtinction(site);
  if (name !== undefined) throw new InputError(`There is no site "${name}".${didYouMean(name, siteNames())}`);
  throw new InputError(`${view.path}: its header does not say where it was taken. Give --site or --curve.`);
}

/** The spectrum as it would be above the atmosphere. One that is already corrected is refused. */
export function correctExtinction(spectrum: Spectrum, options: ExtinctionOptions = {}): Spectrum {
  checkUncorrected(spectrum);
  const view = new HeaderView(spectrum.name, [spectrum.header], [], () => undefined);
  const { airmass = view.number(...AIRMASS_KEYWORDS) } = options;
  if (airmass === undefined) throw fault(spectrum, "its header has no airmass. Give one with --airmass.");
  return aboveAtmosphere(spectrum, curveFor(view, options), airmass);
}
