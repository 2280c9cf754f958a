// The latest conflicts of all sessions, or of one person, from the server's records.

import type { LockRecord } from "tenure-client";
import { RecentMap } from "../../model/bounded.js";
import { lockKey, type Message, type MessageOf } from "../../model/messages.js";
import { blockersOf, type Case, type Conflict, extentOf, victimsRefusal } from "./conflict.js";
import type { Holds } from "./holds.js";
import { SessionRecord } from "./record.js";
import { type Source, STORING_MS, type StoredConflict } from "./stored.js";

type Told = Exclude<StoredConflict, { type: "deadlock" }>;

export interface RecentQuery {
  since: number;
  user: string | undefined;
}

export const FIRST_SHOWN = 10;
const MOST_RECORDS = 500;
const MOST_PAGES = { records: 20, lock: 5 };
const RETRY_MS = 5000;
/** However busy the server, the records are read no more often than this. */
const REST_MS = 2000;

export class RecentRecords {
  /** Latest first. Absent until the first load. */
  records: Told[] | undefined;
  /** Whether the server has earlier records than those. */
  hasMore = false;
  failure: string | undefined;
  readonly #source: Source;
  readonly #query: RecentQuery;
  readonly #onChange: () => void;
  /** By case, a refusal together with the holds that were in its way. */
  readonly #traced = new RecentMap<{ conflict: Conflict; present: number; isFinal: boolean }>(
    MOST_RECORDS,
  );
  /** The clients whose locks still keep out someone who is shown. */
  #blocking = new Set<string>();
  #shown = FIRST_SHOWN;
  /** Whether the stream has told of something that the records may lack. */
  #isBehind = true;
  #wake: (() => void) | undefined;

  constructor(source: Source, query: RecentQuery, onChange: () => void) {
    this.#source = source;
    this.#query = query;
    this.#onChange = onChange;
  }

  /** Keeps the records up to date until `signal` aborts. */
  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.#wake?.());
    for (let isFirst = true; !signal.aborted; isFirst = false) {
      try {
        if (!this.#isBehind) await new Promise<void>((resolve) => (this.#wake = resolve));
        if (!isFirst) await this.#source.pause(this.failure ? RETRY_MS : STORING_MS, signal);
        // The first load may be too early for the last second's records.
        this.#isBehind = isFirst;
        await this.#load(signal);
        await this.#traceShown(signal);
        if (!isFirst) await this.#source.pause(REST_MS, signal);
      } catch (error) {
        if (signal.aborted) return;
        [this.failure, this.#isBehind] = [(error as Error).message, true];
        this.#onChange();
      }
    }
  }

  /** Listens to the stream, for news that may have changed the records. */
  hear(message?: Message, before?: LockRecord): void {
    if (message && before?.state !== "waiting" && !this.#isNews(message)) return;
    this.#isBehind = true;
    this.#wake?.();
  }

  /** Says how many cases are on the page. Only those are traced. */
  show(count: number): void {
    if (count <= this.#shown) return;
    this.#shown = count;
    this.hear();
  }

  /** `nowIn` gives the time, for a session that is known to be in use. */
  cases(nowIn: (session: string) => number | undefined): Case[] {
    return (this.records ?? []).map((record) => {
      const [id, session] = [idOf(record), record.session];
      const traced = this.#traced.get(id);
      const conflict = {
        ...conflictOf(record),
        ...(traced && { blockers: traced.conflict.blockers }),
      };
      return {
        id,
        session,
        conflict,
        extent: extentOf(conflict, nowIn(session) ?? traced?.present ?? 0),
      };
    });
  }

  #isNews(message: Message): boolean {
    if (message.type === "lock") return this.#blocking.has(message.lock.client);
    if (message.type !== "unlocked")
      return ["refused", "deadlock", "erased", "closed"].includes(message.type);
    return ["broken", "preempted"].includes(message.reason) || this.#blocking.has(message.client);
  }

  async #load(signal: AbortSignal): Promise<void> {
    const records: StoredConflict[] = [];
    let after: string | null | undefined;
    for (let pages = 0; after !== null && pages < MOST_PAGES.records; pages++) {
      const limit = MOST_RECORDS - records.length;
      if (limit <= 0) break;
      const page = await this.#source.conflicts({ ...this.#query, after, limit }, signal);
      records.push(...page.conflicts);
      after = page.next;
    }
    [this.records, this.hasMore, this.failure] = [distinct(records), after !== null, undefined];
    this.#onChange();
  }

  /** A refusal's record does not say when the lock in its way ended, but its session's past does. */
  async #traceShown(signal: AbortSignal): Promise<void> {
    const blocking = new Set<string>();
    for (const record of this.records?.slice(0, this.#shown) ?? []) {
      if (record.type !== "refused") continue;
      const known = this.#traced.get(idOf(record));
      const isCurrent = known?.conflict.kind === "refusal" && known.conflict.last === record.last;
      if (known?.isFinal && isCurrent) continue;
      for (const { client } of record.blockers) this.#blocking.add(client);
      if (!(await this.#trace(record, signal)))
        for (const { client } of record.blockers) blocking.add(client);
      this.#onChange();
    }
    this.#blocking = blocking;
  }

  /** Returns whether nothing more can be learnt. */
  async #trace(refusal: MessageOf<"refused">, signal: AbortSignal): Promise<boolean> {
    let [record, after]: [SessionRecord | undefined, string | undefined] = [undefined, undefined];
    let traced = { conflict: conflictOf(refusal), present: 0, isFinal: true };
    for (let pages = 0; pages < MOST_PAGES.lock; pages++) {
      const page = await this.#source.activity(
        refusal.session,
        { since: refusal.time - 1, after },
        signal,
      );
      for (const message of page?.messages ?? []) {
        if (message.type === "session") record = new SessionRecord(message);
        else record?.apply(message);
      }
      if (!page || !record) break;
      const conflict = conflictOf(refusal, record.holds);
      const isOpen = extentOf(conflict, record.time).state === "open";
      if (page.next === null || (!isOpen && record.time > refusal.last)) {
        traced = { conflict, present: record.time, isFinal: !isOpen };
        break;
      }
      after = page.next;
    }
    this.#traced.set(idOf(refusal), traced);
    return traced.isFinal;
  }
}

const idOf = ({ session, key }: StoredConflict): string => JSON.stringify([session, key]);

/** One failed request may have a record as a wait, as a refusal and as a deadlock. The first is kept. */
function distinct(records: StoredConflict[]): Told[] {
  const told = records.map((it) => (it.type === "deadlock" ? victimsRefusal(it) : it));
  const rank = (index: number) =>
    ["waited", "refused", "deadlock"].indexOf(records[index]?.type ?? "");
  const requestOf = (it: Told) =>
    it.id === null || !("blockers" in it) ? idOf(it) : JSON.stringify([it.session, lockKey(it)]);
  const best = new Map<string, number>();
  told.forEach((it, index) => {
    const known = best.get(requestOf(it));
    if (known === undefined || rank(index) < rank(known)) best.set(requestOf(it), index);
  });
  return told.filter((it, index) => best.get(requestOf(it)) === index);
}

function conflictOf(record: Told, holds?: Holds): Conflict {
  const { user, name, time: from, last, seq, target } = record;
  const targets = target === null ? [] : [target];
  const base = {
    serial: 0,
    who: { user, name },
    from,
    seq,
    targets,
    hasMoreBlockers: record.abridged,
  };
  const alike = record.count - 1;
  switch (record.type) {
    case "refused": {
      const how = {
        sources: [record.source],
        isVarious: !!record.various,
        isDeadlock: record.code === "deadlock",
      };
      return {
        ...base,
        ...how,
        kind: "refusal",
        blockers: blockersOf(record, holds),
        last,
        tries: record.count,
      };
    }
    case "waited": {
      const end = { to: from + record.waited_ms, ending: { reason: record.outcome }, alike };
      return {
        ...base,
        ...end,
        kind: "wait",
        request: lockKey(record),
        blockers: blockersOf(record, holds),
      };
    }
    default: {
      const { by, by_name, since, type } = record;
      const blockers = by === null ? [] : [{ client: "", user: by, name: by_name ?? by }];
      return { ...base, kind: type, heldSince: since, blockers, alike };
    }
  }
}
