// Starts each server with its defaults on a loopback port, and reads what it has cost.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const script = (path) => [process.execPath, fileURLToPath(new URL(path, import.meta.url))];

const tenure = (program) => (port) => [program, "--listen", `127.0.0.1:${port}`, "--log", "error"];

const COMMANDS = {
  tenure: tenure("tenure"),
  "release-1": tenure("tenure-release-1"),
  hocuspocus: () => script("servers/hocuspocus.js"),
  "y-websocket": () => script("node_modules/@y/websocket-server/src/server.js"),
  "y-sweet": () => ["y-sweet", "serve"],
  relay: () => ["relay"],
  gateway: () => script("servers/gateway.js"),
  "redis-server": (port) => [
    "redis-server",
    ...[
      "--bind",
      "127.0.0.1",
      "--port",
      String(port),
      "--appendonly",
      "yes",
      "--appendfsync",
      "always",
    ],
  ],
};

const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

async function launch(name, cwd, variables) {
  const port = await freePort();
  const [program, ...rest] = COMMANDS[name](port);
  const env = { ...process.env, ...variables, HOST: "127.0.0.1", PORT: String(port) };
  const child = spawn(program, rest, { cwd, env, stdio: "ignore" });
  running.add(child);
  for (let tries = 0; tries < 600 && child.exitCode === null; tries++) {
    const socket = connect(port, "127.0.0.1");
    const listening = await once(socket, "connect").catch(() => false);
    socket.destroy();
    if (listening) return { child, port };
    await sleep(50);
  }
  throw new Error(`${name} did not start`);
}

/** Runs `work` against a new process of the named server. */
export async function withServer(name, work) {
  const server = await start(name);
  try {
    return await work(server);
  } finally {
    await server.stop();
  }
}

async function start(name) {
  const folder = mkdtempSync(join(tmpdir(), "tenure-peers-"));
  const store = name === "redis" ? await launch("redis-server", folder) : undefined;
  const front = await launch(store ? "gateway" : name, folder, { REDIS_PORT: String(store?.port) });
  const children = [front.child, store?.child].filter(Boolean);
  const total = (read) => children.reduce((sum, { pid }) => sum + read(pid), 0);
  return {
    name,
    port: front.port,
    /** User and system time of all its threads. */
    cpuMicroseconds: () => total(cpuMicroseconds),
    residentKiB: () =>
      total((pid) => Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1])),
    async stop() {
      for (const child of children) {
        if (child.kill("SIGKILL")) await once(child, "exit");
        running.delete(child);
      }
      rmSync(folder, { recursive: true });
    },
  };
}

function cpuMicroseconds(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8")
    .split(") ")[1]
    .split(" ")
    .slice(11, 13);
  return (Number(user) + Number(system)) * 10_000;
}
