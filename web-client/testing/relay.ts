// A TCP relay in front of a server, which a test can slow, stall or cut.

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** `up` is towards the server. */
export type Direction = "up" | "down";

export class Relay {
  url = "";
  /** Added to each direction. */
  delayMs = 0;
  /** While true, new connections are closed at once. */
  refusing = false;
  readonly #listener = createServer({ noDelay: true });
  readonly #sockets = new Set<Socket>();
  readonly #held = new Map<Direction, (() => void)[]>();

  static async start(target: string): Promise<Relay> {
    const relay = new Relay();
    const { hostname: host, port } = new URL(target);
    relay.#listener.on("connection", (client) => {
      if (relay.refusing) return void client.destroy();
      const server = connect({ host, port: Number(port), noDelay: true });
      relay.#forward(client, server, "up");
      relay.#forward(server, client, "down");
    });
    await once(relay.#listener.listen(0, "127.0.0.1"), "listening");
    relay.url = `http://127.0.0.1:${(relay.#listener.address() as AddressInfo).port}`;
    return relay;
  }

  /** Keeps back what is sent, and any close, until `flow`. */
  stall(...directions: Direction[]): void {
    for (const direction of directions) this.#held.set(direction, this.#held.get(direction) ?? []);
  }

  /** Ends a stall or a cut. */
  flow(): void {
    const held = [...this.#held.values()].flat();
    this.#held.clear();
    this.refusing = false;
    for (const deliver of held) deliver();
  }

  /** Breaks every connection, losing what was kept back, and refuses new ones until `flow`. */
  cut(): void {
    this.refusing = true;
    this.#held.clear();
    for (const socket of this.#sockets) socket.destroy();
  }

  async stop(): Promise<void> {
    this.cut();
    await once(this.#listener.close(), "close");
  }

  #forward(from: Socket, to: Socket, direction: Direction): void {
    let line = Promise.resolve();
    const pass = (deliver: () => void) => {
      const due = this.delayMs && new Promise((resolve) => setTimeout(resolve, this.delayMs));
      line = line.then(async () => {
        await due;
        const held = this.#held.get(direction);
        if (held) held.push(deliver);
        else deliver();
      });
    };
    this.#sockets.add(from);
    from.on("data", (chunk) => pass(() => to.write(chunk)));
    from.on("error", () => from.destroy());
    from.on("close", () => {
      this.#sockets.delete(from);
      pass(() => to.end());
    });
  }
}
