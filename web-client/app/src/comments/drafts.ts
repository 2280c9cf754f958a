// The comments that this user is writing. Each is kept in the browser from its first key until the
// server has stored it, or the user cancels it.

import { useSyncExternalStore } from "react";
import type { Comment, Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { newId } from "../../../sdk/src/common/ids.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { DraftStorage } from "./draft-storage.js";
import { followed, isLost, type Place, readable, refound } from "./place.js";

export interface Draft extends Place {
  /** Also the id of the comment that it becomes, unless it `rewrites` one. */
  id: string;
  text: string;
  /** When it was started, which gives drafts their order. */
  time: number;
  /** For a reply, the comments that its thread had. Any of those that is left leads to the thread. */
  answers?: readonly string[];
  rewrites?: string;
  /** The text of the comment that it `rewrites`, when the user began. */
  original?: string;
  /** Whether this text has been sent. The session may or may not have it. */
  wasSent?: boolean;
  /** Why it was refused. */
  failure?: string;
}

export function newDraft(fields: Omit<Draft, "id" | "text" | "time"> & { text?: string }): Draft {
  return { id: newId(), text: "", time: Date.now(), ...fields };
}

/** The first comment of the thread that a draft belongs in, unless it is new or that has gone. */
function threadOf({ comments }: Session, { answers = [], rewrites }: Draft): string | undefined {
  const member = (rewrites ? [rewrites] : answers).map((id) => comments.get(id)).find(Boolean);
  return member && (member.reply_to ?? member.comment);
}

/** A new thread whose words or node have gone cannot be put on them, so its text quotes them. */
export function readyToSend(session: Session, draft: Draft): Draft {
  const text = draft.text.trim();
  if (!draft.excerpt || threadOf(session, draft) || !isLost(session, draft))
    return { ...draft, text };
  const quoting = `“${readable(draft.excerpt)}”\n${text}`;
  return { ...draft, text: quoting, quote: undefined, excerpt: undefined };
}

export class Drafts {
  readonly #session: Session;
  readonly #storage: DraftStorage;
  readonly #all = new Map<string, Draft>();
  /** Those that this page has sent, and has had no answer for. */
  readonly #sending = new Set<string>();
  readonly #listeners = new Set<() => void>();
  #unsent: readonly Draft[] = [];

  constructor(session: Session) {
    this.#session = session;
    this.#storage = new DraftStorage(session, (id, draft) => {
      if (draft) this.#all.set(id, draft);
      else this.#all.delete(id);
      this.#publish();
    });
    for (const draft of this.#storage.read()) this.#all.set(draft.id, refound(session, draft));
    session.on("change", (change) => {
      for (const draft of this.#all.values()) {
        const moved = followed(session, draft, change);
        if (moved !== draft) this.put(moved);
      }
    });
    session.on("annotations", () => this.#all.size > 0 && this.#publish());
    session.on("handedBack", () => queueMicrotask(() => this.#dismissCopies()));
    this.#publish();
    this.#dismissCopies();
  }

  /** The same array until a draft changes, or its thread does. */
  readonly unsent = (): readonly Draft[] => this.#unsent;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  put(draft: Draft): void {
    this.#all.set(draft.id, draft);
    this.#storage.write(draft.id, draft.text === "" ? undefined : draft);
    this.#publish();
  }

  discard(id: string): void {
    this.#forget(id);
    this.#publish();
  }

  /** Returns the id of the thread that it goes to. If it is refused, it is back with a `failure`. */
  send(draft: Draft): string {
    const thread = threadOf(this.#session, draft);
    const sent = { ...readyToSend(this.#session, draft), wasSent: true, failure: undefined };
    // Another tab may have sent an earlier text under this id.
    if (this.#session.comments.get(sent.id)) sent.id = newId();
    this.#forget(draft.id);
    this.#sending.add(sent.id);
    this.put(sent);
    this.#call(sent, thread).then(
      () => {
        this.#sending.delete(sent.id);
        this.#finish(sent);
        this.#publish();
      },
      (error) => {
        this.#sending.delete(sent.id);
        const isGone = error.code === "missing" || error.code === "stale";
        const failure = isGone
          ? "What it was about had just changed."
          : reasonFor(this.#session, error, "past");
        this.put({ ...(this.#all.get(sent.id) ?? sent), failure });
      },
    );
    this.#reopen(sent);
    return thread ?? sent.id;
  }

  async #call(draft: Draft, thread: string | undefined): Promise<unknown> {
    const { comments } = this.#session;
    const { id, text, rewrites, range } = draft;
    if (thread && rewrites) return comments.update(rewrites, { text });
    if (thread) return comments.reply(thread, text, { id });
    const node = [draft.node, draft.top].find((it) => this.#session.node(it)) ?? "root";
    return comments.add({ id, text, node, range: node === draft.node ? range : undefined });
  }

  /** The server has stored the draft. Its thread may have been resolved while it was on its way. */
  #finish(draft: Draft): void {
    this.#forget(draft.id);
    queueMicrotask(() => this.#reopen(draft));
  }

  /** Nobody would see a reply in a resolved thread. */
  #reopen({ id }: Draft): void {
    const { comments } = this.#session;
    const thread = comments.get(id)?.reply_to;
    if (!thread || !comments.get(thread)?.resolved) return;
    comments
      .update(thread, { resolved: false })
      .catch((error) => toast(`The thread stays resolved. ${reasonFor(this.#session, error)}`));
  }

  #forget(id: string): void {
    this.#all.delete(id);
    this.#storage.write(id, undefined);
  }

  /** What the session has of a draft that was sent, perhaps by an earlier page. */
  #result({ id, rewrites, text, wasSent }: Draft): Comment | undefined {
    const results = wasSent ? [id, rewrites ?? id].map((it) => this.#session.comments.get(it)) : [];
    return results.find((it) => it?.text === text);
  }

  #publish(): void {
    const all = [...this.#all.values()].sort((a, b) => a.time - b.time);
    this.#unsent = all.filter((draft) => {
      const result = this.#result(draft);
      if (result && !result.pending) this.#finish(draft);
      return !result && !this.#sending.has(draft.id);
    });
    for (const listener of this.#listeners) listener();
  }

  /** A refused comment is back in its own field, so it needs no "Not saved" card. */
  #dismissCopies(): void {
    for (const entry of this.#session.handedBack) {
      if (entry.kind === "comment" && this.#hasText(entry.text)) this.#session.dismiss(entry.id);
    }
  }

  #hasText(text: string): boolean {
    return [...this.#all.values()].some((draft) => draft.text === text);
  }
}

const stores = new WeakMap<Session, Drafts>();

export function draftsOf(session: Session): Drafts {
  const drafts = stores.get(session) ?? new Drafts(session);
  stores.set(session, drafts);
  return drafts;
}

const NONE: readonly Draft[] = [];

/** The id of the card that shows a draft: its thread's, or its own. */
export function cardOf(session: Session, draft: Draft): string {
  return threadOf(session, draft) ?? draft.id;
}

/** All unsent drafts, or those of one card. A key in another card then renders nothing. */
export function useDrafts(card?: string): readonly Draft[] {
  const session = useSession();
  const { subscribe, unsent } = draftsOf(session);
  const isWanted = (draft: Draft) => card === undefined || cardOf(session, draft) === card;
  return useSyncExternalStore(subscribe, () => (unsent().some(isWanted) ? unsent() : NONE)).filter(
    isWanted,
  );
}
