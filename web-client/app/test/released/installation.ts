// Servers that a test upgrades, with a load balancer and an observer.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { select } from "../../../examples/test/manual/pages.js";
import { Shell } from "../../../examples/test/manual/shell.js";
import { BINARY, Server } from "../../../testing/server.js";
import { SECRET } from "../../../testing/tokens.js";
import { tokenOf } from "./features.js";

const { TENURE_OLD_BIN } = process.env;
if (!TENURE_OLD_BIN)
  throw new Error("set TENURE_OLD_BIN to release 1's binary: see docs/testing.md");

const BINARIES = { old: resolve(TENURE_OLD_BIN), new: BINARY };
export type Version = keyof typeof BINARIES;

export interface Event {
  seq: number;
  type: string;
}

/** The block of the page on upgrading that has these words. */
export function step(words: string): string {
  const blocks = select({ page: "docs/upgrading.md", words });
  expect(blocks).toHaveLength(1);
  return blocks[0]?.code as string;
}

export async function isReady({ url }: Server): Promise<boolean> {
  const response = await fetch(`${url}/readyz`).catch(() => undefined);
  await response?.body?.cancel();
  return response?.ok ?? false;
}

export class Installation {
  readonly servers: Server[] = [];
  /** What the observer has been given of each session, by `seq`. */
  readonly observed = new Map<string, Map<number, Event>>();
  #config = "";
  #ready: Server[] = [];
  #turn = 0;

  private constructor(
    /** A file in the first server's folder, or a database's URL. */
    public store: string,
    readonly grace: string,
  ) {}

  /** Starts servers of release 1. The grace is long by default, so that a loaded machine costs no lock. */
  static async start(count: number, store: string, grace = "2m"): Promise<Installation> {
    const installation = new Installation(store, grace);
    await installation.#observe();
    for (let i = 0; i < count; i++) {
      const server = new Server();
      server.token = tokenOf("root", "admin");
      onTestFinished(() => server.stop());
      await installation.run(server, "old");
      installation.servers.push(server);
    }
    await installation.#balance();
    return installation;
  }

  get first(): Server {
    return this.servers[0] as Server;
  }

  /** The next server whose last check passed. */
  readonly route = (): string => (this.#ready[this.#turn++ % this.#ready.length] ?? this.first).url;

  run(server: Server, version: Version): Promise<void> {
    const flags = ["--secret", SECRET, "--grace", this.grace];
    return server.run({
      binary: BINARIES[version],
      store: this.store,
      config: this.#config,
      flags,
    });
  }

  async runAll(version: Version): Promise<void> {
    await Promise.all(this.servers.map((server) => this.run(server, version)));
    for (const server of this.servers) await expect.poll(() => isReady(server)).toBe(true);
  }

  async stopAll(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.kill("SIGTERM")));
  }

  /** Runs a script in the first server's folder, as its operator would. */
  shell(version: Version, script: string): Promise<string> {
    const { url, token, folder } = this.first;
    const variables = `export TENURE_STORE='${this.store}' TENURE_SECRET='${SECRET}'
      export TENURE_URL=${url} TENURE_TOKEN=${token}`;
    return new Shell(BINARIES[version]).run(`${variables}\n${script}`, folder);
  }

  async #balance(): Promise<void> {
    const check = async () => {
      const answers = await Promise.all(this.servers.map(isReady));
      this.#ready = this.servers.filter((_, i) => answers[i]);
    };
    await check();
    let isOver = false;
    const checking = (async () => {
      while (!isOver) await sleep(500).then(check);
    })();
    onTestFinished(() => {
      isOver = true;
      return checking;
    });
  }

  async #observe(): Promise<void> {
    const observer = createServer(async (request, response) => {
      // A server that is stopped may leave a body unfinished, and sends it again later.
      const body = await json(request).catch(() => undefined);
      if (!body) return void response.destroy();
      const { session, events } = body as { session: string; events: Event[] };
      const seen = this.observed.get(session) ?? new Map<number, Event>();
      for (const event of events) seen.set(event.seq, event);
      this.observed.set(session, seen);
      response.end();
    });
    await once(observer.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => {
      observer.close();
      observer.closeAllConnections();
    });
    const { port } = observer.address() as AddressInfo;
    this.#config = `[[observer]]\nname = "index"\nurl = "http://127.0.0.1:${port}/"\n`;
  }
}
