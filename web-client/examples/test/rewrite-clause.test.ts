// The Python example against the real binary. app/test/editor/programs.test.ts has it beside people.

import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import type { AddressInfo } from "node:net";
import type { DeltaOp } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { sharedServer, type, until } from "../../sdk/test/support.js";
import { failure, startRewriter } from "./rewriter.js";

const open = sharedServer();
const CLAUSE: DeltaOp[] = [
  { insert: "Pay 💶 " },
  { insert: "900", attributes: { bold: true } },
  { insert: { hardBreak: true } },
  { insert: "by May." },
];

async function contract() {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit([{ op: "text", node: "p1", delta: [...CLAUSE, { delete: 3 }] }]);
  const start = (...flags: string[]) => startRewriter(room.server.url, room.name, "Pay", ...flags);
  const reads = (text: string) => expect.poll(() => ada.plainText("p1")).toBe(text);
  return {
    ...{ room, ada, start, reads },
    async inMidStream(...flags: string[]) {
      const script = start(...flags);
      script.input.write("Pay half");
      await reads("Pay half");
      return script;
    },
    async isAsBefore() {
      await expect.poll(() => room.locks()).toEqual([]);
      await room.agree(ada);
      expect(ada.node("p1")?.text).toEqual(CLAUSE);
    },
  };
}

test("a finished rewrite stands, however its characters and lines were cut up", async () => {
  const { room, start, reads } = await contract();
  const script = start();
  const bytes = Buffer.from("\n Pay 🙂 now,\n or 🙃 later.\n");
  const insideEmoji = bytes.indexOf("🙃") + 2;
  script.input.write(bytes.subarray(0, insideEmoji));
  await reads("Pay 🙂 now, or");
  script.input.end(bytes.subarray(insideEmoji));
  expect(await script.ended).toEqual({
    status: 0,
    stdout: "Pay 💶 900 by May.\n",
    stderr: "",
  });
  await reads("Pay 🙂 now, or 🙃 later.");
  expect(await room.locks()).toEqual([]);
});

test("it refuses a clause with an image, also one that was added while it waited", async () => {
  const { room, ada, start } = await contract();
  const refusal = failure(
    "The clause has an image or another embed, which plain text cannot keep.",
  );
  const lock = await ada.lock("p1");
  const script = start("--model", "cat");
  await expect.poll(() => lock.waiters).toHaveLength(1);
  const image = { insert: { image: { src: "seal.png" } } };
  await lock.edit([{ op: "text", node: "p1", delta: [image] }]);
  expect(await start("--text", "Pay less").ended).toMatchObject(refusal);
  await lock.release();
  expect(await script.ended).toMatchObject(refusal);
  await room.agree(ada);
  expect(ada.node("p1")?.text).toEqual([image, ...CLAUSE]);
});

test("it waits for a person, and gives its model what that person left", async () => {
  const { ada, start, reads } = await contract();
  const lock = await ada.lock("p1");
  const script = start("--model", "sed 's/💶.*May/in June/'");
  await expect.poll(() => lock.waiters).toMatchObject([{ name: "Rewriter" }]);
  await lock.edit(type("p1", 0, "Please: "));
  await lock.release();
  expect(await script.ended).toMatchObject({ status: 0 });
  await reads("Please: Pay in June.");
});

test("it renews while its input is silent, and goes on past a person or a program that only waits", async () => {
  const { room, ada, start, inMidStream, reads } = await contract();
  const script = await inMidStream("--ttl", "4");
  const turn = ada.lock("p1", { wait: true });
  const other = start("--wait", "5");
  expect((await other.ended).stderr).toContain("Rewriter");
  expect(await room.locks()).toMatchObject([{ state: "held" }, { state: "waiting" }]);
  script.input.end(" now.");
  expect(await script.ended).toMatchObject({ status: 0 });
  await turn;
  await reads("Pay half now.");
});

test.each(["SIGINT", "SIGTERM"] as const)("%s rolls back", async (signal) => {
  const { inMidStream, isAsBefore } = await contract();
  const script = await inMidStream("--ttl", "600");
  script.signal(signal);
  expect(await script.ended).toMatchObject(failure("Interrupted."));
  await isAsBefore();
});

test("a script that is killed leaves no lock and no half of a rewrite, and one that was only paused says so", async () => {
  const [first, second] = [await contract(), await contract()];
  const [killed, paused] = await Promise.all([
    first.inMidStream("--ttl", "3"),
    second.inMidStream("--ttl", "3"),
  ]);
  killed.signal("SIGKILL");
  paused.signal("SIGSTOP");
  await first.isAsBefore();
  await second.isAsBefore();
  paused.signal("SIGCONT");
  paused.input.end(" more");
  expect(await paused.ended).toMatchObject(failure("The lease expired."));
  await second.isAsBefore();
});

test.each([
  [["--model", "echo Half; exit 3"], "The source of the new text failed: it exited with status 3."],
  [["--text", " "], "The new text was empty."],
])("with %j nothing stands", async (flags, why) => {
  const { start, isAsBefore } = await contract();
  expect(await start(...flags).ended).toMatchObject(failure(why));
  await isAsBefore();
});

test("words that two clauses have choose neither", async () => {
  const { ada, start, isAsBefore } = await contract();
  await ada.edit(type("p2", 0, "Pay "));
  const outcome = await start("--text", "New").ended;
  expect(outcome).toMatchObject(failure("2 clauses have “Pay”, and exactly one must."));
  await isAsBefore();
});

test("each request takes effect once, though the first answer to each is lost", async () => {
  const { room, reads } = await contract();
  const seen = new Set<unknown>();
  const proxy = createServer((request, response) => {
    const { method, headers, url } = request;
    const isFirstTry = seen.size < seen.add(headers["idempotency-key"]).size;
    const onward = forward(room.server.url + url, { method, headers }, (answer) => {
      if (isFirstTry) answer.resume().on("end", () => response.destroy());
      else answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(onward);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close().closeAllConnections());
  const url = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  const script = startRewriter(url, room.name, "Pay", "--text", "Pay once.");
  expect(await script.ended).toMatchObject({ status: 0, stderr: "" });
  await reads("Pay once.");
  await until(async () => (await room.locks()).length === 0);
});
