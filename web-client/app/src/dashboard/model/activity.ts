import { Latest, RecentMap } from "./bounded.js";
import { lockKey, type Message, type MessageOf } from "./messages.js";
import type { SessionState } from "./session.js";
import { type Kind, type TimelineEvent, timelineEventOf } from "./timeline.js";

export interface Entry extends TimelineEvent {
  serial: number;
  session: string;
}

export type Deadlock = MessageOf<"deadlock">;

const ROUTINE: readonly Kind[] = ["granted", "idle", "released", "joined", "left"];

/** The timeline of one session, or of all. It keeps about `most` entries of each sort. */
export class Activity {
  readonly routine: Latest<Entry>;
  /** Kept apart, so that a flood of grants does not push out a deadlock. */
  readonly conflicts: Latest<Entry>;
  #serial = 0;
  #sorted: Entry[] | undefined;
  /** By session and `key`, the entry that stands for each refusal. */
  readonly #refusals: RecentMap<Entry>;
  /** By session and lock, the entries of waits that timed out or deadlocked. */
  readonly #failedWaits: RecentMap<Entry>;

  constructor(most: number) {
    this.routine = new Latest(most);
    this.conflicts = new Latest(most);
    this.#refusals = new RecentMap(most);
    this.#failedWaits = new RecentMap(most);
  }

  /** `session` is as it was before the message. */
  apply(session: SessionState, message: Message): void {
    const event = timelineEventOf(session, message);
    if (!event) return;
    const entry = { ...event, session: session.name, serial: ++this.#serial };
    if (message.type === "refused" && !this.#isNew(entry, message)) return;
    if (message.type === "unlocked" && (entry.kind === "timeout" || entry.kind === "deadlock")) {
      this.#failedWaits.set(`${entry.session} ${lockKey(message)}`, entry);
    }
    (ROUTINE.includes(entry.kind) ? this.routine : this.conflicts).add(entry);
    this.#sorted = undefined;
  }

  /** Newest first. */
  entries(onlyConflicts: boolean): readonly Entry[] {
    this.#sorted ??= [...this.conflicts.items, ...this.routine.items].sort(
      (a, b) => b.time - a.time || b.serial - a.serial,
    );
    return onlyConflicts
      ? this.#sorted.filter(({ kind }) => !ROUTINE.includes(kind))
      : this.#sorted;
  }

  /** A repeat only raises its entry's count, and a failed wait has an entry already. */
  #isNew(entry: Entry, refusal: MessageOf<"refused">): boolean {
    const key = `${entry.session} ${refusal.key}`;
    const known = this.#refusals.get(key);
    if (known?.times !== undefined) known.times = Math.max(known.times, refusal.count);
    const wait = this.#failedWaits.get(`${entry.session} ${lockKey(refusal)}`);
    this.#refusals.set(key, known ?? wait ?? entry);
    return !known && !wait;
  }
}
