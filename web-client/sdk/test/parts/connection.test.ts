import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { InternalError } from "../../src/common/errors.js";
import { Link } from "../../src/connection/link.js";
import type { NotReady } from "../../src/connection/outbox.js";
import { Core } from "../../src/session/core.js";
import { TransactionChannel } from "../../src/transactions/channel.js";
import { TransactionRunner } from "../../src/transactions/runner.js";
import { FakeSockets, onlineAsAda, openOutbox, WELCOME } from "./fakes.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("a postponed request lets later ones pass, and a blocked one does not", () => {
  const { outbox, sent } = openOutbox();
  const notReady: Record<string, NotReady | undefined> = { a: "postpone", c: "block" };
  for (const name of "abcd") {
    outbox.push({ prepare: () => notReady[name] ?? { name }, retry: () => false });
  }
  expect(sent()).toEqual([{ name: "b", id: 1 }]);
  Object.assign(notReady, { a: undefined, c: "discard" });
  expect(sent()).toEqual([
    { name: "a", id: 2 },
    { name: "d", id: 3 },
  ]);
});

test("a link resumes on a new socket after a loss, and stops once an admin dismisses it", async () => {
  const sockets = new FakeSockets();
  const resume = { client: "ada", key: "key", since: 5 };
  const disconnected = vi.fn();
  const handler = { resumePoint: () => resume, receive() {}, disconnected, locksMayBeLost() {} };
  await new Link(sockets, { name: "Ada" }, handler).open();
  sockets.latest.onclose?.({ code: 1006, reason: "" });
  expect(disconnected).toHaveBeenLastCalledWith(expect.anything(), undefined);

  await vi.advanceTimersToNextTimerAsync();
  sockets.latest.onopen?.();
  expect(sockets.latest.sent).toEqual([{ type: "hello", name: "Ada", resume }]);
  sockets.latest.onclose?.({ code: 4002, reason: "" });
  expect(disconnected).toHaveBeenLastCalledWith(
    expect.objectContaining({ code: "closed" }),
    "dismissed",
  );
  await vi.runAllTimersAsync();
  expect(sockets.opened).toHaveLength(2);
});

test("a transaction that loses a deadlock begins again as a retry of the first", async () => {
  const { outbox, sent } = openOutbox();
  const connection = onlineAsAda();
  const channel = new TransactionChannel(outbox, connection);
  const allow = () => undefined;
  const runner = new TransactionRunner(channel, connection, { judgeEdit: allow, judgeLock: allow });
  const answer = async (request: { id: number; [field: string]: unknown }) => {
    await vi.runAllTimersAsync();
    expect(sent()).toEqual([request]);
    outbox.answer(request.id, {});
  };
  let attempts = 0;
  const result = runner.run(() => ++attempts, {});
  await answer({ type: "begin", id: 1 });
  channel.aborted(1, "deadlock");
  await answer({ type: "abort", id: 2, txn: 1 });
  await answer({ type: "begin", id: 3, retry_of: 1 });
  await answer({ type: "commit", id: 4, txn: 3 });
  expect(await result).toBe(1);
});

test("an impossible transition is reported as an `error`, and the client reconnects", async () => {
  const sockets = new FakeSockets();
  const core = new Core("room", sockets, {});
  onTestFinished(() => core.lifecycle.leave());
  const errors: unknown[] = [];
  core.notifier.on("error", (error) => errors.push(error));
  sockets.latest.receive({ type: "welcome", ...WELCOME });
  await core.lifecycle.ready.promise;
  const ops = [{ op: "remove", node: "p1" } as const];
  core.editor.edit(ops);
  core.outbox.flush();

  // The edit is now settled behind the replica's back.
  core.replica.inFlight.get(1)?.store();
  sockets.latest.receive({ type: "edited", seq: 1, client: "ada", user: "ada", id: 1, ops });
  expect(errors).toEqual([expect.any(InternalError)]);
  expect(core.connection.status).toBe("offline");
});
