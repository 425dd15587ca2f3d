import type { Random } from "./random.js";

/** The charge that cosmic rays leave: short tracks, a pixel wide. */
export function cosmicRayCharge(random: Random, width: number, height: number, expectedHits: number): Float32Array {
  const charge = new Float32Array(width * height);
  for (let hit = random.poisson(expectedHits); hit > 0; hit--) {
    const x = random.uniform(0, width);
    const y = random.uniform(0, height);
    const angle = random.uniform(0, 2 * Math.PI);
    const length = random.logUniform(0.5, 9);
    const perPixel = random.logUniform(300, 4000);
    for (let along = 0; along < length; along += 0.25) {
      const column = Math.floor(x + along * Math.cos(angle));
      const row = Math.floor(y + along * Math.sin(angle));
      if (column >= 0 && column < width && row >= 0 && row < height) charge[row * width + column] += perPixel / 4;
    }
  }
  return charge;
}
