// The manual's JSON, sent to a server, and its TOML, loaded by one.

import { on, once } from "node:events";
import type { Json, Node } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import type { Example } from "./pages.js";
import { join, SESSION, startServer } from "./stage.js";

type Message = Record<string, Json>;

/** Stands for a value that the server chooses. */
const CHOSEN = "…";
const REPLIES = ["welcome", "ok", "error"];

async function* messagesOf(frames: AsyncIterable<unknown[]>): AsyncGenerator<Message> {
  for await (const [frame] of frames) yield* [JSON.parse(`${frame}`)].flat();
}

/** Sends each `→` line, and requires each `←` line to be part of the next message. */
async function converse(blocks: string[], { repliesOnly = false } = {}): Promise<void> {
  const address = `${(await startServer()).url.replace("http", "ws")}/v1/sessions/${SESSION}/ws`;
  let link: { socket: WebSocket; messages: AsyncGenerator<Message> } | undefined;
  let welcome: Message = {};
  for (const line of blocks.join("").trimEnd().split("\n")) {
    expect(line).toMatch(/^[→←] /);
    const parse = (chosen: (key: string) => unknown): Message =>
      JSON.parse(line.slice(2), (key, value) => (value === CHOSEN ? chosen(key) : value));
    if (line.startsWith("→")) {
      const message = parse((key) => welcome[key]);
      if (message.type === "hello") {
        const socket = new WebSocket(address);
        onTestFinished(() => socket.terminate());
        link = { socket, messages: messagesOf(on(socket, "message")) };
        await once(socket, "open");
      }
      link?.socket.send(JSON.stringify(message));
    } else {
      let message: Message;
      do message = (await link?.messages.next())?.value;
      while (repliesOnly && !REPLIES.includes(`${message.type}`));
      expect(message).toMatchObject(parse(() => expect.any(String)));
      if (message.type === "welcome") welcome = message;
    }
  }
}

export const WIRE: Example[] = [
  { page: "docs/protocol.md", words: "→", run: (...blocks) => converse(blocks) },
  {
    page: "docs/transactions.md",
    words: "→",
    run: (...blocks) => converse(blocks, { repliesOnly: true }),
  },
  {
    page: "docs/protocol.md",
    words: '{"id":"p1","parent"',
    async run(json) {
      const server = await startServer();
      const shown: Node = JSON.parse(json);
      const { id: node, ...fields } = shown;
      await server.edit(SESSION, [
        { op: "insert", node: "w1", parent: "root", kind: "window" },
        { op: "insert", node, ...fields, parent: "w1" },
      ]);
      expect((await server.read(SESSION)).nodes.at(-1)).toEqual(shown);
    },
  },
  {
    page: "docs/operating.md",
    words: /^\[(policy|limits)\]/,
    async run(...tables) {
      const session = await join(await startServer({ config: tables.join("\n") }), "Ada");
      expect(session.policy).toMatchObject({ merge: ["paragraph"], modes: [{ name: "review" }] });
      expect(session.limits).toMatchObject({ message_bytes: 1 << 20, nodes: 50_000 });
    },
  },
];
