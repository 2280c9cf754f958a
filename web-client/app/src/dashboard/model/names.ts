// The names of all the users of whom the page has heard, also those who have left.

import { ownerName } from "../format.js";

export interface Who {
  user: string;
  name: string;
}

/** A person, or one of a person's transactions or labelled owners. */
export type Owner = Who & { owner?: string; txn?: number | null };

export type NameOf = (who: Owner) => string;

/** The fields in which a message or a stored record may name someone. */
interface Mentions {
  type: string;
  time?: number;
  user?: string;
  name?: string;
  by?: string | null;
  by_name?: string | null;
  lock?: Who;
  clients?: Who[];
  blockers?: Who[];
  cycle?: Who[];
}

const MOST_USERS = 10_000;

export class Names {
  /** By user, the latest name. The user who was mentioned longest ago is first. */
  readonly #latest = new Map<string, Who & { time: number }>();
  /** By name, the users whose latest name it is. */
  readonly #users = new Map<string, Set<string>>();

  get(user: string): string | undefined {
    return this.#latest.get(user)?.name;
  }

  all(): Iterable<Who> {
    return this.#latest.values();
  }

  hear(message: Mentions): void {
    const { time = 0, user, name, by, by_name, lock, clients, blockers, cycle } = message;
    if (user && name) this.learn({ user, name }, time);
    if (by && by_name) this.learn({ user: by, name: by_name }, time);
    for (const who of clients ?? blockers ?? cycle ?? (lock ? [lock] : [])) this.learn(who, time);
  }

  /** An id that stands in for a name never replaces one. */
  learn({ user, name }: Who, time: number): void {
    const known = this.#latest.get(user);
    if (known && (name === user || (time < known.time && known.name !== user))) return;
    this.#forget(user);
    this.#latest.set(user, { user, name, time });
    this.#users.set(name, (this.#users.get(name) ?? new Set<string>()).add(user));
    if (this.#latest.size > MOST_USERS) this.#forget(this.#latest.keys().next().value ?? "");
  }

  isShared({ user, name }: Who): boolean {
    const users = this.#users.get(name);
    return users !== undefined && (users.size > 1 || !users.has(user));
  }

  /** What to call a person or a lock's owner. It has the user's id if someone else has that name. */
  readonly nameOf: NameOf = (who) => {
    const { user } = who;
    const name = who.name === user ? (this.get(user) ?? user) : who.name;
    return ownerName({ ...who, name: this.isShared({ user, name }) ? `${name} (${user})` : name });
  };

  #forget(user: string): void {
    const name = this.get(user);
    if (name === undefined) return;
    this.#latest.delete(user);
    this.#users.get(name)?.delete(user);
    if (this.#users.get(name)?.size === 0) this.#users.delete(name);
  }
}
