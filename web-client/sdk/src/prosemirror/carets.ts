// Carets are sent as presence: `{caret: {anchor, head}}`, each end a block's id and an offset in
// it.

import { equal } from "../common/json.js";
import type { Change } from "../common/types.js";
import { deltaLength } from "../document/delta.js";
import { hunksOf } from "../document/hunks.js";
import type { Session } from "../session/session.js";
import type { Member, Peer } from "../wire.js";
import { isWithin } from "./block-locks.js";

/** How long a moved caret waits for the edit that moved it. */
const WAIT_FOR_EDIT_MS = 50;
/** How long a caret stays where its owner's edit has put it, if no presence follows. */
const WAIT_FOR_PRESENCE_MS = 1000;

export type TextPoint = [block: string, offset: number];

export interface Caret {
  person: Member;
  anchor: TextPoint;
  head: TextPoint;
}

/**
 * The other clients' carets below `root`. A keystroke comes as an edit and a presence, in either
 * order. The view shows both in one update: each would cost it as much as the keystroke itself.
 */
export class PeerCarets {
  readonly #session: Session;
  readonly #root: string;
  readonly #redraw: () => void;
  /** Where typing has put a caret. A new presence makes a new `Peer`, which has no entry. */
  #typedTo = new WeakMap<Peer, TextPoint>();
  #lastRead: readonly Peer[] = [];
  #editTimer: ReturnType<typeof setTimeout> | undefined;
  #presenceTimer: ReturnType<typeof setTimeout> | undefined;

  /** `redraw` is to `read` the carets and show them. */
  constructor(session: Session, root: string, redraw: () => void) {
    this.#session = session;
    this.#root = root;
    this.#redraw = redraw;
  }

  /** The caller must show the result. */
  read(): Caret[] {
    clearTimeout(this.#editTimer);
    this.#editTimer = undefined;
    this.#lastRead = this.#session.peers;
    return this.#lastRead.flatMap((peer) => this.#caretOf(peer) ?? []);
  }

  notePeers(): void {
    if (this.#editTimer !== undefined) return;
    const [{ peers }, last] = [this.#session, this.#lastRead];
    const isShown = (peer: Peer, index: number) =>
      peer === last[index] || equal(this.#caretOf(peer), this.#caretOf(last[index] as Peer));
    if (peers.length === last.length && [...peers].every(isShown)) this.#lastRead = peers;
    else this.#editTimer = setTimeout(this.#redraw, WAIT_FOR_EDIT_MS);
  }

  /** An edit that types or deletes just in front of its author's caret takes that caret along. */
  noteChange({ author, ops: [op, another] }: Change): void {
    if (!author || op?.op !== "text" || another) return;
    const peer = this.#session.peers.find(({ client }) => client === author.client);
    const caret = peer && this.#caretOf(peer);
    const [hunk] = hunksOf(op.delta);
    const isAtEnd = ([block, offset]: TextPoint) => block === op.node && offset === hunk?.end;
    if (!caret || !hunk || !isAtEnd(caret.anchor) || !isAtEnd(caret.head)) return;
    const written = deltaLength(hunk.steps.filter((step) => !("delete" in step)));
    this.#typedTo.set(peer, [op.node, hunk.start + written]);
    clearTimeout(this.#presenceTimer);
    this.#presenceTimer = setTimeout(() => {
      this.#typedTo = new WeakMap();
      this.#redraw();
    }, WAIT_FOR_PRESENCE_MS);
  }

  stop(): void {
    clearTimeout(this.#editTimer);
    clearTimeout(this.#presenceTimer);
  }

  /** A client's presence may be any JSON at all. */
  #caretOf(peer: Peer): Caret | undefined {
    const { state, ...person } = peer;
    const sent = (state as { caret?: Record<string, unknown> } | null)?.caret;
    const typedTo = this.#typedTo.get(peer);
    const [anchor, head] = [typedTo ?? sent?.anchor, typedTo ?? sent?.head];
    return this.#isPoint(anchor) && this.#isPoint(head) ? { person, anchor, head } : undefined;
  }

  #isPoint(value: unknown): value is TextPoint {
    return (
      Array.isArray(value) &&
      typeof value[0] === "string" &&
      Number.isSafeInteger(value[1]) &&
      value[1] >= 0 &&
      isWithin(this.#session, value[0], this.#root)
    );
  }
}
