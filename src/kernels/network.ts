const known = new Map<number, Uint32Array>();

/** The comparisons of Batcher's odd-even merge sort, as pairs of positions, for assembly/shared/network.ts. */
export function sortingNetwork(size: number): Uint32Array {
  const found = known.get(size);
  if (found) return found;
  const pairs: number[] = [];
  for (let merged = 1; merged < size; merged *= 2) {
    for (let gap = merged; gap >= 1; gap >>= 1) {
      for (let start = gap % merged; start + gap < size; start += 2 * gap) {
        for (let i = start; i < start + gap && i + gap < size; i++) {
          if (Math.floor(i / (2 * merged)) === Math.floor((i + gap) / (2 * merged))) pairs.push(i, i + gap);
        }
      }
    }
  }
  const network = Uint32Array.from(pairs);
  known.set(size, network);
  return network;
}
