// The people who are in some session or have been, and what each holds and waits for.

import type { LockRecord } from "tenure-client";
import { byName } from "../format.js";
import { tableOf } from "./lock-table.js";
import type { NameOf, Names } from "./names.js";
import type { SessionState } from "./session.js";

export interface Profile {
  user: string;
  /** Never empty. Unless a token fixes the name, each of a user's tabs may give another. */
  names: string[];
  /** Empty for someone who has left. */
  sessions: SessionState[];
}

/** A lock or a wait of one person. */
export interface PersonalLock {
  session: SessionState;
  lock: LockRecord;
  /** The requests that wait for it. */
  waiters: LockRecord[];
}

export class People {
  readonly #profiles = new Map<string, Profile>();
  readonly #names: Names;
  readonly nameOf: NameOf;

  constructor(sessions: Iterable<SessionState>, names: Names) {
    this.#names = names;
    this.nameOf = names.nameOf;
    for (const session of sessions) {
      for (const { user, name } of session.members()) {
        const profile = this.#profiles.get(user) ?? { user, names: [], sessions: [] };
        this.#profiles.set(user, profile);
        if (!profile.names.includes(name)) profile.names.push(name);
        if (profile.sessions.at(-1) !== session) profile.sessions.push(session);
      }
    }
  }

  /** How many are in a session. */
  get size(): number {
    return this.#profiles.size;
  }

  get(user: string): Profile | undefined {
    const name = this.#names.get(user);
    return this.#profiles.get(user) ?? (name ? { user, names: [name], sessions: [] } : undefined);
  }

  *all(): Iterable<Profile> {
    yield* this.#profiles.values();
    for (const { user, name } of this.#names.all()) {
      if (!this.#profiles.has(user)) yield { user, names: [name], sessions: [] };
    }
  }
}

/** Session by session, in the order of the sessions' names. */
export function locksOf({ user, sessions }: Profile): PersonalLock[][] {
  return sessions
    .toSorted((a, b) => byName(a.name, b.name))
    .map((session) => {
      const table = session.waiting > 0 ? tableOf(session) : undefined;
      return [...session.locks.values()]
        .filter((lock) => lock.user === user)
        .map((lock) => ({ session, lock, waiters: table?.waitersFor(lock) ?? [] }));
    });
}
