import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { openFits, writeFits } from "../fits/file.js";
import { Header } from "../fits/header.js";
import { memoryBudget } from "../kernels/memory.js";
import type { Dataset } from "./dataset.js";
import type { StoredPlanes } from "./extension.js";
import { Plane } from "./plane.js";

/** The rest of the budget is for the threads, the calibrations and the frame being worked on, which a small one barely holds. */
function residentLimit(): number {
  return Math.max(memoryBudget() / 8, memoryBudget() / 4 - (256 << 20));
}

/** Holds the frames of a long sequence within the memory budget, by moving the later ones' pixels to scratch files. */
export class Shelf {
  private readonly counted = new WeakSet<Plane>();
  private residentBytes = 0;
  private files = 0;

  /** `folder` is made when it is first needed, and `clear` removes it. */
  constructor(private readonly folder: string) {}

  keep(dataset: Dataset): Dataset {
    const planes = dataset.extensions.flatMap(({ stored }) => [stored.data, stored.variance, stored.mask]);
    const fresh = planes.filter((plane) => plane && !this.counted.has(plane)) as Plane[];
    const bytes = fresh.reduce((total, plane) => total + plane.residentBytes, 0);
    if (bytes > 0 && this.residentBytes + bytes > residentLimit()) {
      return dataset.map((extension) => extension.derive({ stored: this.spill(extension.stored) }));
    }
    for (const plane of fresh) this.counted.add(plane);
    this.residentBytes += bytes;
    return dataset;
  }

  private spill({ data, variance, mask }: StoredPlanes): StoredPlanes {
    mkdirSync(this.folder, { recursive: true });
    const path = join(this.folder, `${this.files++}.fits`);
    writeFits(
      path,
      [data, variance, mask].map((plane) => ({ header: new Header(), data: plane?.read() })),
    );
    const [first, second, third] = openFits(path).hdus;
    return { data: new Plane(first), variance: variance && new Plane(second), mask: mask && new Plane(third) };
  }

  clear(): void {
    rmSync(this.folder, { recursive: true, force: true });
    this.residentBytes = 0;
  }
}
