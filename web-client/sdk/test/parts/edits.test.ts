import { expect, test } from "vitest";
import { deferred } from "../../src/common/deferred.js";
import { InternalError, TenureError } from "../../src/common/errors.js";
import { Notifier } from "../../src/common/notifier.js";
import type { Refusal } from "../../src/common/types.js";
import { plainText } from "../../src/document/delta.js";
import { Editor } from "../../src/edits/editor.js";
import { HandedBackList } from "../../src/edits/handed-back.js";
import { History } from "../../src/edits/history.js";
import { PendingEdit } from "../../src/edits/pending.js";
import { Replica } from "../../src/edits/replica.js";
import type { Op } from "../../src/wire.js";
import { NODES, onlineAsAda, openOutbox, POLICY } from "./fakes.js";

const LOCKED = new TenureError("locked", "Bob has it");

function prepend(node: string, insert: string): Op[] {
  return [{ op: "text", node, delta: [{ insert }] }];
}

const TRANSITIONS = {
  send: (edit) => edit.send(1),
  clearInFlight: (edit) => edit.clearInFlight(),
  compose: (edit) => edit.composeInto(newEdit()),
  fail: (edit) => edit.fail(LOCKED),
  withdraw: (edit) => edit.withdraw([]),
  store: (edit) => edit.store(),
  refuse: (edit) => edit.refuse(),
} satisfies Record<string, (edit: PendingEdit) => unknown>;
type Transition = keyof typeof TRANSITIONS;

function newEdit(): PendingEdit {
  return new PendingEdit(
    { ops: prepend("p1", "x"), origin: undefined, outcome: deferred() },
    { cause: "local", undoable: true, locks: [], namedLock: undefined },
  );
}

function editAfter(path: Transition[]): PendingEdit {
  const edit = newEdit();
  for (const name of path) TRANSITIONS[name](edit);
  return edit;
}

test.each<[path: Transition[], next: Partial<Record<Transition, string>>]>([
  [[], { send: "sent", compose: "composed", fail: "failed" }],
  [["send"], { clearInFlight: "unsent", fail: "failed", store: "stored" }],
  [["fail"], { fail: "failed", withdraw: "withdrawn" }],
  [
    ["send", "fail"],
    { clearInFlight: "failed", fail: "failed", withdraw: "withdrawn", store: "stored" },
  ],
  [["fail", "withdraw"], { fail: "withdrawn", refuse: "refused" }],
  [
    ["send", "fail", "withdraw"],
    { clearInFlight: "withdrawn", fail: "withdrawn", store: "stored" },
  ],
  [["compose"], {}],
  [["send", "store"], {}],
  [["fail", "withdraw", "refuse"], {}],
])("after %j an edit has the transitions %j, and no other", (path, next) => {
  for (const name of Object.keys(TRANSITIONS) as Transition[]) {
    const stateAfter = () => editAfter([...path, name]).state.name;
    if (name in next) expect(stateAfter(), name).toBe(next[name]);
    else expect(stateAfter, name).toThrow(InternalError);
  }
});

/** An editor and its replica, for a client that holds no locks. */
function build() {
  const [notifier, history] = [new Notifier(), new History()];
  const replica = new Replica(notifier, history, new HandedBackList(() => {}));
  const { outbox, sent, reopen } = openOutbox();
  const refusals: Refusal[] = [];
  notifier.on("refused", (refusal) => refusals.push(refusal));
  replica.policy = POLICY;
  replica.reset(NODES, () => false);
  const editor = new Editor({
    uploads: { namedIn: () => new Map(), start: async () => {}, outcomes: [] },
    replica,
    history,
    locks: { covering: () => [], acquire: () => expect.fail(), release: () => expect.fail() },
    blockersOf: () => [],
    isKeepingOffline: () => false,
    onEdit() {},
    connection: onlineAsAda(),
    outbox,
    vetoers: { judgeEdit: () => undefined },
    runAction: (work) => work(),
  });
  /** The server has stored `ops`: as Ada's request `id`, or else as Bob's. */
  const confirm = (ops: Op[], id = 0) => {
    const user = id ? "ada" : "bob";
    replica.applyEdited({ client: user, user, id, ops }, replica.inFlight.get(id), false);
    replica.seq++;
  };
  const text = (node: string) => plainText(replica.tree.node(node)?.text ?? []);
  return { editor, replica, outbox, sent, reopen, refusals, confirm, text };
}

test("keystrokes that wait behind one in flight are sent as one, past another's typing", async () => {
  const { editor, sent, confirm, text } = build();
  const first = editor.edit(prepend("n1", "a"));
  expect(sent()).toEqual([{ type: "edit", id: 1, base: 0, ops: prepend("n1", "a") }]);
  editor.edit(prepend("n1", "b"));
  editor.edit(prepend("n1", "c"));
  expect(sent()).toEqual([]);

  confirm(prepend("n1", "a"), 1);
  confirm(prepend("n1", "B"));
  expect(text("n1")).toBe("Bcbanote");
  const ops = [{ op: "text", node: "n1", delta: [{ retain: 1 }, { insert: "cb" }] }];
  expect(sent()).toEqual([{ type: "edit", id: 2, base: 2, ops }]);
  await first;
});

test("a stale edit in flight is withdrawn at once, and handed back with the server's reason", () => {
  const { editor, replica, outbox, sent, refusals, confirm, text } = build();
  editor.edit(prepend("p1", "a"));
  sent();
  editor.edit(prepend("p1", "b"));
  confirm(prepend("p1", "B"));
  expect([text("p1"), refusals, sent()]).toEqual(["Bone", [], []]);

  outbox.answer(1, LOCKED);
  replica.rollBackFailed();
  expect(refusals).toMatchObject([
    { text: "a", error: { code: "locked" } },
    { text: "b", error: { code: "needs_failed", cause: LOCKED } },
  ]);
  expect(replica.pending.size).toBe(0);
});

test("after a reconnect, only the edit that the server did not apply is sent again", () => {
  const { editor, outbox, sent, reopen, confirm } = build();
  editor.edit(prepend("p1", "a"));
  editor.edit(prepend("n1", "b"));
  expect(sent()).toHaveLength(2);
  outbox.pause();
  confirm(prepend("p1", "a"), 1);
  reopen(1);
  expect(sent()).toEqual([{ type: "edit", id: 3, base: 1, ops: prepend("n1", "b") }]);
});
