import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join, relative } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { guard } from "../../src/web/guard.js";
import { startConsole } from "../../src/web/server.js";
import { BIN, cli, lacks, scratch } from "../support/environment.js";
import { reduce, smallNight, writeNight } from "../support/nights.js";
import { openConsole } from "./support.js";

const MARKUP = `<img src=x onerror="document.title='x'"><script>alert(1)</script>`;
let night;
let raw;
let server;
let address;
let outside;

beforeAll(async () => {
  raw = writeNight(smallNight({ size: 160 }), ({ header, truth }) => void (truth && header.set("OBJECT", MARKUP)));
  night = await reduce(raw);
  outside = join(scratch(), "other.fits");
  copyFileSync(join(night.output, night.product("flat").path), outside);
  server = spawn(process.execPath, [BIN, "serve", night.output, "--port", "0"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  address = new URL(String((await once(server.stdout, "data"))[0]).trim());
});
afterAll(async () => {
  server.kill("SIGINT");
  expect(await once(server, "exit")).toEqual([0, null]);
});

/** Sends the path as it is, which fetch would tidy. */
async function ask(path, { body, headers = {}, to = address } = {}) {
  const sent = request({ host: to.hostname, port: to.port, path, method: body ? "POST" : "GET", headers });
  const [response] = await once(sent.end(body && JSON.stringify(body)), "response");
  return {
    status: response.statusCode,
    text: Buffer.concat(await response.toArray()).toString(),
    headers: response.headers,
  };
}
const bearer = () => ({ Authorization: `Bearer ${address.searchParams.get("token")}` });
const about = (route, file) =>
  ask(`/api/${route}?${new URLSearchParams({ file, level: 0, column: 0, row: 0, x: 1, y: 1, index: 0 })}`);
const grade = () => ({
  product: night.product("image").path,
  changes: [{ step: "gradeProduct", name: "quality", value: 5 }],
});
const isUnchanged = () => !existsSync(join(night.output, "corrections.toml"));

describe("a path outside the night", () => {
  test.each(["image", "header", "tile", "levels", "pixel", "spaxel", "spectrum", "arc", "plot", "explanation"])(
    "gets nothing from %s",
    async (route) => {
      const unlisted = join(raw, "late.fits");
      copyFileSync(outside, unlisted);
      const names = [
        outside,
        relative(night.output, outside),
        `products/../${relative(night.output, outside)}`,
        unlisted,
        "log.csv",
        "constructor",
      ];
      for (const name of names) expect((await about(route, name)).status, name).toBe(404);
    },
  );

  test("is no page, while the night's own files are read", async () => {
    for (const path of ["/../log.csv", "/%2e%2e/log.csv", "/summary.json", `/${night.product("image").path}`])
      expect([400, 404], path).toContain((await ask(path)).status);
    for (const name of [night.product("image").path, night.product("image").inputs[0]])
      expect((await about("tile", name)).status).toBe(200);
  });

  test("is not reached through a link or an altered summary", async () => {
    const [flat, summary] = [night.product("flat").path, "summary.json"].map((path) => join(night.output, path));
    renameSync(flat, `${flat}.kept`);
    symlinkSync(outside, flat);
    expect((await about("header", night.product("flat").path)).status).toBe(404);
    renameSync(`${flat}.kept`, flat);
    const [text, path] = [readFileSync(summary, "utf8"), relative(night.output, outside)];
    writeFileSync(summary, text.replace(`"path": "${night.product("bias").path}"`, `"path": "${path}"`));
    expect((await about("header", path)).status).toBe(404);
    writeFileSync(summary, text);
  });

  test("cannot be brought in by a change", async () => {
    const log = readFileSync(join(night.output, "log.csv"), "utf8");
    const { path, inputs } = night.product("image");
    const post = (route, body) => ask(`/api/${route}`, { body, headers: bearer() });
    expect((await post("log", { files: inputs, cells: { flat: outside } })).text).toMatch(
      /no frame or master of this night/,
    );
    const changes = [{ step: "addReferenceCatalog", name: "source", value: outside }];
    expect((await post("corrections", { product: path, changes })).text).toMatch(/names a file/);
    expect((await post("redo", { product: outside })).status).toBe(404);
    expect([isUnchanged(), readFileSync(join(night.output, "log.csv"), "utf8")]).toEqual([true, log]);
  });
});

describe("a request", () => {
  test("from a foreign Origin or to a foreign Host is refused, even with the token", async () => {
    const strangers = [
      { Origin: "http://other.example" },
      { Origin: "null" },
      { Origin: "http://127.0.0.1:1" },
      { "Sec-Fetch-Site": "cross-site" },
      { Host: `other.example:${address.port}` },
      { Host: "127.0.0.1.other.example" },
    ];
    for (const stranger of strangers) {
      const headers = { ...bearer(), ...stranger };
      const answers = [await ask("/api/night", { headers }), await ask("/api/corrections", { headers, body: grade() })];
      expect(
        answers.map(({ status }) => status),
        JSON.stringify(stranger),
      ).toEqual([403, 403]);
      expect(answers[0].headers).not.toHaveProperty("access-control-allow-origin");
    }
    expect(isUnchanged()).toBe(true);
    expect(
      (await ask("/api/night", { headers: { Host: "localhost:9000", Origin: "http://localhost:9000" } })).status,
    ).toBe(200);
  });

  test("to change anything needs the token, in a header", async () => {
    expect(address.hostname).toBe("127.0.0.1");
    expect(JSON.parse((await ask("/api/night")).text).canChange).toBe(false);
    for (const route of ["corrections", "log", "undo", "redo", "candidates", "retry"])
      for (const [query, headers] of [
        ["", {}],
        [address.search, {}],
        ["", { Authorization: "Bearer guess" }],
      ])
        expect((await ask(`/api/${route}${query}`, { body: grade(), headers })).status).toBe(401);
    expect(isUnchanged()).toBe(true);
  });

  test("under another name needs the token even to look", async () => {
    const shared = await startConsole({ output: night.output, port: 0, allowHost: ["dome.example"] });
    const to = new URL(shared.url);
    const statuses = [];
    for (const path of ["/", "/api/night", `/${to.search}`, `/api/night${to.search}`])
      statuses.push((await ask(path, { to, headers: { Host: "dome.example" } })).status);
    await shared.close();
    expect(statuses).toEqual([401, 401, 200, 200]);
  });

  test("to a console on another address needs the token even to look", async () => {
    const { Hono } = await import("hono");
    const app = new Hono()
      .use(guard({ token: "right", host: "0.0.0.0", names: [] }))
      .get("/", (context) => context.text(""));
    const status = async (query, Host) => (await app.request(`/${query}`, { headers: { Host } })).status;
    const [numeric, foreign] = ["192.0.2.7:8642", "other.example"];
    expect([
      await status("", numeric),
      await status("?token=right", numeric),
      await status("?token=right", foreign),
    ]).toEqual([401, 200, 403]);
  });

  test("that is malformed gets a clear refusal", async () => {
    const file = night.product("image").path;
    expect((await ask(`/api/pixel?file=${file}&x=-1&y=0`)).text).toMatch(/cannot be read: x/);
    expect((await ask(`/api/pixel?file=${file}&x=9999&y=0`)).text).toMatch(/outside the image/);
    const changes = [{ step: "gradeProduct", name: "quality", value: 9 }];
    expect((await ask("/api/corrections", { body: { product: file, changes }, headers: bearer() })).text).toMatch(
      /from 0 to 5/,
    );
  });
});

test("serve refuses a folder that is no night, and a port that is taken", () => {
  expect(cli(["serve", raw])).toMatchObject({ status: 2, stderr: expect.stringMatching(/it is no output folder/) });
  expect(cli(["serve", night.output, "--port", address.port]).stderr).toMatch(/is in use. Choose another/);
});

test.skipIf(lacks("chromium"))("markup in OBJECT is shown as text, in every view", async () => {
  const ui = await openConsole(night.output);
  const isText = async (where) => {
    await expect
      .poll(() => ui.page.locator(where).innerText())
      .toContain(where === ".cards" ? "<img src=x onerror=" : MARKUP);
    expect([await ui.page.locator("img[src=x]").count(), await ui.page.locator("script").count()]).toEqual([0, 1]);
  };
  await isText("main > nav");
  await isText("aside h2");
  await ui.button("Header").click();
  await isText(".cards");
  await ui.tab("Log");
  await ui.page.locator("tbody tr").last().click();
  await isText(".long-table");
  expect(await ui.field("object").inputValue()).toBe(MARKUP);
  expect(await ui.page.title()).toBe("out · nightmill");

  await ui.page.goto(new URL(ui.url).origin);
  await ui.shows(ui.page.locator("header"), /read only/);
  expect(await ui.button("Redo").isDisabled()).toBe(true);
});
