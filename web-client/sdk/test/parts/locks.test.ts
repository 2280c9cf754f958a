import { expect, test, vi } from "vitest";
import { InternalError, TenureError } from "../../src/common/errors.js";
import { Notifier } from "../../src/common/notifier.js";
import { Tree } from "../../src/document/tree.js";
import { LockCache } from "../../src/locks/cache.js";
import { claimsOfOp, locksNeededFor } from "../../src/locks/claims.js";
import { type LockActions, LockHandle } from "../../src/locks/handle.js";
import { OwnLocks } from "../../src/locks/own-locks.js";
import type { Op } from "../../src/wire.js";
import { lockRecord, NODES, onlineAsAda, openOutbox, POLICY } from "./fakes.js";

const LOCKED = new TenureError("locked", "Bob has it");
const DOCUMENT = { tree: new Tree(NODES), policy: POLICY };

test("operations need their nodes and their new parents, in at most three requests", () => {
  const ops: Op[] = [
    { op: "insert", node: "new", parent: "w1", kind: "paragraph" },
    { op: "move", node: "p3", parent: "w1" },
    { op: "add", node: "p2", key: "n", by: 1 },
    { op: "text", node: "p1", delta: [] },
    { op: "set", node: "p2" },
    { op: "remove", node: "p4" },
  ];
  expect(locksNeededFor(ops, (id) => id !== "new")).toEqual([
    { targets: ["p2", "p1"], mode: "X", scope: "node" },
    { targets: ["p3", "p4"], mode: "X", scope: "subtree" },
    { targets: ["w1"], mode: "IX", scope: "subtree" },
  ]);
  expect(locksNeededFor(ops, () => false)).toEqual([]);
});

test("a lock on a node's own content is in the way of its text, but not of a new child", () => {
  const cache = new LockCache(DOCUMENT);
  const record = lockRecord({ scope: "node" });
  cache.put(record);
  const inTheWayOf = (op: Op) => cache.conflicting(claimsOfOp(op));
  expect(inTheWayOf({ op: "text", node: "p1", delta: [] })).toEqual([record]);
  expect(inTheWayOf({ op: "remove", node: "root" })).toEqual([record]);
  expect(inTheWayOf({ op: "insert", node: "new", parent: "p1", kind: "note" })).toEqual([]);
});

const TRANSITIONS = {
  send: (handle) => handle.send(1),
  queue: (handle) => handle.queue(),
  grant: (handle) => handle.grant(7),
  reconnect: (handle) => handle.reconnect(true),
  release: (handle) => handle.release(Promise.resolve()),
  replace: (handle) => handle.replace(),
  lose: (handle) => handle.lose(LOCKED, LOCKED),
} satisfies Record<string, (handle: LockHandle) => unknown>;
type Transition = keyof typeof TRANSITIONS;
type Outcomes = Partial<Record<Transition, string>>;

function stateAfter(path: Transition[]): string {
  const handle = new LockHandle({ targets: ["p1"] }, true, {} as LockActions);
  for (const name of path) TRANSITIONS[name](handle);
  return `${handle.state.name} ${handle.state.progress.name}`;
}

function endings(progress: string): Outcomes {
  return {
    release: `released ${progress}`,
    replace: `replaced ${progress}`,
    lose: `lost ${progress}`,
  };
}

test.each<[path: Transition[], next: Outcomes]>([
  [[], { send: "requested sent", ...endings("unsent") }],
  [
    ["send"],
    {
      queue: "requested sent",
      grant: "held granted",
      reconnect: "requested unsent",
      ...endings("sent"),
    },
  ],
  [["send", "grant"], { queue: "held granted", reconnect: "held granted", ...endings("granted") }],
  [["release"], { send: "released sent" }],
  [
    ["release", "send"],
    { queue: "released sent", grant: "released granted", reconnect: "released inDoubt" },
  ],
  [["send", "lose", "reconnect"], { queue: "lost inDoubt", grant: "lost granted" }],
  [["send", "grant", "replace"], { queue: "replaced granted", reconnect: "replaced granted" }],
])("after %j a lock has the transitions %j, and no other", (path, next) => {
  for (const name of Object.keys(TRANSITIONS) as Transition[]) {
    if (name in next) expect(stateAfter([...path, name]), name).toBe(next[name]);
    else expect(() => stateAfter([...path, name]), name).toThrow(InternalError);
  }
});

/** Ada's locks, with no editor. */
function build() {
  const { outbox, sent, reopen } = openOutbox();
  const [notifier, cache, failEditsUnder] = [new Notifier(), new LockCache(DOCUMENT), vi.fn()];
  const locks = new OwnLocks({
    cache,
    document: DOCUMENT,
    connection: onlineAsAda(),
    outbox,
    notifier,
    vetoers: { judgeLock: () => undefined },
    runAction: (work) => notifier.batch(work),
    editUnder: () => expect.fail(),
    heldBack: () => () => false,
    failEditsUnder,
  });
  return { locks, cache, notifier, outbox, sent, reopen, failEditsUnder };
}

test("a holder hears of a waiter, and its release shows before the server answers", async () => {
  const { locks, cache, notifier, outbox, sent } = build();
  const asked = vi.fn();
  notifier.on("asked", asked);
  const { lock } = locks.acquire("p1", {}, false);
  expect(sent()).toEqual([{ type: "lock", id: 1, targets: ["p1"] }]);
  locks.applyLock(lockRecord({ fence: 7 }));
  await lock.granted;
  expect([lock.state, lock.fence]).toEqual(["held", 7]);

  const waiter = lockRecord({ client: "bob", state: "waiting" });
  locks.applyLock(waiter);
  expect(asked.mock.calls).toEqual([[{ lock, waiter }]]);

  const released = lock.release();
  expect([lock.state, cache.all()]).toEqual(["released", [waiter]]);
  expect(sent()).toEqual([{ type: "unlock", id: 2, lock: 1 }]);
  outbox.answer(2, {});
  await released;
});

test("a lock that is released at once is still sent for its edit, and its denial fails that", () => {
  const { locks, outbox, sent, failEditsUnder } = build();
  const handle = locks.acquire("p1", {}, true);
  const edit = { id: undefined as number | undefined, error: undefined };
  handle.edits.add(edit);
  handle.lock.release();
  expect(sent()).toEqual([{ type: "lock", id: 1, targets: ["p1"] }]);
  edit.id = 100;
  expect(sent()).toEqual([{ type: "unlock", id: 2, lock: 1 }]);
  outbox.answer(1, LOCKED);
  expect(failEditsUnder.mock.calls).toEqual([[handle, LOCKED]]);
  expect(handle.lock.state).toBe("released");
});

test("after a reconnect, a selection that was replaced is not asked for again", () => {
  const { locks, outbox, sent, reopen } = build();
  const first = locks.acquire("p1", { via: "selection" }, true);
  first.edits.add({ id: 100, error: undefined });
  sent();
  outbox.pause();
  locks.acquire("n1", { via: "selection" }, true);
  reopen(1);
  expect(sent()).toEqual([{ type: "lock", id: 2, targets: ["n1"], via: "selection" }]);
});
