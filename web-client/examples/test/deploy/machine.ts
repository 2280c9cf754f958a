// Stands in for a container or for systemd. It runs their commands with the real binary, as an
// ordinary user, with their paths below a temporary folder and their addresses on loopback.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { BINARY } from "../../../testing/server.js";
import type { Variables } from "./files.js";

/** No other test listens on it, so a port that was free there stays free. */
export const HOST = "127.0.0.2";
export const PROGRAM = "/usr/local/bin/tenure";

export async function freePorts(count: number): Promise<number[]> {
  const probes = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(probes.map((probe) => once(probe, "listening")));
  const ports = probes.map((probe) => (probe.address() as AddressInfo).port);
  await Promise.all(probes.map((probe) => once(probe.close(), "close")));
  return ports;
}

export interface Ended {
  status: number | null;
  output: string;
}

/** A process that ends with the test at the latest. */
export class Running {
  readonly ended: Promise<Ended>;
  output = "";

  constructor(readonly child: ChildProcess) {
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on("data", (text) => {
        this.output += text;
      });
    }
    this.ended = once(child, "close").then(([status]) => ({ status, output: this.output }));
    onTestFinished(async () => void (await this.stop("SIGKILL")));
  }

  prints(text: string): Promise<void> {
    return expect.poll(() => this.output).toContain(text);
  }

  /** Docker and systemd both send SIGTERM. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | null> {
    this.child.kill(signal);
    return (await this.ended).status;
  }
}

export class Machine {
  readonly root = mkdtempSync(join(tmpdir(), "tenure-deploy-"));
  readonly #user: { uid: number; gid: number } | undefined;
  readonly #paths: string[] = [];

  /** `uid` is used if the test runs as root. */
  constructor(uid: number) {
    onTestFinished(() => rmSync(this.root, { recursive: true }));
    this.#user = process.getuid?.() === 0 ? { uid, gid: uid } : undefined;
    chmodSync(this.root, 0o755);
    this.mount(BINARY, PROGRAM);
  }

  mount(source: string, path: string): void {
    cpSync(source, this.root + path, { recursive: true, dereference: true });
    this.#paths.push(path);
  }

  addWritableFolder(path: string): void {
    mkdirSync(this.root + path, { recursive: true });
    if (this.#user) chownSync(this.root + path, this.#user.uid, this.#user.gid);
    this.#paths.push(path);
  }

  /** The command gets no variables but these. */
  start(command: string[], variables: Variables): Running {
    const moved = (text: string) =>
      this.#paths.some((path) => `${text}/`.startsWith(`${path}/`)) ? this.root + text : text;
    const [program = "", ...args] = command.map(moved);
    const env = Object.fromEntries(Object.entries(variables).map(([k, v]) => [k, moved(v)]));
    env.PATH = [join(this.root, PROGRAM, ".."), process.env.PATH].join(delimiter);
    return new Running(spawn(program, args, { cwd: this.root, env, ...this.#user }));
  }

  /** Runs a command that calls its own machine, at 127.0.0.1. */
  async check(command: string[], variables: Variables): Promise<boolean> {
    const here = command.map((word) => word.replace("127.0.0.1", HOST));
    return (await this.start(here, variables).ended).status === 0;
  }
}
