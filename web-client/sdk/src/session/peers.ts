import { deepFreeze } from "../common/json.js";
import type { Json, Member, Peer } from "../wire.js";

/** The other clients, and their presence. */
export class Peers {
  readonly #peers = new Map<string, Peer>();
  #list: readonly Peer[] | undefined;
  #changed = false;

  /** The same array until something changes. */
  get list(): readonly Peer[] {
    this.#list ??= Object.freeze([...this.#peers.values()]);
    return this.#list;
  }

  /** Whether the list has changed since the last call. */
  takeChanged(): boolean {
    const changed = this.#changed;
    this.#changed = false;
    return changed;
  }

  reset(peers: readonly Peer[]): void {
    this.#peers.clear();
    for (const peer of peers) this.#peers.set(peer.client, deepFreeze(peer));
    this.#markChanged();
  }

  join({ client, user, name }: Member): void {
    this.#peers.set(client, Object.freeze({ client, user, name }));
    this.#markChanged();
  }

  leave(client: string): void {
    this.#peers.delete(client);
    this.#markChanged();
  }

  setPresence(client: string, state: Json): void {
    const peer = this.#peers.get(client);
    if (!peer) return;
    this.#peers.set(client, deepFreeze({ ...peer, state }));
    this.#markChanged();
  }

  #markChanged(): void {
    this.#list = undefined;
    this.#changed = true;
  }
}
