// Keeps the board's entries in `session.handedBack`, and tells the user of each refusal once.
//
// The session hands back the edits that were refused, and the binding the part of a gesture that
// never became an edit. Both may hold the same shape, and the user is offered only the later.

import type { TenureError } from "../common/errors.js";
import { copyJson } from "../common/json.js";
import type { HandedBack, Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import {
  type Entry,
  enteredShapes,
  isAboutBoard,
  lastSeenIn,
  pointCount,
  textOf,
  typedIn,
} from "./entered.js";
import { explain, firstCause, type Notice } from "./notices.js";
import { insertOp } from "./shape.js";

/** Changes that never became an edit. */
export interface UnsentInput {
  ops: readonly Op[];
  /** The shapes that `ops` write, and the containers of those that are labels. */
  nodes: readonly Node[];
}

/** The entries that one gesture has led to. */
interface GestureEntries {
  own?: string;
  ofRefusedEdits: Set<string>;
}

export class Refusals {
  readonly #session: Session;
  readonly #board: string;
  readonly #notify: (notice: Notice) => void;
  readonly #byGesture = new WeakMap<object, GestureEntries>();
  /** The entries that have had something to offer. */
  readonly #offered = new Set<string>();
  /** The entries that this page has made. Each has the latest state of its gesture. */
  readonly #own = new Set<string>();
  /** The entries of the user's removals, whose data may not say that they are the board's. */
  readonly #ofRemovals = new Set<string>();
  /** True while an entry is made that is not yet among `#own`. */
  #isMerging = false;
  /** What the next `report` says. One cause often refuses many edits. */
  #untold: { error: TenureError; entries: Set<string> } | undefined;

  constructor(session: Session, board: string, notify: (notice: Notice) => void) {
    this.#session = session;
    this.#board = board;
    this.#notify = notify;
  }

  /** Has the next `report` give this reason, unless it has one, and the text of this entry. */
  tell(error: TenureError, entryId?: string): void {
    this.#untold ??= { error: firstCause(error), entries: new Set() };
    if (entryId !== undefined) this.#untold.entries.add(entryId);
  }

  report(): void {
    if (!this.#untold) return;
    const { error, entries } = this.#untold;
    this.#untold = undefined;
    const shapes = [...entries].flatMap((id) => this.#entered(this.#entry(id)));
    const text = textOf(shapes) || undefined;
    this.#notify({ error, text, message: explain(this.#session, error) });
  }

  /** An edit of `gesture` was refused, and is in this entry. `drawn` has the gesture's new shapes. */
  refused(
    gesture: object,
    error: TenureError,
    entryId: string | undefined,
    drawn: ReadonlySet<string>,
  ): void {
    const entries = this.#entriesOf(gesture);
    if (entryId !== undefined) entries.ofRefusedEdits.add(entryId);
    this.tell(error, entryId);
    const [entry, own] = [this.#entry(entryId), this.#entry(entries.own)];
    if (!entry) return;
    if (entry.nodes.length === 0) this.#ofRemovals.add(entry.id);
    if (own) {
      this.tell(error, this.#merge(entries, own, own.error));
      return;
    }
    // If the start of a shape was stored, its entry alone looks like that of any change of size.
    const inserted = new Set(entry.ops.flatMap(({ op, node }) => (op === "insert" ? node : [])));
    const begun = entry.nodes.filter(
      ({ id, props }) => drawn.has(id) && !inserted.has(id) && props.type !== "text",
    );
    this.tell(error, this.handBack(gesture, error, { ops: begun.map(insertOp), nodes: begun }));
  }

  /** Adds to the gesture's entry, and returns the entry's id if `input` has anything to offer. */
  handBack(gesture: object, error: TenureError, input: UnsentInput): string | undefined {
    const entry = { ...input, content: [] };
    if (this.#entered(entry).length === 0) return undefined;
    return this.#merge(this.#entriesOf(gesture), entry, error);
  }

  isOnOffer(shape: string): boolean {
    return this.#session.handedBack.some((entry) =>
      this.#entered(entry).some(({ id }) => id === shape),
    );
  }

  /** Dismisses the board's entries that offer nothing, or nothing beyond what another does. */
  tidy(): void {
    const session = this.#session;
    const entries = session.handedBack.filter(
      (it) => this.#ofRemovals.has(it.id) || isAboutBoard(session, it, this.#board),
    );
    const offers = new Map(entries.map((entry) => [entry, this.#entered(entry)]));
    for (const [entry, shapes] of offers) {
      const isCovered =
        !this.#isMerging &&
        !this.#own.has(entry.id) &&
        [...offers].some(([other, all]) => other !== entry && covers(all, shapes));
      if (shapes.length > 0 && !isCovered) {
        this.#offered.add(entry.id);
        continue;
      }
      // The board is there, and its user does not care who was the first to make it.
      const isSecondBoard = entry.error.code === "exists" && entry.ops[0]?.node === this.#board;
      if (shapes.length === 0 && !this.#offered.has(entry.id) && !isSecondBoard)
        this.tell(entry.error);
      offers.delete(entry);
      session.dismiss(entry.id);
    }
  }

  /** Makes one entry of the gesture's entries and `latest`, whose shapes replace theirs. */
  #merge(entries: GestureEntries, latest: Entry, reason: TenureError): string {
    const session = this.#session;
    const refusedEdits = [...entries.ofRefusedEdits]
      .flatMap((id) => this.#entry(id) ?? [])
      .filter((entry) => isAboutBoard(session, entry, this.#board));
    const own = this.#entry(entries.own);
    const parts = [...refusedEdits, ...(own ? [own] : []), latest];
    const shapes = new Map(parts.flatMap((it) => this.#entered(it)).map((it) => [it.id, it]));
    const seen = parts.flatMap((part) => [...part.content, ...part.nodes]);
    const nodes = [...shapes.values()].map((it) => withinDepth(it, session.limits.json_depth));
    const content = withAncestors(nodes, lastSeenIn(session, { ops: [], nodes, content: seen }));
    const ops = nodes.map(insertOp);
    // A refused edit has the cause. What the binding saw, such as a denied lock, may only follow.
    const error = firstCause((refusedEdits[0] ?? own)?.error ?? reason);
    this.#isMerging = true;
    const id = session.handBack({ ...(own && { id: own.id }), error, ops, nodes, content });
    this.#isMerging = false;
    this.#own.add(id);
    entries.own = id;
    entries.ofRefusedEdits.clear();
    for (const entry of refusedEdits) session.dismiss(entry.id);
    return id;
  }

  #entriesOf(gesture: object): GestureEntries {
    const entries = this.#byGesture.get(gesture) ?? { ofRefusedEdits: new Set() };
    this.#byGesture.set(gesture, entries);
    return entries;
  }

  #entry(id: string | undefined): HandedBack | undefined {
    return this.#session.handedBack.find((entry) => entry.id === id);
  }

  #entered(entry: Entry | undefined): Node[] {
    return entry ? enteredShapes(this.#session, entry, this.#board) : [];
  }
}

/** Whether `all` has each of `shapes`, with all of its text and at least as many points. */
function covers(all: readonly Node[], shapes: readonly Node[]): boolean {
  const byId = new Map(all.map((shape) => [shape.id, shape]));
  return shapes.every((shape) => {
    const other = byId.get(shape.id);
    const hasText = other !== undefined && typedIn(other).includes(typedIn(shape));
    return hasText && pointCount(other) >= pointCount(shape);
  });
}

/** Pasted `customData` can be nested too deeply for an entry, as it was for the edit. */
function withinDepth(node: Node, depth: number): Node {
  try {
    copyJson([node], depth - 1);
    return node;
  } catch {
    return { ...node, props: { ...node.props, customData: null } };
  }
}

/** The nodes with their ancestors below the root, in document order. */
function withAncestors(
  nodes: readonly Node[],
  find: (id: string | null) => Node | undefined,
): Node[] {
  const children = new Map<string | null, Set<Node>>();
  for (const start of nodes) {
    for (let node: Node | undefined = start; node?.parent; node = find(node.parent)) {
      const parent = find(node.parent)?.parent ? node.parent : null;
      children.set(parent, (children.get(parent) ?? new Set<Node>()).add(node));
    }
  }
  const below = (id: string | null): Node[] =>
    [...(children.get(id) ?? [])].flatMap((node) => [node, ...below(node.id)]);
  return below(null);
}
