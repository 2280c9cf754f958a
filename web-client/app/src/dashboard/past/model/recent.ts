// The latest conflicts of all sessions, or of one person: the server's records, and the waits under way.

import type { LockRecord } from "tenure-client";
import type { Message } from "../../model/messages.js";
import type { Overview } from "../../model/overview.js";
import { type Case, type Conflict, extentOf } from "./conflict.js";
import { type Source, STORING_MS, type StoredConflict } from "./stored.js";
import { conflictOf, distinct, idOf, openWaits, type Told } from "./told.js";
import { Traces } from "./traces.js";

export interface RecentQuery {
  since: number;
  user: string | undefined;
}

export interface RecentCase extends Case {
  isTraced: boolean;
}

export const FIRST_SHOWN = 10;
/** So many records past those that are shown are traced too, for the totals. */
const TRACED_AHEAD = 30;
const MOST = { records: 500, pages: 20, openWaits: 100 };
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
  readonly #overview: Overview;
  readonly #query: RecentQuery;
  readonly #onChange: () => void;
  readonly #traces: Traces;
  /** The sessions with a trace that their next lock may add to, and those where a lock has come or gone since. */
  #unfinished = new Set<string>();
  #changed = new Set<string>();
  #shown = FIRST_SHOWN;
  /** Whether the stream has told of something that the records may lack. */
  #isBehind = true;
  #wake: (() => void) | undefined;

  constructor(source: Source, overview: Overview, query: RecentQuery, onChange: () => void) {
    this.#source = source;
    this.#overview = overview;
    this.#query = query;
    this.#onChange = onChange;
    this.#traces = new Traces(source, query.user, MOST.records + MOST.openWaits);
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
        await this.#trace(signal);
        if (!isFirst) await this.#source.pause(REST_MS, signal);
      } catch (error) {
        if (signal.aborted) return;
        [this.failure, this.#isBehind] = [(error as Error).message, true];
        this.#changed = new Set(this.#unfinished);
        this.#onChange();
      }
    }
  }

  /** Listens to the stream, for news that may have changed the records or their traces. */
  hear(message?: Message, before?: LockRecord): void {
    if (!message) {
      this.#changed = new Set(this.#unfinished);
    } else if (this.#unfinished.has(message.session) && CHANGES.includes(message.type)) {
      this.#changed.add(message.session);
    } else if (before?.state !== "waiting" && !isNews(message)) {
      return;
    }
    this.#catchUp();
  }

  /** Says how many cases are on the page. */
  show(count: number): void {
    if (count <= this.#shown) return;
    this.#shown = count;
    this.hear();
  }

  /** Whether what has not ended in a session is known to go on now. */
  readonly isLive = (session: string): boolean =>
    !this.#overview.isStale(session) && !this.failure && this.#overview.sessions.has(session);

  /** The waits under way come first. Records that turn out to be of one conflict give one case. */
  cases(): RecentCase[] {
    const cases = new Map<string, RecentCase>();
    for (const told of this.#told()) {
      const [{ session }, trace] = [told, this.#traces.get(told)];
      const present = this.isLive(session) ? this.#overview.now : (trace?.present ?? 0);
      const add = (conflict: Conflict, isTraced: boolean) => {
        const id = isTraced ? tracedId(session, conflict) : idOf(told);
        if (cases.has(id) || !this.#concernsUser(conflict)) return;
        cases.set(id, { id, session, conflict, extent: extentOf(conflict, present), isTraced });
      };
      const alike = told.type === "refused" ? 0 : told.count - 1;
      add(trace?.conflict ? { ...trace.conflict, alike } : conflictOf(told), !!trace?.conflict);
      for (const wait of trace?.prolonged ?? []) add(wait, true);
    }
    return [...cases.values()];
  }

  /** A record also names those who merely stood in the same queue. */
  #concernsUser({ who, blockers, hasMoreBlockers }: Conflict): boolean {
    const { user } = this.#query;
    if (user === undefined || hasMoreBlockers) return true;
    return [who, ...blockers].some((it) => it.user === user);
  }

  #told(): Told[] {
    const waits = openWaits(this.#overview.sessions.values(), this.#query.user, MOST.openWaits);
    const ended = new Set(waits.length > 0 ? this.records?.map(idOf) : []);
    return [...waits.filter((it) => !ended.has(idOf(it))), ...(this.records ?? [])];
  }

  #catchUp(): void {
    this.#isBehind = true;
    this.#wake?.();
  }

  async #load(signal: AbortSignal): Promise<void> {
    const records: StoredConflict[] = [];
    let after: string | null | undefined;
    for (let pages = 0; after !== null && pages < MOST.pages; pages++) {
      const limit = MOST.records - records.length;
      if (limit <= 0) break;
      const page = await this.#source.conflicts({ ...this.#query, after, limit }, signal);
      records.push(...page.conflicts);
      after = page.next;
    }
    [this.records, this.hasMore, this.failure] = [distinct(records), after !== null, undefined];
    this.#onChange();
  }

  async #trace(signal: AbortSignal): Promise<void> {
    const wanted = this.#told().slice(0, this.#shown + TRACED_AHEAD);
    const changed = this.#changed;
    this.#changed = new Set();
    const isDue = (told: Told) => {
      const trace = this.#traces.get(told);
      return trace?.of.last !== told.last || (!trace.isFinal && changed.has(told.session));
    };
    for (const session of new Set(wanted.filter(isDue).map((it) => it.session))) {
      this.#unfinished.add(session);
      // A new record may continue any conflict that is not over.
      const due = wanted.filter(
        (it) => it.session === session && (isDue(it) || !this.#traces.get(it)?.isFinal),
      );
      await this.#traces.trace(due, this.#overview.sessions.get(session), signal);
      this.#onChange();
    }
    const unfinished = wanted.filter((it) => !this.#traces.get(it)?.isFinal);
    this.#unfinished = new Set(unfinished.map((it) => it.session));
  }
}

const CHANGES: Message["type"][] = ["session", "lock", "unlocked", "closed"];

function isNews(message: Message): boolean {
  if (message.type === "lock") return message.lock.state === "waiting";
  if (message.type === "session") return message.locks.some((it) => it.state === "waiting");
  if (message.type === "unlocked") return ["broken", "preempted"].includes(message.reason);
  return ["refused", "deadlock", "erased", "closed"].includes(message.type);
}

/** The same for one conflict, whichever reading of the past found it. */
function tracedId(session: string, conflict: Conflict): string {
  const { kind, who, from, targets } = conflict;
  return JSON.stringify([
    session,
    kind,
    kind === "wait" ? conflict.request : [who.user, from, targets],
  ]);
}
