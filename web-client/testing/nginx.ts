// Runs nginx with the configuration that the manual gives, which serves Tenure under `/collab/`.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const ATTEMPTS = 5;

export interface Nginx {
  /** Tenure's root, ending in a slash. */
  url: string;
  stop(): Promise<void>;
}

/** The machine's own, or else the one that `scripts/test` unpacks. */
export function program(): string {
  const path = process.env.PATH?.split(delimiter) ?? [];
  const folders = [...path, "/usr/sbin", join(ROOT, "target/nginx/usr/sbin")];
  const found = folders.map((folder) => join(folder, "nginx")).find(existsSync);
  if (!found) throw new Error("this test needs nginx: install it, or run scripts/test");
  return found;
}

function configuration(port: number, servers: readonly string[]): string {
  const manual = readFileSync(join(ROOT, "docs/deploying.md"), "utf8");
  const locations = /^```nginx\n([^`]*127\.0\.0\.1:7700[^`]*)```/m.exec(manual)?.[1];
  if (!locations) throw new Error("deploying.md has no configuration for nginx");
  const upstream = servers.map((url, n) => `server ${new URL(url).host}${n ? " backup" : ""};`);
  const folders = "client_body proxy fastcgi uwsgi scgi".replace(/\w+/g, "$&_temp_path $&;");
  return `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${folders} upstream tenure { ${upstream.join(" ")} }
      server { listen 127.0.0.1:${port}; ${locations.replace("127.0.0.1:7700", "tenure")} } }`;
}

async function freePort(): Promise<number> {
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/** Every request goes to the first of `servers` while that is up, and then to the others in turn. */
export async function startNginx(servers: readonly string[]): Promise<Nginx> {
  const folder = mkdtempSync(join(tmpdir(), "tenure-nginx-"));
  const file = join(folder, "nginx.conf");
  let log = "";
  // nginx cannot pick a port, and a free one may be taken before it binds.
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const port = await freePort();
    writeFileSync(file, configuration(port, servers));
    const child = spawn(program(), ["-e", "stderr", "-p", folder, "-c", file]);
    const kill = () => child.kill("SIGKILL");
    process.once("exit", kill);
    const closed = once(child, "close").finally(() => process.off("exit", kill));
    child.stderr.on("data", (chunk) => {
      log = (log + chunk).slice(-4000);
    });
    const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
    while (!hasEnded() && !existsSync(join(folder, "nginx.pid"))) await sleep(10);
    if (hasEnded()) continue;
    const stop = async () => {
      kill();
      await closed;
      rmSync(folder, { recursive: true, force: true });
    };
    return { url: `http://127.0.0.1:${port}/collab/`, stop };
  }
  throw new Error(`nginx did not start: ${log}`);
}
