// What nodes read at past moments. Each request makes the server load a past state, so one is sent
// at a time, and its answer is kept.

import type { FetchLabels } from "./cache.js";
import { isPath, type Place } from "./label.js";

interface Entry {
  session: string;
  /** Absent if the node did not exist then, or that past is no longer kept. */
  words?: string;
  /** Set if the request failed. */
  retryAt?: number;
}

const MOST_ENTRIES = 5000;
const MOST_NODES = 20;
const RETRY_MS = 30_000;

const keyOf = ({ session, node, at }: Place): string => JSON.stringify([session, node, at]);

export class EarlierWords {
  readonly #fetch: FetchLabels;
  readonly #onChange: () => void;
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>();
  readonly #views = new Set<Place[]>();
  #isBusy = false;

  constructor(fetch: FetchLabels, onChange: () => void) {
    this.#fetch = fetch;
    this.#onChange = onChange;
  }

  get(place: Place): string | undefined {
    return this.#entries.get(keyOf(place))?.words;
  }

  /** Fetches the words of some places at their `at`, unless the returned function is called first. */
  need(places: Place[]): () => void {
    this.#views.add(places);
    if (places.length > 0) void this.#fetchAll();
    return () => this.#views.delete(places);
  }

  /** Drops a session's words, or all. An answer that is on its way is dropped too. */
  forget(session?: string): void {
    for (const [key, entry] of this.#entries) {
      if (session === undefined || entry.session === session) this.#entries.delete(key);
    }
  }

  async #fetchAll(): Promise<void> {
    if (this.#isBusy) return;
    this.#isBusy = true;
    for (let due = this.#due(); due[0]; due = this.#due()) {
      const [{ session, at }] = due;
      const entries = new Map<string, Entry>();
      for (const place of due) {
        if (place.session !== session || place.at !== at || entries.size === MOST_NODES) continue;
        const entry = { session };
        entries.set(place.node, entry);
        this.#entries.set(keyOf(place), entry);
      }
      const labels = await this.#fetch(session, [...entries.keys()], at).catch(() => undefined);
      for (const [node, entry] of entries) {
        if (labels) entry.words = labels.find((it) => it.node === node)?.words.trim();
        else entry.retryAt = performance.now() + RETRY_MS;
      }
      for (const key of this.#entries.keys()) {
        if (this.#entries.size <= MOST_ENTRIES) break;
        this.#entries.delete(key);
      }
      this.#onChange();
    }
    this.#isBusy = false;
  }

  /** Takes in no more places than can be kept, or they would push each other out for ever. */
  #due(): Place[] {
    const places = [...this.#views].flat().slice(0, MOST_ENTRIES / 2);
    return places.filter((place) => {
      if (!place.at || isPath(place.node)) return false;
      const entry = this.#entries.get(keyOf(place));
      return !entry || (entry.retryAt !== undefined && entry.retryAt <= performance.now());
    });
  }
}
