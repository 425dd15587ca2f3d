import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import { describeError, InputError, userMessage } from "../base/errors.js";
import { STATE_FOLDER } from "../engine/log/inputs.js";
import { readBeams } from "../engine/pulsar/stored.js";
import { QA_LABELS } from "../report/labels.js";
import { CONFIG_NAME, loadConfig } from "../survey/config/read.js";
import { currentCorrections } from "./corrections.js";
import { type Access, guard, hasToken } from "./guard.js";
import { NightFolder } from "./night.js";
import { changeRoutes, viewRoutes } from "./night-routes.js";
import { consolePage } from "./page.js";
import type { Night, Status } from "./protocol.js";
import { Updater } from "./updater.js";

export interface ServeOptions {
  /** An output folder, or a survey's own. */
  readonly output: string;
  /** A survey's folder or configuration file, to show beside the night. */
  readonly survey?: string;
  readonly host?: string;
  /** By default the usual one, or any if that is taken. */
  readonly port?: number;
  readonly allowHost?: readonly string[];
}

export interface RunningConsole {
  /** With the token. */
  readonly url: string;
  close(): Promise<void>;
}

const USUAL_PORT = 8642;
const MOST_BODY_BYTES = 4 << 20;

/** A mistake in a hand-edited corrections.toml is shown as a problem, and does not blank the page. */
function describeNight(night: NightFolder): Omit<Night, "canChange" | "hasSurvey"> {
  const { store, snapshot } = night;
  const shown = {
    name: basename(store.folder),
    frameCount: snapshot.frames.size,
    beamCount: readBeams(store.folder).length,
    products: snapshot.products,
    tasks: Object.fromEntries(snapshot.tasks),
    qaLabels: QA_LABELS,
  };
  try {
    return { ...shown, problems: snapshot.problems, corrections: currentCorrections(night) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return {
      ...shown,
      problems: [{ severity: "error", message: error.message }, ...snapshot.problems],
      corrections: [],
    };
  }
}

function consoleApp(night: NightFolder, updater: Updater, access: Access, survey?: Hono): Hono {
  const { html, policy } = consolePage();
  return (
    new Hono()
      .use(guard(access), bodyLimit({ maxSize: MOST_BODY_BYTES }))
      .get("/", (context) => context.html(html, 200, { "Content-Security-Policy": policy }))
      // The version is read last, so that an idle status never comes with an older one.
      .get("/api/status", (context) => context.json<Status>({ ...updater.status, version: night.version }))
      .get("/api/night", (context) =>
        context.json({
          ...describeNight(night),
          canChange: hasToken(context, access),
          hasSurvey: !!survey,
        } satisfies Night),
      )
      .route("/api", viewRoutes(night))
      .route("/api", changeRoutes(night, updater))
      .route("/api", survey ?? new Hono())
      .notFound((context) => context.json({ error: "There is no such page." }, 404))
      .onError((error, context) => {
        if (error instanceof HTTPException)
          return context.json({ error: error.message || "It was refused." }, error.status);
        const message = userMessage(error);
        if (!message) console.error(describeError(error));
        return context.json(
          { error: message ?? "Internal error. The server's terminal has the details." },
          message ? 400 : 500,
        );
      })
  );
}

async function listen(server: Server, host: string, port?: number): Promise<number> {
  try {
    await once(server.listen(port ?? USUAL_PORT, host), "listening");
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EADDRINUSE" && port === undefined) return listen(server, host, 0);
    const isOfPort = code === "EADDRINUSE" || code === "EACCES";
    throw new InputError(
      isOfPort
        ? `Port ${port} is ${code === "EACCES" ? "reserved" : "in use"}. Choose another with --port.`
        : `${host} is not an address of this machine (${code}). Choose another with --host.`,
    );
  }
}

export async function startConsole({
  output,
  survey,
  host = "127.0.0.1",
  port,
  allowHost = [],
}: ServeOptions): Promise<RunningConsole> {
  const isSurvey = existsSync(join(output, CONFIG_NAME));
  if (!isSurvey && !existsSync(join(output, STATE_FOLDER)))
    throw new InputError(
      `${output}: it is no output folder. Name that of nightmill run, watch or pulsar search, or a survey's folder.`,
    );
  const surveyPlace = survey ?? (isSurvey ? output : undefined);
  const routes = surveyPlace && (await import("./survey-routes.js")).surveyRoutes(loadConfig(surveyPlace));
  const night = new NightFolder(output);
  const updater = new Updater(night.store);
  const access = { token: randomBytes(24).toString("base64url"), host, names: allowHost };
  const { fetch } = consoleApp(night, updater, access, routes || undefined);
  const server = createAdaptorServer({ fetch, overrideGlobalObjects: false }) as Server;
  const bound = await listen(server, host, port);
  const name = ["0.0.0.0", "::"].includes(host) ? hostname() : host.includes(":") ? `[${host}]` : host;
  return {
    url: `http://${name}:${bound}/?token=${access.token}`,
    async close() {
      updater.close();
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}
