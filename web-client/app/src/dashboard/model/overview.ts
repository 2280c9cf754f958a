import { Activity } from "./activity.js";
import { lockKey, type Message } from "./messages.js";
import { SessionState } from "./session.js";
import { lockEvent, type TimelineEvent, timelineEventOf } from "./timeline.js";

/** All that the dashboard knows. It changes only by `apply`, and does no I/O. */
export class Overview {
  readonly sessions = new Map<string, SessionState>();
  readonly activity = new Activity();
  readonly #activities = new Map<string, Activity>();
  #serial = 0;
  /** How far the server's clock is ahead of this machine's. */
  #skew_ms = 0;

  /** The server's time, against which ages are measured. */
  get now(): number {
    return Date.now() + this.#skew_ms;
  }

  activityOf(session: string): Activity {
    const activity = this.#activities.get(session) ?? new Activity();
    this.#activities.set(session, activity);
    return activity;
  }

  /** A new stream begins with every session's state, and does not say which have gone. */
  restart(): void {
    for (const name of this.#activities.keys()) {
      if (!this.sessions.has(name)) this.#activities.delete(name);
    }
    this.sessions.clear();
  }

  /** A message of a type that is not known here has no effect. */
  apply(message: Message): void {
    const name = message.session;
    if (message.type === "session") {
      this.#open(message);
    } else if (message.type === "closed") {
      this.sessions.delete(name);
      this.#activities.delete(name);
    } else if (message.type === "deadlock") {
      this.activityOf(name).addDeadlock({ ...message, serial: ++this.#serial });
    } else {
      const session = this.sessions.get(name);
      if (!session || this.#isDuplicate(message)) return;
      this.#record(name, timelineEventOf(session, message));
      session.apply(message);
    }
  }

  #open(message: Extract<Message, { type: "session" }>): void {
    const [name, session] = [message.session, new SessionState(message)];
    const known = this.sessions.get(name);
    if (known && known.master === session.master) session.slaves = known.slaves;
    this.sessions.set(name, session);
    this.#skew_ms = message.time - Date.now();
    if (this.#activities.has(name)) return;
    // Waits that began before the page opened are contention too.
    for (const lock of message.locks) {
      if (lock.state === "waiting") this.#record(name, lockEvent(lock, undefined, lock.since));
    }
  }

  /** A wait that fails is reported twice: as the end of a lock, then as a refusal. */
  #isDuplicate(message: Message): boolean {
    if (message.type !== "refused") return false;
    const request = lockKey(message);
    return this.activityOf(message.session).conflicts.some((entry) => entry.request === request);
  }

  #record(session: string, what: TimelineEvent | undefined): void {
    if (!what) return;
    const entry = { ...what, session, serial: ++this.#serial };
    this.activity.add(entry);
    this.activityOf(session).add(entry);
  }
}
