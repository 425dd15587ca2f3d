/** A seeded stream of standard normal numbers, the same on every machine: a hashed counter, and Box and Muller's transform. */
export function normalDeviates(seed: number): () => number {
  let counter = Math.imul(seed | 0, 0x2c1b3c6d);
  const uniform = (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    let word = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
    return (((word ^ (word >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
