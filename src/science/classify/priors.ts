// What is expected before the spectrum is seen. All of it is broad: good evidence overrules any of it.
import type { Template, TransientType } from "./template.js";

/** Between even odds and the mix of a magnitude-limited survey, in which about 70% of supernovae are of type Ia. */
const TYPE_SHARE: Record<TransientType, number> = { Ia: 0.5, Ib: 0.1, Ic: 0.1, II: 0.25, NotSN: 0.05 };
/** Unusually fast ejecta can mimic a blueshift of about this size. */
const BLUESHIFT = 0.005;
const IN_OUR_GALAXY = /star|^CV|^nova/i;

/** The redshift beyond which such an object is seldom bright enough for a spectrum. */
function reachOf({ type, subtype }: Template): number {
  if (IN_OUR_GALAXY.test(subtype)) return 0.003;
  if (/QSO|SLSN/i.test(subtype)) return 0.5;
  return type === "Ia" || type === "NotSN" ? 0.12 : 0.06;
}

/** The logarithm of a density that is level out to the object's reach, and then falls as the redshift's cube. */
export function redshiftPrior(template: Template): (redshift: number) => number {
  const reach = reachOf(template);
  return (redshift) => {
    const scaled = Math.max(0, redshift) / reach;
    return -Math.log((reach + 0.01) * (1 + scaled * scaled * scaled)) - 0.5 * (Math.min(0, redshift) / BLUESHIFT) ** 2;
  };
}

/** Host light makes features shallower than the template's; little makes them deeper. */
export function depthPrior(depth: number): number {
  const excess = Math.log(depth / 0.9);
  return -0.5 * (excess / (excess > 0 ? 0.3 : 0.6)) ** 2;
}

/** Spectra are mostly taken while a supernova is bright, which for type II is the whole plateau. */
function ageWeight({ type, ageDays }: Template): number {
  return 1 / (1 + (Math.max(0, ageDays ?? 0) / (type === "II" ? 80 : 35)) ** 2);
}

/** The logarithm of each template's share. A type gains nothing from having many templates. */
export function templatePriors(templates: readonly Template[]): number[] {
  const totals = new Map<TransientType, number>();
  for (const template of templates) totals.set(template.type, (totals.get(template.type) ?? 0) + ageWeight(template));
  return templates.map((each) => Math.log((TYPE_SHARE[each.type] * ageWeight(each)) / (totals.get(each.type) ?? 1)));
}
