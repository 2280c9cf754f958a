import type { LockRecord } from "tenure-client";
import { Activity } from "./activity.js";
import { lockKey, type Message } from "./messages.js";
import { Names } from "./names.js";
import { SessionState } from "./session.js";

/**
 * Is told of each message once that is applied, and of nothing when the stream begins again.
 * `before` is the record that a `lock` or an `unlocked` replaced.
 */
export type Listener = (message?: Message, before?: LockRecord) => void;

/** All that the dashboard knows. It does no I/O. */
export class Overview {
  readonly sessions = new Map<string, SessionState>();
  /** The timeline of all sessions, since the page opened. */
  readonly activity = new Activity(100);
  readonly names = new Names();
  readonly #listeners = new Set<Listener>();
  /** How far the server's clock is ahead of this machine's. */
  #skew_ms = 0;
  #staleSince: number | undefined;

  /** The server's time, against which ages are measured. It stands still while the link is stale. */
  get now(): number {
    return this.#staleSince ?? Date.now() + this.#skew_ms;
  }

  subscribe(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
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
    if (session.isUnreported) this.#tell({ type: "closed", session: session.name });
  }

  /** A new stream begins with every session's state, and does not say which have gone. */
  restart(): void {
    for (const session of this.sessions.values()) this.#loseTrack(session);
    this.#tell();
  }

  /** A session with clients or leases may live on at another server, with all its locks. */
  #loseTrack(session: SessionState): void {
    if (session.isOccupied) session.isUnreported = true;
    else this.drop(session);
  }

  /** A message of a type that is not known here has no effect. */
  apply(message: Message): void {
    this.names.hear(message);
    const session = this.sessions.get(message.session);
    const request = message.type === "lock" ? message.lock : message.type === "unlocked" && message;
    const before = request ? session?.locks.get(lockKey(request)) : undefined;
    if (message.type === "session") {
      this.#open(message);
    } else if (message.type === "closed") {
      // In a cluster, the death of a session's master is reported in the same way as its end.
      if (session?.master) this.#loseTrack(session);
      else if (session) this.drop(session);
    } else if (session) {
      this.activity.apply(session, message);
      session.apply(message);
    }
    this.#tell(message, before);
  }

  #tell(message?: Message, before?: LockRecord): void {
    for (const listener of this.#listeners) listener(message, before);
  }

  #open(message: Extract<Message, { type: "session" }>): void {
    const [name, session] = [message.session, new SessionState(message)];
    const known = this.sessions.get(name);
    if (known && known.master === session.master) session.slaves = known.slaves;
    this.sessions.set(name, session);
    this.#skew_ms = message.time - Date.now();
  }
}
