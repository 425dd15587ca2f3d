import { Random } from "../../src/simulate/random.js";

const RADIAN = Math.PI / 180;

/** By spherical trigonometry, where the code under test uses vectors. East and north are in arcseconds. */
export function skyAt({ raDegrees, decDegrees }, east, north) {
  const away = Math.atan((Math.hypot(east, north) * RADIAN) / 3600);
  const bearing = Math.atan2(east, north);
  const from = decDegrees * RADIAN;
  const dec = Math.asin(Math.sin(from) * Math.cos(away) + Math.cos(from) * Math.sin(away) * Math.cos(bearing));
  const turn = Math.atan2(
    Math.sin(bearing) * Math.sin(away) * Math.cos(from),
    Math.cos(away) - Math.sin(from) * Math.sin(dec),
  );
  return { raDegrees: (raDegrees + turn / RADIAN + 360) % 360, decDegrees: dec / RADIAN };
}

/** An image's star list and a catalogue about it, in another band, each with stars that the other lacks. */
export function starField({
  seed = 1,
  size = 1000,
  scale = 0.4,
  stars = 80,
  centre = { raDegrees: 210.3, decDegrees: -31.2 },
  mirrored = false,
  /** The catalogue's width in fields, and its stars for each of the image's. */
  span = 2,
  depth = 1.5,
  colourScatter = 0.4,
  lost = 0.1,
  catalogueError = 0.05,
  /** Pixels, at the corners. */
  distortion = 0,
  /** The share of the stars that are in a cluster. */
  cluster = 0,
  pixelHeight = 1,
} = {}) {
  const random = new Random(seed);
  const angle = random.uniform(0, 2 * Math.PI);
  const [cos, sin, flip] = [scale * Math.cos(angle), scale * Math.sin(angle), mirrored ? 1 : -1];
  const matrix = [0, flip * cos, -sin * pixelHeight, 0, flip * sin, cos * pixelHeight];
  const middle = (size - 1) / 2;
  const truth = ({ x, y }, east = 0, north = 0) => {
    const bend = 1 + (distortion * ((x - middle) ** 2 + (y - middle) ** 2)) / (middle * Math.SQRT2) ** 3;
    const [u, v] = [bend * (x - middle), bend * (y - middle)];
    return skyAt(centre, matrix[1] * u + matrix[2] * v + east, matrix[4] * u + matrix[5] * v + north);
  };
  const reach = (size * Math.max(1, span)) / 2;
  const count = Math.round(stars * Math.max(1, depth) * Math.max(1, span) ** 2);
  const all = Array.from({ length: count }, (_, i) => {
    const place = () => middle + (i < cluster * count ? 0.06 * size * random.normal() : random.uniform(-reach, reach));
    return { x: place(), y: place(), magnitude: 18 + Math.log10(random.uniform()) / 0.35 };
  });
  const seen = all
    .filter(({ x, y }) => Math.min(x, y) > 0 && Math.max(x, y) < size - 1)
    .sort((a, b) => a.magnitude - b.magnitude)
    .slice(0, stars)
    .map(({ x, y, magnitude }) => {
      const positionError = 0.15 * 10 ** (0.3 * (magnitude - 18));
      const noise = () => positionError * random.normal();
      return { x: x + noise(), y: y + noise(), flux: 10 ** (-0.4 * magnitude), positionError };
    });
  const listed = all
    .filter(
      ({ x, y }) => random.uniform() > lost && Math.max(Math.abs(x - middle), Math.abs(y - middle)) < (span * size) / 2,
    )
    .map((star) => ({
      ...truth(star, catalogueError * random.normal(), catalogueError * random.normal()),
      magnitude: star.magnitude + colourScatter * random.normal(),
    }))
    .sort((a, b) => a.magnitude - b.magnitude);
  return {
    image: { stars: seen, width: size, height: size, fwhm: 3.5 },
    references: { positions: listed.slice(0, Math.ceil(listed.length * Math.min(1, depth))), ranked: true },
    ...{ truth, centre, scale, matrix, middle, random },
  };
}
