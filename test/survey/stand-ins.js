// Local stand-ins for the two services that cannot be installed. Plain JavaScript, so that the benchmarks can use them.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";

export async function serve(handle) {
  const server = createServer((request, response) => handle(request, response, new URL(request.url, "http://x")));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => new Promise((done) => server.close(done).closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, close };
}

/**
 * The PALFA restore service, by HTTP GET. Each beam maps file names to bytes, or to null for a file that cannot be read.
 * A restore is ready at the second asking. One that nobody asks about is offered again.
 */
export async function restoreService({ beams, ftpRoot, password, neverReady = false }) {
  const left = [...beams];
  const restores = new Map();
  const calls = [];
  const operations = {
    RestoreTest: () => "0".repeat(32),
    Restore({ number, bits, fileType }) {
      const forgotten = [...restores.values()].find(({ asked, at }) => !asked && Date.now() - at > 10_000);
      const mine = left.length > 0 ? left.splice(0, Number(number)) : (forgotten?.beams.splice(0) ?? []);
      if (forgotten?.beams.length === 0) forgotten.asked = 1;
      if (mine.length === 0 || bits !== "4" || fileType !== "mock") return "fail";
      const guid = createHash("md5").update(`restore ${restores.size}`).digest("hex");
      mkdirSync(join(ftpRoot, guid));
      for (const [name, bytes] of mine.flatMap(Object.entries)) {
        if (bytes) writeFileSync(join(ftpRoot, guid, name), bytes);
        else symlinkSync("lost", join(ftpRoot, guid, name));
      }
      restores.set(guid, { beams: mine, asked: 0, at: Date.now() });
      return guid;
    },
    Location: ({ guid }) => (restores.has(guid) && ++restores.get(guid).asked > 1 && !neverReady ? "done" : "pending"),
  };
  const server = await serve((_request, response, { pathname, searchParams }) => {
    const given = Object.fromEntries(searchParams);
    const operation = pathname.replace("/palfadataapi/dataflow.asmx/", "");
    calls.push({ operation, ...given });
    if (!operations[operation]) return response.writeHead(404).end();
    const answer = given.username === "palfa" && given.pw === password ? operations[operation](given) : "fail";
    response.end(`<?xml version="1.0" encoding="utf-8"?>\r\n<string xmlns="http://example.org/">${answer}</string>`);
  });
  const url = `${server.url}/palfadataapi/dataflow.asmx?WSDL`;
  return { ...server, calls, settings: { api_service_url: url, api_username: "palfa" } };
}

/** The routes of SkyPortal that are used. `faults` holds what to do to the next posts: a status, or "cut" after storing. */
export async function marshal({ token, sources }) {
  const [spectra, faults] = [[], []];
  const server = await serve(async (request, response, { pathname }) => {
    const succeed = (data) => response.end(JSON.stringify({ status: "success", data }));
    const fail = (status, message) => response.writeHead(status).end(JSON.stringify({ status: "error", message }));
    if (request.headers.authorization !== `token ${token}`) return fail(401, "Unauthorized");
    if (pathname === "/api/instrument/2") return succeed({ id: 2 });
    const asked = /^\/api\/sources\/([^/]+)\/spectra$/.exec(pathname);
    const body = request.method === "POST" ? JSON.parse(Buffer.concat(await request.toArray())) : {};
    const source = asked ? decodeURIComponent(asked[1]) : body.obj_id;
    if (!sources.includes(source)) return fail(400, "Invalid object ID.");
    if (asked) return succeed({ obj_id: source, spectra: spectra.filter(({ obj_id }) => obj_id === source) });
    const whole = body.instrument_id === 2 && body.observed_at && body.wavelengths?.length === body.fluxes?.length;
    if (pathname !== "/api/spectrum" || !whole) return fail(400, "Invalid / missing parameters");
    const fault = faults.shift();
    if (typeof fault === "number") return fail(fault, "Try later");
    spectra.push({ ...body, id: spectra.length + 1 });
    return fault ? request.socket.destroy() : succeed({ id: spectra.length });
  });
  return { ...server, spectra, faults };
}
