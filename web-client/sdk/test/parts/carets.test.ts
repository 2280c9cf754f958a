// When the editor binding shows other people's carets, and where.

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import type { Change } from "../../src/common/types.js";
import { PeerCarets } from "../../src/prosemirror/carets.js";
import { Peers } from "../../src/session/peers.js";
import type { Session } from "../../src/session/session.js";
import type { DeltaOp } from "../../src/wire.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Ada's caret is at 5. `shown` gets its offset at each later update of the view. */
function watchAda() {
  const peers = new Peers();
  const session = {
    get peers() {
      return peers.list;
    },
    node: (id: string) => ({ id, parent: null }),
  };
  const shown: unknown[] = [];
  const redraw = () => {
    const offset = carets.read()[0]?.head[1];
    if (offset !== shown.at(-1)) shown.push(offset);
  };
  const carets = new PeerCarets(session as unknown as Session, "p", redraw);
  const presence = (offset: number) => {
    peers.setPresence("ada", { caret: { anchor: ["p", offset], head: ["p", offset] } });
    carets.notePeers();
  };
  const edit = (delta: DeltaOp[], client = "ada") => {
    const ops = [{ op: "text", node: "p", delta }];
    carets.noteChange({ ops, author: { client, user: client } } as unknown as Change);
    shown.push(carets.read()[0]?.head[1]);
  };
  peers.join({ client: "ada", user: "ada", name: "Ada" });
  presence(5);
  carets.read();
  return { shown, presence, edit };
}

const KEYS: [string, DeltaOp[], number][] = [
  ["a letter", [{ retain: 5 }, { insert: "x" }], 6],
  ["Backspace", [{ retain: 4 }, { delete: 1 }], 4],
  ["Delete", [{ retain: 5 }, { delete: 1 }], 5],
];

test.each(KEYS)("%s and its presence are one update, in either order", (_, delta, offset) => {
  for (const isEditFirst of [true, false]) {
    const { shown, presence, edit } = watchAda();
    const messages = [() => presence(offset), () => edit(delta)];
    for (const receive of isEditFirst ? messages.reverse() : messages) {
      receive();
      vi.advanceTimersByTime(30);
    }
    vi.runAllTimers();
    expect(shown).toEqual([offset]);
  }
});

test("a caret that is shown ahead of a slow edit is not moved again by it", () => {
  const { shown, presence, edit } = watchAda();
  presence(6);
  vi.runAllTimers();
  edit([{ retain: 5 }, { insert: "x" }]);
  vi.runAllTimers();
  expect(shown).toEqual([6, 6]);
});

test("a caret goes back to its presence if none follows its owner's edit", () => {
  const { shown, edit } = watchAda();
  edit([{ retain: 5 }, { insert: "x" }], "bob");
  edit([{ retain: 5 }, { insert: "x" }]);
  vi.runAllTimers();
  expect(shown).toEqual([5, 6, 5]);
});
