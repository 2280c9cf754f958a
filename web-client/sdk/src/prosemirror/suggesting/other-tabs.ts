// An amendment replaces the whole suggestion, so two tabs cannot both type in one. While the user has
// another tab open, each tab therefore keeps to the suggestions that it has written itself.

import type { Suggestion } from "../../annotations/types.js";
import type { Session } from "../../session/session.js";
import type { Member } from "../../wire.js";

export function isSameUser(
  { self }: Pick<Session, "self">,
  other: Pick<Member, "user" | "name">,
): boolean {
  return other.user === self.user && other.name === self.name;
}

export class OtherTabs {
  readonly #session: Session;
  #hasAny = false;
  /** The suggestions whose latest revision is this tab's, for all that it knows. */
  #written = new Set<string>();

  constructor(session: Session) {
    this.#session = session;
    this.notePeers();
  }

  /** Returns whether the first other tab has come, or the last has gone. */
  notePeers(): boolean {
    const [{ self, peers }, had] = [this.#session, this.#hasAny];
    const fixed = { self };
    // A frozen array's own methods are several times slower.
    this.#hasAny = [...peers].some((peer) => isSameUser(fixed, peer));
    return this.#hasAny !== had;
  }

  /** Of all the user's open suggestions, those that this tab may type in. */
  editable(own: readonly Suggestion[]): readonly Suggestion[] {
    const { suggestions, self } = this.#session;
    const written = own.filter(({ suggestion, pending }) => {
      const writer = pending ? self.client : suggestions.writerOf(suggestion);
      return writer === undefined ? this.#written.has(suggestion) : writer === self.client;
    });
    this.#written = new Set(written.map(({ suggestion }) => suggestion));
    return this.#hasAny ? written : own;
  }
}
