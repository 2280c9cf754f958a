// Runs a PostgreSQL of the test's own, which listens only on a socket in its temporary folder.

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

export async function startPostgres(): Promise<Postgres> {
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
  await run(initdb, ["-D", "data", "-U", "tenure", "-A", "trust", "-E", "UTF8", "-N"], options);
  await run(control, ["start", "-D", "data", "-l", "log", "-o", `-F -h '' -k '${cwd}'`], options);
  return {
    url: `postgres://tenure@${encodeURIComponent(cwd)}/postgres?connect_timeout=60`,
    stop() {
      janitor.stdin.end();
      return once(janitor, "close");
    },
  };
}
