import { Activity } from "./activity.js";
import { lockKey, type Message } from "./messages.js";
import { SessionState } from "./session.js";
import { lockEvent, type TimelineEvent, timelineEventOf } from "./timeline.js";

/** All that the dashboard knows. It does no I/O. */
export class Overview {
  readonly sessions = new Map<string, SessionState>();
  readonly activity = new Activity();
  readonly #activities = new Map<string, Activity>();
  #serial = 0;
  /** How far the server's clock is ahead of this machine's. */
  #skew_ms = 0;
  #staleSince: number | undefined;

  /** The server's time, against which ages are measured. It stands still while the link is stale. */
  get now(): number {
    return this.#staleSince ?? Date.now() + this.#skew_ms;
  }

  activityOf(session: string): Activity {
    const activity = this.#activities.get(session) ?? new Activity();
    this.#activities.set(session, activity);
    return activity;
  }

  /** Whether what is known of a session, or with none of every session, may be out of date. */
  isStale(session?: string): boolean {
    if (this.#staleSince !== undefined) return true;
    return session !== undefined && !!this.sessions.get(session)?.isUnreported;
  }

  setLive(isLive: boolean): void {
    this.#staleSince = isLive ? undefined : this.now;
  }

  unreported(): SessionState[] {
    return [...this.sessions.values()].filter((session) => session.isUnreported);
  }

  /** Forgets a session that has ended, unless it has been reported again. */
  drop(session: SessionState): void {
    if (this.sessions.get(session.name) !== session) return;
    this.sessions.delete(session.name);
    this.#activities.delete(session.name);
  }

  /** A new stream begins with every session's state, and does not say which have gone. */
  restart(): void {
    for (const session of this.sessions.values()) this.#loseTrack(session);
  }

  /** A session with clients may live on at another server, with all its locks. */
  #loseTrack(session: SessionState): void {
    if (session.clients.size > 0) session.isUnreported = true;
    else this.drop(session);
  }

  /** A message of a type that is not known here has no effect. */
  apply(message: Message): void {
    const name = message.session;
    if (message.type === "session") {
      this.#open(message);
    } else if (message.type === "closed") {
      const session = this.sessions.get(name);
      // In a cluster, the death of a session's master is reported in the same way as its end.
      if (session?.master) this.#loseTrack(session);
      else if (session) this.drop(session);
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
