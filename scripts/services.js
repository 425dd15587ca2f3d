// Real Slurm, PostgreSQL, FTPS and SMTP servers on loopback, each with its own files and ports, for tests and trials.
//   node scripts/services.js [slurm] [postgres] [ftp] [smtp]    starts them, prints how to reach them, and ends on Ctrl-C
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { connect, createServer } from "node:net";
import { hostname, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const LOOPBACK = "127.0.0.1";
const PYTHON = process.env.NIGHTMILL_PYTHON ?? "/usr/bin/python3";
const POSTGRES = "/usr/lib/postgresql";
const postgresFolders = fs.existsSync(POSTGRES) ? fs.readdirSync(POSTGRES).map((v) => join(POSTGRES, v, "bin")) : [];

/** Debian keeps servers off an ordinary user's path. */
export function program(name) {
  const folders = [...process.env.PATH.split(":"), "/usr/sbin", ...postgresFolders];
  return folders.map((folder) => join(folder, name)).find((path) => fs.existsSync(path)) ?? name;
}

/** What each service needs, as test/support/environment.ts names it. */
export const NEEDS = {
  slurm: ["munged", "slurmctld", "slurmd", "sbatch"].map(program),
  postgres: ["initdb", "postgres"].map(program),
  ftp: ["vsftpd", "openssl"].map(program),
  smtp: ["python:aiosmtpd", program("openssl")],
};

/** Below the range that the kernel hands to clients, so that a port stays free while its server is stopped. */
export async function freePort() {
  for (;;) {
    const port = 12_000 + (randomBytes(2).readUInt16BE() % 20_000);
    const server = createServer().listen(port, LOOPBACK);
    if (await once(server, "listening").catch(() => false))
      return new Promise((done) => server.close(() => done(port)));
  }
}

function answers(port) {
  const socket = connect(port, LOOPBACK);
  return once(socket, "connect").then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

export function descendantsOf(pid) {
  const children = fs.readdirSync("/proc").filter((name) => {
    try {
      return (
        /^\d+$/.test(name) && fs.readFileSync(`/proc/${name}/stat`, "utf8").split(") ")[1].split(" ")[1] === `${pid}`
      );
    } catch {
      return false;
    }
  });
  return children.flatMap((child) => [Number(child), ...descendantsOf(child)]);
}

export function signal(pid, name) {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

const running = new Set();
process.on("exit", () => {
  for (const { child } of running) for (const pid of [...descendantsOf(child.pid), child.pid]) signal(pid, "SIGKILL");
});

/** A server in the foreground, which can be stopped and started again. */
class Daemon {
  constructor(folder, [command, ...args], isReady, { stopWith = "SIGTERM", ...options } = {}) {
    Object.assign(this, {
      command,
      args,
      isReady,
      stopWith,
      options,
      log: join(folder, `${command.split("/").pop()}.out`),
    });
  }

  async start() {
    const log = fs.openSync(this.log, "a");
    this.child = spawn(program(this.command), this.args, { ...this.options, stdio: ["ignore", log, log] });
    fs.closeSync(log);
    running.add(this);
    this.ended = once(this.child, "exit").finally(() => running.delete(this));
    for (const started = Date.now(); !(await this.isReady()); await sleep(100)) {
      if (!running.has(this) || Date.now() - started > 90_000)
        throw new Error(`${this.command} did not start:\n${fs.readFileSync(this.log, "utf8").slice(-2000)}`);
    }
    return this;
  }

  async stop(how = this.stopWith) {
    if (!running.has(this)) return;
    const children = descendantsOf(this.child.pid);
    this.child.kill(how);
    await this.ended;
    for (const pid of children) signal(pid, "SIGKILL");
  }
}

const lines = (settings) =>
  Object.entries(settings)
    .map(([name, value]) => `${name}=${value}\n`)
    .join("");
const newPassword = () => `${randomBytes(9).toString("hex")}&%`;

function certificate(folder) {
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=nightmill-test";
  const names = ["-addext", `subjectAltName=IP:${LOOPBACK}`];
  execFileSync("openssl", [...request.split(" "), ...names, "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { cert, key };
}

async function slurm(folder, { cpus = 4 }) {
  const at = (name) => join(folder, name);
  const [host, user] = [hostname().split(".")[0], userInfo().username];
  fs.writeFileSync(at("munge.key"), randomBytes(128), { mode: 0o600 });
  const settings = {
    ClusterName: "nightmill",
    SlurmctldHost: `${host}(${LOOPBACK})`,
    SlurmctldPort: await freePort(),
    SlurmdPort: await freePort(),
    SlurmUser: user,
    SlurmdUser: user,
    AuthInfo: `socket=${at("munge.socket")}`,
    CommunicationParameters: "NoCtldInAddrAny,NoInAddrAny",
    MessageTimeout: 4,
    ProctrackType: "proctrack/linuxproc",
    TaskPlugin: "task/none",
    MpiDefault: "none",
    MailProg: "/bin/true",
    SelectType: "select/cons_tres",
    SelectTypeParameters: "CR_CPU",
    SchedulerParameters: "batch_sched_delay=0,sched_min_interval=0,sched_interval=1",
    SlurmdParameters: "config_overrides",
    ReturnToService: 2,
    KillWait: 1,
    StateSaveLocation: at("state"),
    SlurmdSpoolDir: at("spool"),
    SlurmctldPidFile: at("slurmctld.pid"),
    SlurmdPidFile: at("slurmd.pid"),
    NodeName: `n1 NodeHostname=${host} NodeAddr=${LOOPBACK} CPUs=${cpus} RealMemory=16000`,
    PartitionName: "main Nodes=n1 Default=YES State=UP",
  };
  for (const name of ["state", "spool"]) fs.mkdirSync(at(name));
  fs.writeFileSync(at("slurm.conf"), lines(settings));
  const env = { ...process.env, SLURM_CONF: at("slurm.conf") };
  const files = ["socket", "key-file", "pid-file", "seed-file"].map(
    (flag) => `--${flag}=${at(`munge.${flag.split("-")[0]}`)}`,
  );
  const isUp = () => /idle|mix|alloc/.test(spawnSync("sinfo", ["-h", "-o", "%T"], { env, encoding: "utf8" }).stdout);
  const munge = await new Daemon(folder, ["munged", "-F", "-f", ...files], () =>
    fs.existsSync(at("munge.socket")),
  ).start();
  const controller = await new Daemon(folder, ["slurmctld", "-D"], () => answers(settings.SlurmctldPort), {
    env,
  }).start();
  const node = await new Daemon(folder, ["slurmd", "-D", "-N", "n1"], isUp, { env }).start();
  const stop = async () => {
    // Job steps leave slurmd's family, so only Slurm can end them.
    const jobs = () => spawnSync("squeue", ["-h"], { env, encoding: "utf8" }).stdout;
    spawnSync("scancel", ["--partition=main"], { env });
    for (let tries = 0; tries < 50 && jobs(); tries++) await sleep(100);
    for (const daemon of [node, controller, munge]) await daemon.stop("SIGKILL");
  };
  // A controller that was killed may give a job number twice, and then drains the node until an administrator does this.
  const resume = () => spawnSync("scontrol", ["update", "NodeName=n1", "State=RESUME"], { env });
  return { conf: env.SLURM_CONF, controller, resume, stop };
}

async function postgres(folder) {
  const [port, password, data] = [await freePort(), newPassword(), join(folder, "data")];
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  // PostgreSQL refuses to run as root.
  const owner = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  const { cert, key } = certificate(folder);
  for (const path of owner.uid ? [folder, key] : []) fs.chownSync(path, owner.uid, owner.gid);
  fs.writeFileSync(join(folder, "password"), password);
  const flags = ["-D", data, "-U", "survey", "-E", "UTF8", "--no-locale", "--no-sync", "--auth=scram-sha-256"];
  execFileSync(program("initdb"), [...flags, "--pwfile=password"], { ...owner, cwd: folder, stdio: "pipe" });
  const isReady = () =>
    spawnSync(program("pg_isready"), ["-h", LOOPBACK, "-p", `${port}`, "-U", "survey"]).status === 0;
  const command = ["postgres", "-D", data, "-h", LOOPBACK, "-p", `${port}`, "-k", "", "-l"];
  command.push(`--ssl_cert_file=${cert}`, `--ssl_key_file=${key}`);
  // SIGQUIT is PostgreSQL's crash: nothing is flushed, and the next start recovers from the log.
  const server = await new Daemon(folder, command, isReady, { ...owner, cwd: folder, stopWith: "SIGQUIT" }).start();
  return {
    host: LOOPBACK,
    port,
    user: "survey",
    password,
    database: "postgres",
    cert,
    server,
    stop: () => server.stop(),
  };
}

async function ftp(folder, { bytesPerSecond = 0 }) {
  const [port, password, root, { cert, key }] = [
    await freePort(),
    newPassword(),
    join(folder, "root"),
    certificate(folder),
  ];
  fs.mkdirSync(root);
  fs.writeFileSync(join(folder, "passwords"), `${password}\n`);
  const on = `listen run_as_launching_user anonymous_enable secure_email_list_enable ssl_enable allow_anon_ssl
    force_anon_logins_ssl force_anon_data_ssl`.split(/\s+/);
  const off = "background seccomp_sandbox isolate isolate_network port_enable anon_world_readable_only".split(" ");
  const settings = {
    ...Object.fromEntries([...on.map((name) => [name, "YES"]), ...off.map((name) => [name, "NO"])]),
    listen_address: LOOPBACK,
    listen_port: port,
    anon_root: root,
    anon_max_rate: bytesPerSecond,
    email_password_file: join(folder, "passwords"),
    delay_failed_login: 0,
    rsa_cert_file: cert,
    rsa_private_key_file: key,
    ssl_ciphers: "HIGH",
  };
  fs.writeFileSync(join(folder, "vsftpd.conf"), lines(settings));
  const server = await new Daemon(folder, ["vsftpd", join(folder, "vsftpd.conf")], () => answers(port)).start();
  /** Ends every session, and returns how many processes that took. */
  const cut = () => descendantsOf(server.child.pid).filter((pid) => signal(pid, "SIGKILL")).length;
  return { host: LOOPBACK, port, user: "anonymous", password, root, cert, server, cut, stop: () => server.stop() };
}

async function smtp(folder) {
  const [port, password, mailbox, { cert, key }] = [
    await freePort(),
    newPassword(),
    join(folder, "mail"),
    certificate(folder),
  ];
  const command = [PYTHON, fileURLToPath(new URL("smtp-server.py", import.meta.url)), `${port}`, mailbox, cert, key];
  const env = { ...process.env, SMTP_PASSWORD: password };
  const server = await new Daemon(folder, command, () => answers(port), { env }).start();
  return { host: LOOPBACK, port, user: "survey", password, mailbox, cert, server, stop: () => server.stop() };
}

const STARTERS = { slurm, postgres, ftp, smtp };

/** Starts the named services. `stop` ends them and removes their files. */
export async function startServices(names, options = {}) {
  const base = fs.mkdtempSync(join(tmpdir(), "nightmill-services-"));
  fs.chmodSync(base, 0o755);
  const services = {};
  const stop = async () => {
    for (const name of names) await services[name]?.stop();
    fs.rmSync(base, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    for (const name of names) {
      if (!STARTERS[name])
        throw new Error(`There is no service ${name}. They are: ${Object.keys(STARTERS).join(", ")}.`);
      fs.mkdirSync(join(base, name));
      services[name] = await STARTERS[name](join(base, name), options);
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return { ...services, stop };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const services = await startServices(process.argv.length > 2 ? process.argv.slice(2) : Object.keys(STARTERS));
  console.log(JSON.stringify(services, (_, value) => (value instanceof Daemon ? undefined : value), 1));
  await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  await services.stop();
}
