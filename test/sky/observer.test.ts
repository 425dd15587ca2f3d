import { describe, expect, test } from "vitest";
import { separationArcsec } from "../../src/sky/angles.js";
import { barycentricCorrection } from "../../src/sky/barycentre.js";
import { airmassAtAltitude, meanAirmass, pointingAt } from "../../src/sky/horizon.js";
import { mjdOfYear, precessToJ2000 } from "../../src/sky/precession.js";
import { differentialRefractionArcsec } from "../../src/sky/refraction.js";
import { geocentricMetres, siteFromGeocentric, siteNamed } from "../../src/sky/sites.js";
import { tdbFromUtc } from "../../src/sky/time-scales.js";
import { lacks, python } from "../support/environment.js";

const ASTROPY = `
import warnings; warnings.simplefilter("ignore")
from astropy import units as u
from astropy.coordinates import AltAz, EarthLocation, FK5, SkyCoord
from astropy.time import Time
from astropy.utils import iers
iers.conf.auto_download = False
iers.conf.auto_max_age = None
iers.conf.iers_degraded_accuracy = "ignore"
rng = np.random.default_rng(5); n = 60
lat, lon, height = rng.uniform(-60, 60, n), rng.uniform(-180, 180, n), rng.uniform(0, 4500, n)
ra, dec, mjd = rng.uniform(0, 360, n), np.degrees(np.arcsin(rng.uniform(-1, 1, n))), rng.uniform(44000, 62000, n)
site = EarthLocation.from_geodetic(lon, lat, height)
time, star = Time(mjd, format="mjd", scale="utc", location=site), SkyCoord(ra, dec, unit="deg")
frame = AltAz(obstime=time, location=site)
zenith = SkyCoord(alt=np.full(n, 90.0), az=np.zeros(n), unit="deg", frame=frame)
of_date = FK5(equinox=time)
old = SkyCoord(ra, dec, unit="deg", frame=FK5(equinox="J1950")).transform_to(FK5(equinox="J2000"))
columns = dict(lat=lat, lon=lon, height=height, ra=ra, dec=dec, mjd=mjd, tdb=time.tdb.mjd,
  velocity=star.radial_velocity_correction(obstime=time).to_value("km/s"),
  delay=time.light_travel_time(star).to_value("s"), altitude=star.transform_to(frame).alt.deg,
  parallactic=star.transform_to(of_date).position_angle(zenith.transform_to(of_date)).deg,
  xyz=np.array([part.value for part in site.to_geocentric()]).T, ra2000=old.ra.deg, dec2000=old.dec.deg)
result = [{name: values[i] for name, values in columns.items()} for i in range(n)]`;

describe.skipIf(lacks("python:astropy"))("against astropy, at random places and times from 1979 to 2028", () => {
  let cases;
  const worst = (error) => {
    cases ??= python(ASTROPY).map((row) => ({
      ...row,
      site: { latitudeDegrees: row.lat, longitudeDegrees: row.lon, altitudeMetres: row.height },
      star: { raDegrees: row.ra, decDegrees: row.dec },
    }));
    return Math.max(...cases.map((row) => Math.abs(error(row))));
  };
  const correction = ({ site, star, mjd }) => barycentricCorrection(site, star, mjd);

  test("the barycentric velocity is within 2 m/s, and the arrival time within 0.01 s", () => {
    expect(worst((row) => correction(row).velocityKmPerSecond - row.velocity)).toBeLessThan(0.002);
    expect(worst((row) => 86_400 * (correction(row).bjd - 2_400_000.5 - row.tdb) - row.delay)).toBeLessThan(0.01);
  });

  test("TDB is within 20 microseconds", () => {
    expect(worst((row) => 86_400 * (tdbFromUtc(row.mjd) - row.tdb))).toBeLessThan(2e-5);
  });

  test("altitude and parallactic angle", () => {
    const pointing = ({ site, star, mjd }) => pointingAt(site, star, mjd);
    expect(worst((row) => pointing(row).altitudeDegrees - row.altitude)).toBeLessThan(1 / 60);
    expect(worst((row) => ((pointing(row).parallacticDegrees - row.parallactic + 540) % 360) - 180)).toBeLessThan(0.2);
  });

  test("precession, and geocentric coordinates both ways", () => {
    const precessed = (row) => precessToJ2000(row.star, mjdOfYear(1950));
    expect(
      worst((row) => separationArcsec(precessed(row), { raDegrees: row.ra2000, decDegrees: row.dec2000 })),
    ).toBeLessThan(0.3);
    expect(
      worst((row) => Math.hypot(...geocentricMetres(row.site).map((metres, i) => metres - row.xyz[i]))),
    ).toBeLessThan(0.01);
    expect(worst((row) => siteFromGeocentric(...row.xyz).latitudeDegrees - row.lat)).toBeLessThan(1e-7);
  });
});

test("the airmass and parallactic angle are those that the NTT recorded for EG 21", () => {
  const [site, star, mjd] = [siteNamed("ESO-NTT"), { raDegrees: 47.6295, decDegrees: -68.59913 }, 59608.05004107];
  expect(meanAirmass(site, star, mjd, 15)).toBeCloseTo(1.3555, 2);
  expect(Math.abs(pointingAt(site, star, mjd).parallacticDegrees - 37.063)).toBeLessThan(0.3);
  expect(meanAirmass(siteNamed("Lick"), star, mjd)).toBeUndefined();
  expect(airmassAtAltitude(90)).toBeCloseTo(1, 5);
});

test.skipIf(lacks("python:erfa"))("differential refraction agrees with ERFA's constants", () => {
  const air = { pressureHectopascal: 770, temperatureCelsius: 7, humidity: 0.4 };
  const expected = python(`import erfa
tangent = np.sqrt(1.5 ** 2 - 1)
def bent(microns):
    a, b = erfa.refco(770, 7, 0.4, microns)
    return np.degrees(a * tangent + b * tangent ** 3) * 3600
result = [bent(each) - bent(0.5) for each in (0.35, 0.7, 1.0)]`);
  for (const [i, angstrom] of [3500, 7000, 10_000].entries())
    expect(Math.abs(differentialRefractionArcsec(angstrom, 5000, 1.5, air) / expected[i] - 1)).toBeLessThan(0.02);
});
