import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { basename, join, relative } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { NEEDS, startServices } from "../../scripts/services.js";
import { retryJob } from "../../src/survey/actions.js";
import { HttpConnection } from "../../src/survey/download/http.js";
import { placeOffers } from "../../src/survey/download/intake.js";
import { lacks, scratch } from "../support/environment.js";
import { filesUnder, ftpSettings, mockBeam, noise, sha256, until, writeFiles } from "./harness.js";
import { newSurvey } from "./in-process.js";
import { restoreService, serve } from "./stand-ins.js";

const downloads = (survey) =>
  Object.fromEntries(filesUnder(survey.at("downloads")).map((file) => [basename(file), sha256(readFileSync(file))]));
const sums = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [basename(name), sha256(bytes)]));
const hasStarted = (survey) => filesUnder(survey.at("downloads")).some((file) => readFileSync(file).length > 0);

/** Serves files with ranges. `meddle` may answer a request for a whole file or its rest in its own way. */
async function webServer(files, meddle = () => false, { ranges = true } = {}) {
  const server = await serve((request, response, { pathname }) => {
    const bytes = files[decodeURIComponent(pathname.slice(1))];
    if (!bytes) return response.writeHead(404).end();
    const [, from = 0, to] = (ranges && /(\d+)-(\d*)/.exec(request.headers.range)) || [];
    const part = Buffer.from(bytes).subarray(Number(from), to ? Number(to) + 1 : undefined);
    const range =
      ranges && request.headers.range
        ? { "content-range": `bytes ${from}-${Number(from) + part.length - 1}/${bytes.length}` }
        : undefined;
    response.writeHead(range ? 206 : 200, {
      ...range,
      "content-length": part.length,
      etag: sha256(Buffer.from(bytes)),
    });
    if (request.headers.range === "bytes=0-0" || !meddle(part, response, pathname)) response.end(part);
  });
  onTestFinished(server.close);
  return server;
}

const cutAfter = (count, part, response) =>
  response.write(part.subarray(0, count), () => setTimeout(() => response.destroy(), 50)) || true;

function listing(lines, tables = {}) {
  const list = join(writeFiles(scratch(), { "list.txt": lines.join("\n") }), "list.txt");
  return newSurvey({ ...tables, download: { lists: [list], ...tables.download } });
}

describe("over HTTP", () => {
  test("a transfer that keeps being cut is resumed, and uses up no attempt while it advances", async () => {
    const files = { "n1/a.fits": noise("a", 50_000) };
    const { url } = await webServer(
      files,
      (part, response) => part.length > 10_000 && cutAfter(10_000, part, response),
    );
    const survey = listing([`${url}/n1/a.fits 50000 ${sha256(files["n1/a.fits"])}`]);
    await survey.run("download");
    expect(downloads(survey)).toEqual(sums(files));
    expect(await survey.states("download_attempts")).toEqual([...Array(4).fill("download_failed"), "downloaded"]);
    expect(await survey.tracked("SELECT first_byte FROM download_attempts WHERE id = 5")).toEqual([
      { first_byte: 40_000 },
    ]);
  });

  test.each([
    ["was replaced meanwhile", true],
    ["comes from a server that cannot resume", false],
  ])("a file that %s is fetched from its start", async (_, ranges) => {
    const files = { "a.fits": noise("old", 30_000) };
    let cuts = 0;
    const meddle = (part, response) => {
      if (cuts++ > 0) return false;
      if (ranges) files["a.fits"] = noise("new", 30_000);
      return cutAfter(10_000, part, response);
    };
    const survey = listing([`${(await webServer(files, meddle, { ranges })).url}/a.fits`]);
    await survey.run("download");
    expect(downloads(survey)).toEqual(sums(files));
  });

  test("wrong sizes, wrong checksums and missing files fail for good with their reasons, and can be retried", async () => {
    const files = { "1/a.fits": noise("a", 100), "2/b.fits": noise("b", 100), "3/ok.fits": noise("ok", 100) };
    const { url } = await webServer(files);
    const survey = listing([
      `${url}/1/a.fits 99`,
      `${url}/2/b.fits ${"0".repeat(64)}`,
      `${url}/3/ok.fits`,
      `${url}/3/gone.fits`,
    ]);
    await survey.run();
    expect(
      (await survey.tracked("SELECT status, attempts, details FROM jobs ORDER BY name")).map(
        ({ status, details }) => `${status} ${details}`,
      ),
    ).toEqual([
      expect.stringMatching(
        /^terminal_failure.*a.fits could not be downloaded. The list gives it 99 bytes, but the server has 100/,
      ),
      expect.stringMatching(/^terminal_failure.*b.fits.*SHA-256/),
      expect.stringMatching(/^terminal_failure.*gone.fits.*404/),
    ]);
    expect(Object.keys(downloads(survey))).toEqual(["ok.fits"]);
    expect(await survey.tracked("SELECT count(*) AS n FROM download_attempts WHERE file_id = 1")).toEqual([{ n: 3 }]);

    files["3/gone.fits"] = noise("found", 100);
    const [{ id }] = await survey.tracked("SELECT id FROM jobs WHERE name = '3'");
    expect(await survey.use((open) => retryJob(open, id))).toMatch(/once 1 file can be downloaded/);
    await survey.run();
    const [{ details }] = await survey.results("SELECT details FROM candidates LIMIT 1");
    expect(JSON.parse(details).read).toBe(sha256(files["3/gone.fits"], files["3/ok.fits"]));
  });

  test("an index page is followed downwards only, and each of its folders is a night", async () => {
    const files = {
      "raw/n1/a b.fits": noise("a", 10),
      "raw/n1/cal/c.fits": noise("c", 10),
      "raw/n2/d.fits": noise("d", 10),
    };
    const page = (...links) => links.map((link) => `<a href="${link}">x</a>`).join("");
    const { url } = await webServer({
      ...files,
      "outside.fits": noise("o", 10),
      "raw/": page("../", "?C=N", "n1/", "/raw/n2/", "../outside.fits", "notes.txt", "..%2Foutside.fits"),
      "raw/n1/": page("../", "a%20b.fits", "cal/"),
      "raw/n1/cal/": page("c.fits"),
      "raw/n2/": page("d.fits"),
    });
    const survey = newSurvey({ download: { folders: [`${url}/raw`] } });
    await survey.run();
    expect(downloads(survey)).toEqual(sums(files));
    expect(
      await survey.tracked("SELECT name, count(*) AS n FROM jobs JOIN job_files ON jobs.id = job_id GROUP BY name"),
    ).toEqual([
      { name: "n1", n: 2 },
      { name: "n2", n: 1 },
    ]);
    expect(survey.log()).toMatch(/Left out .*outside.fits/);
  });

  test("a file in the way is left alone, and a link does not lead downloads elsewhere", async () => {
    const { url } = await webServer({ "n1/a.fits": noise("a", 10), "n2/b.fits": noise("b", 10) });
    const survey = listing([`${url}/n1/a.fits`, `${url}/n2/b.fits`], { basic: { delete_rawdata: true } });
    const [own, elsewhere] = [survey.at("downloads", new URL(url).host.replace(":", "_")), scratch()];
    writeFiles(own, { "n1/a.fits": "0123456789" });
    symlinkSync(elsewhere, join(own, "n2"));
    await survey.run();
    expect(await survey.states("files")).toEqual(["terminal_failure", "terminal_failure"]);
    expect(readFileSync(join(own, "n1/a.fits"), "utf8")).toBe("0123456789");
    expect(filesUnder(elsewhere)).toEqual([]);
  });
});

test("a list reads the same from a spreadsheet, and a line that is no address is named", async () => {
  const [url, sum] = ["http://127.0.0.1/n 1/a,1.fits", "ab".repeat(32)];
  const read = (text) => new HttpConnection(undefined).listed(join(writeFiles(scratch(), { list: text }), "list"));
  const expected = [{ parts: ["127.0.0.1", "n 1", "a,1.fits"], statedSize: 2880, sha256: sum }];
  for (const text of [
    `${url} 2880 ${sum}`,
    `\ufeff"${url}";"2880";"${sum.toUpperCase()}";\r\n;;\r\n`,
    `# a\n${url}\t${sum}\t2880`,
  ])
    expect(await read(text)).toMatchObject(expected);
  for (const text of ["url,size", `${url} 2,880`, `${url} 3 kB`, "http://me:pw@127.0.0.1/a.fits"])
    await expect(read(text)).rejects.toThrow(/^(?!.*pw@).*list: ".*" is not an HTTP/);
});

test("no remote name gives a path outside the download folder", () => {
  const piece = fc.constantFrom(
    "..",
    ".",
    "/",
    "\\",
    "",
    "a",
    "\0",
    "\n",
    "C:",
    "%2e",
    "~",
    ".fits",
    "4bit-p2030.20100810.",
    ".b0s0g0.00100.fits",
  );
  const parts = fc.array(
    fc.array(piece, { maxLength: 4 }).map((each) => each.join("")),
    { minLength: 1, maxLength: 4 },
  );
  let placed = 0;
  const staysInside = (given) => {
    const { groups, refused } = placeOffers(
      [{ source: "ftp", remote: "r", parts: given, nightDepth: 1 }],
      "/data/temp",
    );
    expect(groups.length + refused.length).toBe(1);
    placed += groups.length;
    for (const { filename } of groups.flat()) expect(relative("/data/temp", filename)).toMatch(/^[^./][^\0\n\\]*$/);
  };
  fc.assert(fc.property(parts, staysInside), { seed: 1, numRuns: 2000 });
  expect(placed).toBeGreaterThan(50);
});

describe("the disk budget", () => {
  const nights = (count) =>
    Object.fromEntries(Array.from({ length: 2 * count }, (_, i) => [`n${i >> 1}/f${i}.fits`, noise(`${i}`, 1000)]));

  test("lets in whole nights only, says when it is full, and notices files that were deleted by hand", async () => {
    const survey = newSurvey({ download: { folders: [writeFiles(scratch(), nights(3))], space_to_use: 5000 } });
    await survey.run();
    expect(Object.keys(downloads(survey))).toEqual(["f0.fits", "f1.fits", "f2.fits", "f3.fits"]);
    expect(survey.log()).toMatch(/The next night, n2, does not fit within space_to_use/);
    for (const file of filesUnder(survey.at("downloads")).slice(0, 2)) rmSync(file);
    await survey.run();
    expect(await survey.states("jobs")).toEqual(["uploaded", "uploaded", "uploaded"]);
  });

  test("a night that can never fit fails with its reason, and holds up no other", async () => {
    const source = writeFiles(scratch(), { ...nights(2), "n0/large.fits": noise("l", 1000) });
    const survey = newSurvey({ basic: { delete_rawdata: true }, download: { folders: [source], space_to_use: 2500 } });
    await survey.run();
    expect(await survey.tracked("SELECT status, details FROM jobs ORDER BY name")).toEqual([
      { status: "terminal_failure", details: expect.stringMatching(/more than download.space_to_use/) },
      { status: "uploaded", details: "" },
    ]);
    expect(filesUnder(source)).toHaveLength(5);
  });

  test("min_free_space holds too", async () => {
    const survey = newSurvey({ download: { folders: [writeFiles(scratch(), nights(1))], min_free_space: "900T" } });
    await survey.run();
    expect(downloads(survey)).toEqual({});
    expect(survey.log()).toMatch(/does not fit within min_free_space/);
  });
});

describe.skipIf(lacks(...NEEDS.ftp))("from vsftpd", () => {
  let services;
  let ftp;
  beforeAll(async () => {
    services = await startServices(["ftp"], { bytesPerSecond: 400_000 });
    ftp = services.ftp;
  });
  afterAll(() => services?.stop());
  const fromFtp = (download) =>
    newSurvey({ download: { ...ftpSettings(ftp), ftp_password: ftp.password, ...download } });

  test("a cut transfer resumes, and a server that is down uses up no attempt", async () => {
    const files = { "night [1]/a b.fits": noise("a", 500_000) };
    writeFiles(join(ftp.root, "cut"), files);
    const survey = fromFtp({ ftp_folders: ["cut"], numretries: 2 });
    await survey.running(["download"], async () => {
      await until("bytes arrive", () => hasStarted(survey));
      await ftp.server.stop("SIGKILL");
      await until("it has tried often", async () => (await survey.states("download_attempts")).length > 3);
      await ftp.server.start();
      await until("it is downloaded", async () => (await survey.states("files"))[0] === "downloaded");
    });
    expect(downloads(survey)).toEqual(sums(files));
    expect(
      (await survey.tracked("SELECT first_byte FROM download_attempts WHERE status = 'downloaded'"))[0].first_byte,
    ).toBeGreaterThan(0);
  });

  test.each([
    ["an unknown certificate", { ca_file: undefined }, /self.signed certificate.*download.ca_file/],
    ["a certificate for another name", { ftp_host: "localhost" }, /does not match certificate/],
    ["a wrong password", { ftp_password: "not-the-one" }, /530/],
  ])("%s is refused", async (_, settings, reason) => {
    writeFiles(join(ftp.root, "guarded"), { "a.fits": noise("a", 10) });
    const survey = fromFtp({ ftp_folders: ["guarded"], ...settings });
    await survey.run("download");
    expect(survey.log()).toMatch(reason);
    expect(survey.log()).not.toMatch(/not-the-one/);
    expect(await survey.states("files")).toEqual([]);
  });

  async function restoring(beams, options = {}, download = {}) {
    for (const file of filesUnder(ftp.root)) rmSync(join(file, ".."), { recursive: true, force: true });
    mkdirSync(ftp.root, { recursive: true });
    const service = await restoreService({ beams, ftpRoot: ftp.root, password: "p&w =", ...options });
    onTestFinished(service.close);
    return { service, survey: fromFtp({ ...service.settings, api_password: "p&w =", ...download }) };
  }

  test("restores start small and grow, pair halves across requests, and leave out beam 7 and strange names", async () => {
    const [first, second] = Object.entries(mockBeam("SPLIT")).map((entry) => Object.fromEntries([entry]));
    const beams = [
      first,
      mockBeam("A"),
      mockBeam("A", 10, 7),
      { "notes.txt": "x" },
      mockBeam("B"),
      second,
      mockBeam("A"),
    ];
    const { service, survey } = await restoring(beams);
    await survey.run();
    const requests = service.calls.filter(({ operation }) => operation === "Restore");
    expect(requests[0]).toMatchObject({ number: "5", bits: "4", fileType: "mock", pipeline: "nightmill" });
    expect(Number(requests[1].number)).toBeGreaterThan(5);
    expect(await survey.states("requests")).toEqual(["finished", "finished"]);
    expect(downloads(survey)).toEqual(sums({ ...mockBeam("A"), ...mockBeam("B"), ...mockBeam("SPLIT") }));
    expect(await survey.states("jobs")).toEqual(["uploaded", "uploaded", "uploaded"]);
    expect(existsSync(survey.at("downloads/beams"))).toBe(true);
  });

  test("a restore that is never ready is given up", async () => {
    const { survey } = await restoring([mockBeam("A")], { neverReady: true }, { request_timeout: 0.0001 });
    await survey.run("download");
    expect(await survey.tracked("SELECT status, details FROM requests")).toEqual([
      { status: "failed", details: expect.stringMatching(/not ready after/) },
    ]);
  });
});
