// The people who are in some session, and what each holds and waits for.

import type { LockRecord } from "tenure-client";
import { byName, ownerName } from "../format.js";
import { tableOf } from "./lock-table.js";
import type { SessionState } from "./session.js";

export interface Profile {
  user: string;
  /** Never empty. Unless a token fixes the name, each of a user's tabs may give another. */
  names: string[];
  sessions: SessionState[];
}

/** A lock or a wait of one person. */
export interface PersonalLock {
  session: SessionState;
  lock: LockRecord;
  /** The requests that wait for it. */
  waiters: LockRecord[];
}

type Owner = Parameters<typeof ownerName>[0] & { user: string };

export class People {
  readonly #profiles = new Map<string, Profile>();
  /** By name, the users who go by it. */
  readonly #users = new Map<string, Set<string>>();

  constructor(sessions: Iterable<SessionState>) {
    for (const session of sessions) {
      for (const { user, name } of session.clients.values()) {
        const profile = this.#profiles.get(user) ?? { user, names: [], sessions: [] };
        this.#profiles.set(user, profile);
        if (!profile.names.includes(name)) profile.names.push(name);
        if (profile.sessions.at(-1) !== session) profile.sessions.push(session);
        this.#users.set(name, (this.#users.get(name) ?? new Set<string>()).add(user));
      }
    }
  }

  get size(): number {
    return this.#profiles.size;
  }

  get(user: string): Profile | undefined {
    return this.#profiles.get(user);
  }

  all(): Iterable<Profile> {
    return this.#profiles.values();
  }

  /** What to call a person or a lock's owner. It has the user's id if someone else has that name. */
  readonly nameOf = (who: Owner): string => {
    const users = this.#users.get(who.name);
    const isShared = users !== undefined && (users.size > 1 || !users.has(who.user));
    return ownerName(isShared ? { ...who, name: `${who.name} (${who.user})` } : who);
  };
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
