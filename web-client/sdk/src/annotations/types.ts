// The public types of comments and suggestions. Every range and operation here is counted in the
// tree that the application sees, which has the client's unconfirmed edits.

import type { EditOptions, HandedBack } from "../common/types.js";
import type { Op, WireComment, WireSuggestion } from "../wire.js";

export interface Unconfirmed {
  /** Set while the server lacks some of what this client has done to it. A new one's `seq` is 0. */
  pending?: true;
}

/** Frozen throughout. It stays the same object until it changes. */
export type Comment = Readonly<WireComment & Unconfirmed>;

/** Frozen throughout. It stays the same object until it changes. */
export type Suggestion = Readonly<WireSuggestion & Unconfirmed>;

export interface NewComment {
  node: string;
  /** In UTF-16 units. Without it, the comment is on the whole node. */
  range?: readonly [start: number, end: number];
  text: string;
  /** For an application that needs the id at once. If it is taken, the call fails with `exists`. */
  id?: string;
}

/**
 * A call shows at once, and resolves when it is stored. If it is refused, it is undone, its promise
 * rejects, and its text goes to `session.handedBack`. The promise may be ignored.
 */
export interface Comments {
  /** Oldest first, with the replies. The same array until a comment changes. */
  list(): readonly Comment[];
  get(id: string): Comment | undefined;
  /** The part of `list` that is on one node. The same array until one of those changes. */
  on(node: string): readonly Comment[];
  /** Starts a thread. Resolves to the comment's id. */
  add(comment: NewComment): Promise<string>;
  /** Answers the thread that has the comment `id`. Resolves to the reply's id. */
  reply(id: string, text: string, options?: Pick<NewComment, "id">): Promise<string>;
  /** Only its author may change a comment's `text`. `resolved` is set for the whole thread. */
  update(id: string, change: { text?: string; resolved?: boolean }): Promise<void>;
  remove(id: string): Promise<void>;
}

export interface AcceptOptions extends Pick<EditOptions, "origin" | "undo"> {
  /** The revision that the user has read. By default, the one that this client has now. */
  revision?: number;
}

/** A suggestion that its author is typing. */
export interface Draft {
  /** It changes once the suggestion is accepted, rejected, withdrawn or stale. */
  readonly id: string;
  /** The whole change, which follows edits. After a new `id`, only what the old suggestion lacked. */
  readonly ops: readonly Op[];
  /** Replaces the whole change, at any rate. No operations withdraw the suggestion. */
  set(ops: readonly Op[]): void;
}

/** Calls show at once and are handed back, as those of `Comments` are. */
export interface Suggestions {
  /** The open and the stale ones, oldest first. The same array until one of them changes. */
  list(): readonly Suggestion[];
  /** It also finds one that was accepted, rejected or withdrawn while this client listened. */
  get(id: string): Suggestion | undefined;
  /** The part of `list` that has an operation on this node, or inserts or moves a node into it. */
  on(node: string): readonly Suggestion[];
  /** Resolves to the suggestion's id. */
  add(ops: readonly Op[], options?: { note?: string }): Promise<string>;
  /** `ops` replace all the operations. An empty `note` removes the note. */
  amend(id: string, change: { ops?: readonly Op[]; note?: string }): Promise<void>;
  withdraw(id: string): Promise<void>;
  /** With a `revision`, it is refused as `stale` if the author has amended the suggestion since. */
  reject(id: string, options?: { revision?: number }): Promise<void>;
  /** Makes the suggestion's edit as this client's own. A refusal hands nothing back. */
  accept(id: string, options?: AcceptOptions): Promise<void>;
  /** For typing a new suggestion, or going on with one of the user's own open ones. */
  draft(id?: string): Draft;
  /** @internal The client that sent an open suggestion's latest revision, if that is known. */
  writerOf(id: string): string | undefined;
  /** @internal What a rejection has left behind, if this client had later keys that go on. */
  declined(id: string): Pick<HandedBack, "ops" | "nodes" | "content"> | undefined;
}
