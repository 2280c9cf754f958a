import { freeze } from "../common/json.js";
import type { Json, Member, Peer } from "../wire.js";

/** The other clients, and their presence. */
export class Peers {
  /** Whether they have changed since this was last cleared. */
  changed = false;
  readonly #peers = new Map<string, Peer>();
  #list: readonly Peer[] | undefined;

  /** The same array until something changes. */
  get list(): readonly Peer[] {
    this.#list ??= freeze([...this.#peers.values()]);
    return this.#list;
  }

  reset(peers: readonly Peer[]): void {
    this.#peers.clear();
    for (const peer of peers) this.#peers.set(peer.client, peer);
    this.#touch();
  }

  join({ client, user, name }: Member): void {
    this.#peers.set(client, { client, user, name });
    this.#touch();
  }

  leave(client: string): void {
    this.#peers.delete(client);
    this.#touch();
  }

  update(client: string, state: Json): void {
    const peer = this.#peers.get(client);
    if (!peer) return;
    this.#peers.set(client, { ...peer, state });
    this.#touch();
  }

  #touch(): void {
    this.#list = undefined;
    this.changed = true;
  }
}
