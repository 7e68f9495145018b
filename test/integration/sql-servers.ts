import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { Kysely, MysqlDialect, PostgresDialect } from "kysely";
import { createPool } from "mysql2";
import pg from "pg";
import Cursor from "pg-cursor";
import { freePort } from "./redis.js";

const host = "127.0.0.1";
const NOBODY = 65534;

/** Makes a data folder with `setUp`, runs `serve` until its log says `ready`, and resolves to a way to stop it. */
async function launch(commands: (folder: string) => { setUp: string[]; serve: string[] }, ready, signal) {
  const folder = mkdtempSync(join(tmpdir(), "rechunkit-sql-"));
  // Neither server runs as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  if (user) chownSync(folder, NOBODY, NOBODY);
  const options = { ...user, cwd: folder, env: { PATH: `${process.env.PATH}:/usr/sbin`, TMPDIR: folder } };
  const { setUp, serve } = commands(folder);
  const remove = () => rmSync(folder, { recursive: true, force: true });
  try {
    await promisify(execFile)(setUp[0], setUp.slice(1), options);
    const server = spawn(serve[0], serve.slice(1), { ...options, stdio: ["ignore", "ignore", "pipe"] });
    const exited = once(server, "close");
    const kill = () => server.kill(signal);
    process.once("exit", kill);
    let log = "";
    await new Promise<void>((resolve, reject) => {
      server.stderr.on("data", (text) => {
        log += text;
        if (log.includes(ready)) resolve();
      });
      exited.then(() => reject(new Error(`${serve[0]} did not start:\n${log}`)), reject);
    });
    return async () => {
      process.off("exit", kill);
      kill();
      await exited;
      remove();
    };
  } catch (error) {
    remove();
    throw error;
  }
}

/** Starts Debian's PostgreSQL on loopback. The driver keeps its defaults. */
export async function startPostgres() {
  const port = await freePort();
  const versions = "/usr/lib/postgresql";
  const bin = join(versions, String(Math.max(...readdirSync(versions).map(Number))), "bin");
  const stop = await launch(
    (folder) => ({
      setUp: [`${bin}/initdb`, "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"],
      serve: [`${bin}/postgres`, "-D", "data", "-F", "-h", host, "-p", `${port}`, "-k", folder],
    }),
    "ready to accept connections",
    "SIGTERM",
  );
  const pool = new pg.Pool({ host, port, user: "test", database: "postgres", max: 1 });
  return { db: new Kysely({ dialect: new PostgresDialect({ pool, cursor: Cursor }) }), stop };
}

/** Starts Debian's MariaDB on loopback. The driver keeps its defaults, which round 64-bit integers. */
export async function startMariaDb() {
  const port = await freePort();
  const stop = await launch(
    (folder) => {
      const flags = ["--no-defaults", `--datadir=${folder}/data`, "--innodb-log-file-size=8M"];
      const listen = [`--bind-address=${host}`, `--port=${port}`, `--socket=${folder}/socket`];
      return {
        setUp: ["mariadb-install-db", ...flags, "--auth-root-authentication-method=normal"],
        serve: ["mariadbd", ...flags, ...listen, "--innodb-flush-log-at-trx-commit=0"],
      };
    },
    "ready for connections",
    "SIGKILL",
  );
  const pool = createPool({ host, port, user: "root", database: "test", connectionLimit: 1 });
  return { db: new Kysely({ dialect: new MysqlDialect({ pool }) }), stop };
}
