// Measures the module that the server serves, against that server.

import { gzipSync } from "node:zlib";
import type * as Client from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { Server } from "../../testing/server.js";

const SCALE = Number(process.env.TENURE_BENCH_SCALE ?? 1);
const PARAGRAPHS = 10_000 * SCALE;
const KEYSTROKES = 4000 * SCALE;
const ANNOTATIONS = 5000 * SCALE;
const SENTENCE = "The quick brown fox jumps over the lazy dog. ".repeat(5);

function report(what: string, samples: number[]): void {
  const sorted = samples.splice(0).sort((a, b) => a - b);
  const at = (share: number) => sorted[Math.floor(sorted.length * share)]?.toFixed(3);
  console.log(`${what}: median ${at(0.5)} ms, 90th ${at(0.9)} ms, 99th ${at(0.99)} ms`);
}

test(`the client's size, and a keystroke among ${PARAGRAPHS} paragraphs`, async () => {
  const server = await Server.start({ flags: ["--rate", "0"] });
  onTestFinished(() => server.stop());
  const source = await (await fetch(`${server.url}/client.js`)).text();
  console.log(`/client.js: ${source.length} bytes, ${gzipSync(source).length} gzipped`);
  const module = `data:text/javascript;base64,${Buffer.from(source).toString("base64")}`;
  const { connect }: typeof Client = await import(module);

  const ids = Array.from({ length: PARAGRAPHS }, (_, index) => `p${index}`);
  const paragraph = { op: "insert", parent: "root", kind: "paragraph", text: SENTENCE } as const;
  await server.edit(
    "bench",
    ids.map((node) => ({ ...paragraph, node })),
  );

  const [local, confirmed, remote]: [number[], number[], number[]] = [[], [], []];
  const timed = (samples: number[]) =>
    class extends WebSocket {
      override emit(event: string, ...args: unknown[]): boolean {
        const start = performance.now();
        const heard = super.emit(event, ...args);
        const took = performance.now() - start;
        const edits = event === "message" ? `${args[0]}`.split('"edited"').length - 1 : 0;
        for (let count = 0; count < edits; count++) samples.push(took / edits);
        return heard;
      }
    };
  const ada = await connect(server.url, "bench", { name: "Ada", WebSocket: timed(confirmed) });
  const bob = await connect(server.url, "bench", { name: "Bob", WebSocket: timed(remote) });
  let renders = 0;
  for (const session of [ada, bob]) {
    onTestFinished(() => session.close());
    for (const id of ids) {
      session.subscribe(id, () => renders++);
      session.locks.subscribe(id, () => {});
    }
  }

  // A process that has slept since the last keystroke finds its caches cold, so both are measured.
  const measure = async (burst: number) => {
    for (const samples of [confirmed, remote]) samples.length = 0;
    renders = 0;
    for (let key = 0; key < KEYSTROKES; key++) {
      const node = ids[(Math.floor(key / 50) * 997) % PARAGRAPHS] as string;
      ada.select(node);
      const start = performance.now();
      const stored = ada.edit([{ op: "text", node, delta: [{ retain: 100 }, { insert: "x" }] }]);
      local.push(performance.now() - start);
      if ((key + 1) % burst === 0) await stored;
    }
    await bob.sync();
    expect(renders).toBe(2 * KEYSTROKES);
    console.log(`${burst} at a time`);
    report("  own keystroke, checked and shown", local);
    report("  its confirmation", confirmed);
    report("  another's keystroke, parsed and shown", remote);
  };
  for (const burst of [50, 1]) await measure(burst);

  const others = Array.from({ length: ANNOTATIONS }, (_, index) => `annotated${index}`);
  await ada.edit(others.map((node) => ({ ...paragraph, node })));
  const annotate = (node: string, index: number) =>
    index % 2
      ? ada.comments.add({ node, range: [4, 9], text: "Why?" })
      : ada.suggestions.add([{ op: "text", node, delta: [{ insert: "So. " }] }]);
  await Promise.all(others.map(annotate));
  await bob.sync();
  console.log(`with ${ANNOTATIONS} comments and suggestions elsewhere`);
  for (const burst of [50, 1]) await measure(burst);
}, 600_000);
