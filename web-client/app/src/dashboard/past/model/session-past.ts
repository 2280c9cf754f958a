// Joins a session's stored past to the watch stream.
//
// The server stores an event before the stream tells of it. So a load that begins after the stream
// has, and runs to the store's end, overlaps the stream, and the record skips what comes twice.
// Whenever the stream may have left something out, the past is loaded afresh. That one rule covers
// a lost link, a new master, a session that leaves memory, erasing and deletion.

import { lockKey, type Message, type MessageOf } from "../../model/messages.js";
import type { SessionState } from "../../model/session.js";
import { Backlog } from "./backlog.js";
import { isUnexplained } from "./conflict.js";
import { BOUNDS, type Bounds, isEvent, SessionRecord } from "./record.js";
import { type Source, STORING_MS } from "./stored.js";

export type Status =
  /** `reached` is the time up to which the store has been read. */
  | { state: "loading"; began?: number; reached?: number }
  /** The record is joined to the stream, but for conflicts that were still on their way to the store. */
  | { state: "settling" | "loaded"; completeSince: number }
  | { state: "missing" }
  | { state: "failed"; reason: string };

export interface Surroundings {
  source: Source;
  /** The session as the stream has it, if it is in use. */
  live(): SessionState | undefined;
  /** The server's time. */
  now(): number;
  onChange(): void;
}

const BACKLOG_WEIGHT = 200_000;
const RETRY_MS = [1000, 3000, 10_000];
const MOST_PAGES_FOR_WAITS = 30;

export class SessionPast {
  /** What to show: the last record that was loaded or, with none, the stream's alone. */
  record: SessionRecord | undefined;
  status: Status = { state: "loading" };
  readonly #name: string;
  readonly #with: Surroundings;
  readonly #bounds: Bounds;
  #since = 0;
  /** The record that the stream adds to. */
  #following: SessionRecord | undefined;
  #backlog: Backlog | undefined;
  #loading = new AbortController();

  constructor(name: string, surroundings: Surroundings, bounds: Bounds = BOUNDS) {
    this.#name = name;
    this.#with = surroundings;
    this.#bounds = bounds;
  }

  /** Whether `record` is being kept up to date. */
  get isFollowing(): boolean {
    return this.record === this.#following;
  }

  /** Loads afresh, from `since` on. The promise never rejects. */
  async load(since: number = this.#since): Promise<void> {
    this.stop();
    this.#since = since;
    this.#loading = new AbortController();
    const { signal } = this.#loading;
    const live = this.#with.live();
    this.#following = live && new SessionRecord(stateOf(live, this.#with.now()), this.#bounds);
    this.record ??= this.#following;
    this.#report({ state: "loading" });
    try {
      for (const pause of RETRY_MS) {
        if (await this.#try(signal)) return;
        await this.#with.source.pause(pause, signal);
      }
      await this.#try(signal);
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  /** Takes the stream's next message. `live` must already reflect that message. */
  hear(message: Message): void {
    if (message.session !== this.#name) return;
    if (["session", "closed", "erased"].includes(message.type)) {
      void this.load();
    } else {
      this.#following?.apply(message);
      this.#backlog?.add(message);
    }
  }

  stop(): void {
    this.#loading.abort();
    this.#backlog = undefined;
  }

  /** Returns whether the load worked. Throws only if it was stopped. */
  async #try(signal: AbortSignal): Promise<boolean> {
    try {
      await this.#loadAndJoin(signal);
      return true;
    } catch (error) {
      signal.throwIfAborted();
      this.#backlog = undefined;
      this.record = this.#following;
      this.#report({ state: "failed", reason: (error as Error).message });
      return false;
    }
  }

  async #loadAndJoin(signal: AbortSignal): Promise<void> {
    const [backlog, began] = [new Backlog(BACKLOG_WEIGHT), this.#with.now()];
    this.#backlog = backlog;
    let [record, completeSince]: [SessionRecord | undefined, number] = [undefined, 0];
    for await (const page of this.#pages(this.#since, signal)) {
      for (const message of page.messages) {
        if (message.type === "session") record = new SessionRecord(message, this.#bounds);
        else record?.apply(message);
      }
      completeSince = Math.max(completeSince, page.complete_since);
      if (page.next !== null && this.status.state === "loading") {
        this.#report({ state: "loading", began: record?.from, reached: record?.time });
      }
    }
    if (record) await this.#explainWaits(record, signal);
    signal.throwIfAborted();
    this.#backlog = undefined;
    if (!record) {
      this.record = this.#following;
      return this.#report({ state: "missing" });
    }
    if (backlog.droppedSeq > record.seq)
      throw new Error("the session is too busy to catch up with");
    for (const message of backlog.messages) record.apply(message);
    const live = this.#with.live();
    if (live) record.placeNodes(live.nodes);
    this.record = this.#following = record;
    this.#report({ state: "settling", completeSince });
    if (live) {
      await this.#takeLateConflicts(record, began, signal);
      await this.#explainWaits(record, signal);
    }
    this.#report({ state: "loaded", completeSince });
  }

  /** A conflict from just before the load may have been in neither the store nor the backlog. */
  async #takeLateConflicts(record: SessionRecord, began: number, signal: AbortSignal) {
    await this.#with.source.pause(STORING_MS, signal);
    for await (const { messages } of this.#pages(began - 2 * STORING_MS, signal)) {
      for (const message of messages) {
        // From here on the store is ahead of the stream, which will bring the rest in order.
        if (isEvent(message) && message.seq > record.seq) return;
        if (message.type === "refused" || message.type === "deadlock") record.apply(message);
      }
    }
  }

  /**
   * Past locks do not say where their nodes stood, so a wait for a window shows no holder if the
   * lock in its way was on a paragraph. The server's record of that wait names the holder.
   */
  async #explainWaits(record: SessionRecord, signal: AbortSignal): Promise<void> {
    const sinceByUser = new Map<string, number>();
    for (const it of record.conflicts.latest.items.toReversed()) {
      if (it.kind === "wait" && it.ending && isUnexplained(it))
        sinceByUser.set(it.who.user, it.from);
    }
    let pages = 0;
    for (const [user, since] of sinceByUser) {
      let after: string | null | undefined;
      while (after !== null && pages++ < MOST_PAGES_FOR_WAITS) {
        const page = await this.#with.source.conflicts({ since, user, after }, signal);
        signal.throwIfAborted();
        for (const it of page.conflicts) {
          if (it.type !== "waited" || it.session !== this.#name) continue;
          if (record.conflicts.explainWait(lockKey(it), it)) record.version++;
        }
        after = page.next;
      }
    }
  }

  async *#pages(since: number, signal: AbortSignal) {
    let after: string | null | undefined;
    while (after !== null) {
      const page = await this.#with.source.activity(this.#name, { since, after }, signal);
      signal.throwIfAborted();
      if (!page && after !== undefined) throw new Error("the session was deleted");
      if (!page) return;
      yield page;
      after = page.next;
    }
  }

  #report(status: Status): void {
    this.status = status;
    this.#with.onChange();
  }
}

/** Its `seq` is 0, since every event that the stream brings from now on is new. */
function stateOf(session: SessionState, time: number): MessageOf<"session"> {
  const { name, policy, overrides } = session;
  return {
    type: "session",
    session: name,
    seq: 0,
    time,
    policy,
    overrides,
    clients: [...session.clients.values()],
    locks: [...session.locks.values()],
    nodes: Object.fromEntries(session.nodes),
    transactions: [...session.transactions.values()],
  };
}
