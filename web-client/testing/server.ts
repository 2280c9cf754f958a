// Runs the real binary for a test: `TENURE_BIN`, or else the debug build.

import { type ChildProcess, spawn } from "node:child_process";
import { on, once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { appendFile, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { LockRecord, Node, Op } from "tenure-client";

export const BINARY =
  process.env.TENURE_BIN ?? fileURLToPath(new URL("../../target/debug/tenure", import.meta.url));

export interface ServerOptions {
  /** More flags for `tenure serve`. */
  flags?: string[];
  /** The text of a configuration file. */
  config?: string;
  /** Whether to store in a file, which a restart finds again. */
  durable?: boolean;
  /** The URL of a database, for a server of a cluster. */
  store?: string;
  /** The path of another version's binary. */
  binary?: string;
}

export class Server {
  url = "";
  /** For the HTTP calls, on a server that needs one. */
  token: string | undefined;
  /** The end of what the latest process has logged. */
  log = "";
  #process: ChildProcess | undefined;
  readonly folder = mkdtempSync(join(tmpdir(), "tenure-"));

  static async start(options: ServerOptions = {}): Promise<Server> {
    const server = new Server();
    await server.run(options);
    return server;
  }

  /** Starts the process, on the same port if it has run before. */
  async run({ flags = [], config, durable, store, binary }: ServerOptions = {}): Promise<void> {
    const listen = this.url ? new URL(this.url).host : "127.0.0.1:0";
    const location = store ?? (durable ? "tenure.db" : "memory");
    const args = ["serve", "--listen", listen, "--store", location];
    if (config !== undefined) {
      await writeFile(join(this.folder, "tenure.toml"), config);
      args.push("--config", "tenure.toml");
    }
    const child = spawn(binary ?? BINARY, [...args, ...flags], { cwd: this.folder });
    const orphaned = () => child.kill("SIGKILL");
    process.once("exit", orphaned);
    child.once("close", () => process.off("exit", orphaned));
    this.#process = child;
    this.log = "";
    child.stderr.on("data", (chunk) => {
      this.log = (this.log + chunk).slice(-200_000);
    });
    this.url = await new Promise((resolve, reject) => {
      child.on("error", (cause) => reject(new Error("run `cargo build` first", { cause })));
      child.on("close", () => reject(new Error(`the server stopped: ${this.log.slice(-4000)}`)));
      createInterface(child.stdout).on("line", (line) => {
        const url = /^listening on (\S+)/.exec(line)?.[1];
        if (url) resolve(url);
      });
    });
  }

  /** Replaces the configuration file that it started with, and waits until that is in force. */
  async reload(config: string): Promise<void> {
    const child = this.#process;
    if (!child?.stderr) throw new Error("the server is not running");
    await writeFile(join(this.folder, "tenure.toml"), config);
    const log = on(child.stderr, "data");
    child.kill("SIGHUP");
    for await (const [line] of log) {
      if (line.includes("configuration reloaded")) return;
      if (line.includes("cannot reload")) throw new Error(String(line));
    }
  }

  /** Has the server read its configuration file again, with more text at the end. */
  async reloadWith(more: string): Promise<void> {
    await appendFile(join(this.folder, "tenure.toml"), more);
    this.#process?.kill("SIGHUP");
  }

  /** Ends the process as a crash would, unless given another signal. */
  async kill(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    const child = this.#process;
    if (child?.kill(signal)) await once(child, "close");
    this.#process = undefined;
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }

  async http<T>(method: string, path: string, body?: unknown): Promise<T> {
    const headers = new Headers({ "content-type": "application/json" });
    if (this.token) headers.set("authorization", `Bearer ${this.token}`);
    const response = await fetch(this.url + path, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
    return text && JSON.parse(text);
  }

  read(session: string): Promise<{ seq: number; nodes: Node[] }> {
    return this.http("GET", `/v1/sessions/${session}`);
  }

  async locks(session: string): Promise<LockRecord[]> {
    return (await this.http<{ locks: LockRecord[] }>("GET", `/v1/sessions/${session}/locks`)).locks;
  }

  edit(session: string, ops: Op[]): Promise<{ seq: number }> {
    return this.http("POST", `/v1/sessions/${session}/edits`, { ops });
  }
}
