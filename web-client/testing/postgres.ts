// Runs a PostgreSQL of the test's own, which listens on a socket in its temporary folder.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";

const DEBIAN = "/usr/lib/postgresql";
/** PostgreSQL refuses to run as root. */
const NOBODY = 65534;
/** Its input closes when the test's process ends, however that happens. */
const JANITOR = 'read -r line; "$0" stop -D data -m immediate; rm -rf "$1"';

export interface Postgres {
  url: string;
  stop(): Promise<unknown>;
}

export function program(name: string): string {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort().reverse() : [];
  const path = process.env.PATH?.split(delimiter) ?? [];
  const folders = [...path, ...versions.map((version) => join(DEBIAN, version, "bin"))];
  const initdb = folders.map((folder) => join(folder, "initdb")).find(existsSync);
  if (!initdb) throw new Error("this test needs PostgreSQL's server: scripts/test installs it");
  return join(dirname(realpathSync(initdb)), name);
}

/** With `address`, it listens there too, and wants passwords there, as PostgreSQL's image does. */
export async function startPostgres(address?: { host: string; port: number }): Promise<Postgres> {
  const superuser = address ? "postgres" : "tenure";
  const { host, port } = address ?? { host: "", port: 5432 };
  const [initdb, control] = [program("initdb"), program("pg_ctl")];
  const cwd = mkdtempSync(join(tmpdir(), "tenure-postgres-"));
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  if (user) chownSync(cwd, user.uid, user.gid);
  const options = { cwd, env: { PATH: process.env.PATH, LC_ALL: "C" }, ...user };
  const janitor = spawn("sh", ["-c", JANITOR, control, cwd], {
    ...options,
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const run = promisify(execFile);
  const methods = ["--auth-local=trust", `--auth-host=${address ? "scram-sha-256" : "trust"}`];
  await run(initdb, ["-D", "data", "-U", superuser, ...methods, "-E", "UTF8", "-N"], options);
  const flags = `-F -h '${host}' -p ${port} -k '${cwd}'`;
  await run(control, ["start", "-D", "data", "-l", "log", "-o", flags], options);
  return {
    url: `postgres://${superuser}@${encodeURIComponent(cwd)}${address ? `:${port}` : ""}/postgres?connect_timeout=60`,
    stop() {
      janitor.stdin.end();
      return once(janitor, "close");
    },
  };
}
