import { type Context, Hono } from "hono";
import { z } from "zod";
import { SCOPES } from "../engine/corrections/file.js";
import { EDITABLE_COLUMNS } from "../engine/log/log-file.js";
import { GRADES } from "../engine/pulsar/results.js";
import { candidatePlot, gradeCandidate, listCandidates } from "./candidates.js";
import { correct, keepingCorrections, stepHelp, undo } from "./corrections.js";
import { OpenFiles, type OpenLayer } from "./layers.js";
import { editLog, explain, readLog } from "./log.js";
import type { NightFolder } from "./night.js";
import { plotPicture } from "./plots.js";
import { headerText, readArc, readPixel, readSpaxel, readSpectrum } from "./probes.js";
import { bodyOf, queryOf, whole } from "./requests.js";
import { measureLevels, readTile, type Slice } from "./tiles.js";
import type { Updater } from "./updater.js";

const text = z.string().max(10_000);
const SVG = { "Content-Type": "image/svg+xml" };
const SLICE = { show: z.enum(["data", "error"]).default("data"), first: whole.default(0), end: whole.default(1) };

const fileOf = (context: Context): string => queryOf(context, { file: text }).file;
const sliceOf = (context: Context): Slice => queryOf(context, SLICE);

/** What can be looked at. */
export function viewRoutes(night: NightFolder): Hono {
  const files = new OpenFiles();
  const datasetOf = (context: Context) => files.dataset(night.snapshot, fileOf(context));
  const layerOf = (context: Context): OpenLayer =>
    files.layer(night.snapshot, fileOf(context), queryOf(context, { layer: whole.default(0) }).layer);
  return new Hono()
    .get("/log", (context) => context.json(readLog(night)))
    .get("/explanation", (context) => context.json(explain(night, fileOf(context))))
    .get("/steps", (context) => context.json(stepHelp()))
    .get("/header", (context) => context.json(headerText(datasetOf(context))))
    .get("/image", (context) => context.json(files.describe(night.snapshot, fileOf(context))))
    .get("/levels", (context) => context.json(measureLevels(layerOf(context).extension, sliceOf(context))))
    .get("/tile", (context) => {
      const { level, column, row } = queryOf(context, { level: whole.max(20), column: whole, row: whole });
      const tile = readTile(layerOf(context).extension, sliceOf(context), level, column, row);
      return context.body(tile, 200, { "Content-Type": "application/octet-stream" });
    })
    .get("/pixel", (context) => {
      const { x, y } = queryOf(context, { x: whole, y: whole });
      return context.json(readPixel(layerOf(context), sliceOf(context), x, y));
    })
    .get("/spaxel", (context) => {
      const { x, y } = queryOf(context, { x: whole, y: whole });
      return context.json(readSpaxel(layerOf(context), x, y));
    })
    .get("/spectrum", (context) =>
      context.json(readSpectrum(datasetOf(context), queryOf(context, { order: whole.optional() }).order)),
    )
    .get("/arc", (context) => {
      const lamps = night.snapshot.product(fileOf(context))?.qa.lamps;
      return context.json(readArc(datasetOf(context), String(lamps ?? "")));
    })
    .get("/plot", (context) => {
      const plot = night.snapshot.plot(fileOf(context), queryOf(context, { index: whole }).index);
      return context.body(plotPicture(plot), 200, SVG);
    })
    .get("/candidates", (context) => context.json(listCandidates(night)))
    .get("/candidate-plot", (context) => {
      const { beam, index } = queryOf(context, { beam: text, index: whole });
      return context.body(candidatePlot(night, beam, index), 200, SVG);
    });
}

/** What can be changed. Each change is saved at once, and the products follow. */
export function changeRoutes(night: NightFolder, updater: Updater): Hono {
  const saved = (context: Context, what: "products" | "grades" = "products", message?: string): Response => {
    updater.request(what);
    return context.json({ saved: true, message });
  };
  const value = z.union([text, z.number(), z.boolean(), z.null()]);
  return new Hono()
    .post("/log", async (context) => {
      const cell = text.regex(/^\P{Cc}*$/u, "it must be one line of text").trim();
      const { files, cells } = await bodyOf(context, {
        files: z.array(text),
        cells: z.partialRecord(z.enum(EDITABLE_COLUMNS), cell),
      });
      const mayLeave = ["use", "type", "object", "setup"].some((column) => column in cells);
      keepingCorrections(night, mayLeave ? files : [], () => editLog(night, files, cells));
      return saved(context);
    })
    .post("/corrections", async (context) => {
      const change = z.object({ frame: text.optional(), step: text, name: text, value });
      const { product, changes } = await bodyOf(context, { product: text, changes: z.array(change) });
      return saved(context, "products", correct(night, product, changes));
    })
    .post("/undo", async (context) => {
      const correction = z.object({ scope: z.enum(SCOPES), anchor: text, step: text, name: text });
      undo(night, (await bodyOf(context, { corrections: z.array(correction) })).corrections);
      return saved(context);
    })
    .post("/redo", async (context) => {
      const { product } = await bodyOf(context, { product: text });
      night.snapshot.task(product);
      night.store.expire(product);
      return saved(context);
    })
    .post("/candidates", async (context) => {
      const shape = {
        beam: text,
        index: whole,
        seconds: z.number(),
        grade: z.enum(GRADES).nullable(),
        by: text.trim(),
      };
      gradeCandidate(night, await bodyOf(context, shape));
      return saved(context, "grades");
    });
}
