// The forms in which other software stores errors. Each is a power of the standard deviation.
import type { Hdu } from "../fits/hdu.js";
import { Unit } from "../units/unit.js";
import { nameOf } from "./origin.js";
import type { Decode } from "./plane.js";
import { mapReal } from "./precision.js";

const POWER_BY_NAME = new Map(Object.entries({ VAR: 2, STAT: 2, ERR: 1, ERROR: 1, UNCERT: 1, IVAR: -2 }));
// astropy's UTYPE, and ESO's HDUCLAS3.
const POWER_BY_TYPE = new Map(
  Object.entries({
    StdDevUncertainty: 1,
    VarianceUncertainty: 2,
    InverseVariance: -2,
    RMSE: 1,
    MSE: 2,
    INVRMSE: -1,
    INVMSE: -2,
  }),
);

/** Undefined if the HDU holds no errors. */
export function sigmaPowerOf(hdu: Hdu): number | undefined {
  const named = POWER_BY_NAME.get(nameOf(hdu));
  return named && (POWER_BY_TYPE.get(hdu.header.text("UTYPE") ?? hdu.header.text("HDUCLAS3") ?? "") ?? named);
}

/** Turns the HDU's errors into variances in the unit of `science`, squared. Undefined if they are that already. */
export function varianceDecoder(hdu: Hdu, science: Hdu): Decode | undefined {
  const power = sigmaPowerOf(hdu) ?? 2;
  const [own, data] = [hdu, science].map(({ header }) => header.text("BUNIT"));
  let factor = 1;
  if (own && data && own !== data) {
    const [from, to] = [Unit.fromHeader(own), Unit.fromHeader(data).toPower(power)];
    if (from.isConvertibleTo(to)) factor = from.factorTo(to);
  }
  if (power === 2 && factor === 1) return undefined;
  return (stored) => mapReal(stored, (value) => (value * factor) ** (2 / power));
}
