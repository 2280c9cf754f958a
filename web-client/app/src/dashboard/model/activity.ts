import type { Waiter } from "./messages.js";
import type { Kind, TimelineEvent } from "./timeline.js";

export interface Entry extends TimelineEvent {
  serial: number;
  session: string;
}

export interface Deadlock {
  serial: number;
  time: number;
  /** Each waited for the next, and the last for the first. */
  cycle: Waiter[];
  /** An index into `cycle`. */
  victim: number;
}

export interface Hotspot {
  session: string;
  target: string;
  /** Waits, refusals and preemptions. */
  conflicts: number;
  waited_ms: number;
}

const ROUTINE: readonly Kind[] = ["granted", "idle", "released", "joined", "left"];
const ENTRIES_KEPT = 100;
const HOTSPOTS_KEPT = 200;

/** What has happened in one session, or in all, since the page opened. Its size is bounded. */
export class Activity {
  /** Newest first. */
  readonly all: Entry[] = [];
  /** Kept apart, so that a flood of grants does not push out a deadlock. */
  readonly conflicts: Entry[] = [];
  readonly deadlocks: Deadlock[] = [];
  #hotspots = new Map<string, Hotspot>();

  add(entry: Entry): void {
    for (const list of ROUTINE.includes(entry.kind) ? [this.all] : [this.all, this.conflicts]) {
      if (list.unshift(entry) > ENTRIES_KEPT) list.pop();
    }
    for (const target of entry.contended ?? []) this.#hotspot(entry.session, target).conflicts++;
    const { targets = [], ms = 0 } = entry.waited ?? {};
    for (const target of targets) this.#hotspot(entry.session, target).waited_ms += ms;
    if (this.#hotspots.size > 2 * HOTSPOTS_KEPT) {
      this.#hotspots = new Map(
        this.hottest(HOTSPOTS_KEPT).map((it) => [keyOf(it.session, it.target), it]),
      );
    }
  }

  addDeadlock(deadlock: Deadlock): void {
    if (this.deadlocks.unshift(deadlock) > ENTRIES_KEPT) this.deadlocks.pop();
  }

  hottest(count: number): Hotspot[] {
    const hotter = (a: Hotspot, b: Hotspot) =>
      b.conflicts - a.conflicts || b.waited_ms - a.waited_ms;
    return [...this.#hotspots.values()]
      .filter((it) => it.conflicts > 0)
      .sort(hotter)
      .slice(0, count);
  }

  #hotspot(session: string, target: string): Hotspot {
    const key = keyOf(session, target);
    const hotspot = this.#hotspots.get(key) ?? { session, target, conflicts: 0, waited_ms: 0 };
    this.#hotspots.set(key, hotspot);
    return hotspot;
  }
}

function keyOf(session: string, target: string): string {
  return JSON.stringify([session, target]);
}
