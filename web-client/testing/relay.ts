// A TCP relay in front of a server, which a test can slow, stall or cut.

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** `up` is towards the server. */
export type Direction = "up" | "down";

/** A limited direction passes its bytes in slices, this far apart. */
const SLICE_MS = 10;
/** What the relay takes from a sender ahead of a limited direction, unless `bufferBytes` is set. */
const BUFFER_BYTES = 64 << 10;

export class Relay {
  url = "";
  /** Added to each direction. */
  delayMs = 0;
  /** The bytes a second that each connection may carry. */
  readonly bandwidth: Record<Direction, number> = { up: Infinity, down: Infinity };
  /** Past this many bytes waiting for a limited direction, the sender is not read. */
  bufferBytes = BUFFER_BYTES;
  /** The bytes that have crossed. */
  readonly carried: Record<Direction, number> = { up: 0, down: 0 };
  /** While true, new connections are closed at once. */
  refusing = false;
  readonly #listener = createServer({ noDelay: true });
  readonly #sockets = new Set<Socket>();
  readonly #held = new Map<Direction, (() => void)[]>();

  /** A function gives the address of a server that must know the relay's before it can start. */
  static async start(target: string | (() => string)): Promise<Relay> {
    const relay = new Relay();
    relay.#listener.on("connection", (client) => {
      if (relay.refusing) return void client.destroy();
      const { hostname: host, port } = new URL(typeof target === "string" ? target : target());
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
    let waitingBytes = 0;
    const inTurn = (step: () => void | Promise<void>) => {
      const due = this.delayMs && new Promise((resolve) => setTimeout(resolve, this.delayMs));
      line = line.then(async () => {
        await due;
        await step();
      });
    };
    const pass = (deliver: () => void) => {
      const held = this.#held.get(direction);
      if (held) held.push(deliver);
      else deliver();
    };
    const carry = async (chunk: Buffer) => {
      for (let start = 0; start < chunk.length && !to.destroyed; ) {
        const rate = this.bandwidth[direction];
        const slice = chunk.subarray(start, start + Math.ceil((rate * SLICE_MS) / 1000));
        start += slice.length;
        if (rate < Infinity) await sleep((slice.length / rate) * 1000);
        pass(() => {
          this.carried[direction] += slice.length;
          to.write(slice);
        });
      }
      waitingBytes -= chunk.length;
      if (waitingBytes <= this.bufferBytes) from.resume();
    };
    this.#sockets.add(from);
    from.on("data", (chunk: Buffer) => {
      waitingBytes += chunk.length;
      if (waitingBytes > this.bufferBytes && this.bandwidth[direction] < Infinity) from.pause();
      inTurn(() => carry(chunk));
    });
    from.on("error", () => from.destroy());
    from.on("close", () => {
      this.#sockets.delete(from);
      inTurn(() => pass(() => to.end()));
    });
  }
}
