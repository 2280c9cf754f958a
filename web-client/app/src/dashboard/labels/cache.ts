// The labels of the nodes that the page shows. The watch stream has no content, so they are fetched.

import { EarlierWords } from "./earlier.js";
import { isPath, type Label, type Lookup, type Place } from "./label.js";

/** Leaves out the nodes that do not exist at `at`, which is the present by default. */
export type FetchLabels = (session: string, nodes: string[], at?: number) => Promise<Label[]>;

/** The places that one view needs. Those that it only sorts or searches are fetched less often. */
export interface Needs {
  shown: Place[];
  unseen: Place[];
}

interface Entry {
  lookup: Lookup;
  askedAt: number;
  /** When a view last needed it. */
  neededAt: number;
  /** Set when the label may have changed, so that it is fetched once more. */
  isOutdated: boolean;
  /** The past `seq`s that have been asked about since the node was found absent. */
  tried: number[];
}

interface Batch {
  session: string;
  at: number | undefined;
  entries: Map<string, Entry>;
  urlLength: number;
  /** When the least recent of its labels was asked for: `NEVER` if one is new. */
  askedAt: number;
}

const NEVER = Number.NEGATIVE_INFINITY;
const REFRESH_MS = { shown: 2500, unseen: 30_000, failed: 5000 };
/** Over all sessions, at most four requests a second repeat an earlier one. */
const REFRESH_GAP_MS = 250;
/** A browser has six connections to a server, for all its tabs, and actions need one. */
const MAX_REQUESTS = 2;
const MAX_BATCH = { nodes: 100, urlLength: 6000 };
const MAX_PAST_TRIES = 3;
/** An entry has an id, a kind, a position and 80 characters, each within the server's limits. */
export const MAX_LABELS = 12_000;

const [PATH, LOADING]: [Lookup, Lookup] = [{ state: "path" }, { state: "loading" }];

export class LabelCache {
  readonly earlier: EarlierWords;
  readonly #fetch: FetchLabels;
  readonly #isChanging: (session: string) => boolean;
  readonly #sessions = new Map<string, Map<string, Entry>>();
  readonly #views = new Set<Needs>();
  readonly #listeners = new Set<() => void>();
  readonly #pending = new Set<Entry>();
  #size = 0;
  #requests = 0;
  #refreshedAt = NEVER;
  /** When the views' needs were last gone through. */
  #scannedAt = NEVER;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #version = 0;

  /**
   * `isChanging` says whether someone may be typing in a session. Only then are its labels fetched
   * over and over, since a request keeps a session in the server's memory.
   */
  constructor(fetch: FetchLabels, isChanging: (session: string) => boolean) {
    this.#fetch = fetch;
    this.#isChanging = isChanging;
    this.earlier = new EarlierWords(fetch, () => this.#notify());
  }

  /** Rises whenever a lookup changes. */
  readonly version = (): number => this.#version;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  lookup({ session, node }: Place): Lookup {
    return isPath(node) ? PATH : (this.#sessions.get(session)?.get(node)?.lookup ?? LOADING);
  }

  /** Keeps a view's labels up to date, until the returned function is called. */
  need(needs: Needs): () => void {
    this.#views.add(needs);
    const isNew = (place: Place) => this.lookup(place) === LOADING;
    this.#schedule(needs.shown.some(isNew) || needs.unseen.some(isNew) ? 0 : REFRESH_GAP_MS);
    return () => this.#views.delete(needs);
  }

  /** A session's labels are fetched once more, when they are next needed. */
  outdate(session: string): void {
    for (const entry of this.#sessions.get(session)?.values() ?? []) entry.isOutdated = true;
  }

  /** Drops a session's labels, or all. Answers that are on their way are dropped too. */
  forget(session?: string): void {
    for (const name of session === undefined ? [...this.#sessions.keys()] : [session]) {
      this.#size -= this.#sessions.get(name)?.size ?? 0;
      this.#sessions.delete(name);
    }
    this.earlier.forget(session);
    this.#notify();
  }

  #schedule(ms: number): void {
    if (ms > 0 && this.#timer !== undefined) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (this.#requests < MAX_REQUESTS) this.#send(performance.now());
      if (this.#views.size > 0) this.#schedule(REFRESH_GAP_MS);
    }, ms);
  }

  #send(now: number): void {
    const batches = this.#dueBatches(now).sort((a, b) => a.askedAt - b.askedAt || 0);
    for (const batch of batches.slice(0, MAX_REQUESTS - this.#requests)) {
      if (batch.askedAt !== NEVER) {
        if (now - this.#refreshedAt < REFRESH_GAP_MS) break;
        this.#refreshedAt = now;
      }
      this.#request(batch, now);
    }
    if (this.#size >= MAX_LABELS) this.#evict(now);
    this.#scannedAt = now;
  }

  #dueBatches(now: number): Batch[] {
    const [batches, filling] = [[] as Batch[], new Map<string, Batch>()];
    let newEntries = 0;
    const taken = new Set(this.#pending);
    for (const kind of ["shown", "unseen"] as const) {
      for (const place of [...this.#views].flatMap((view) => view[kind])) {
        const entry = this.#entry(place, now);
        if (!entry || taken.has(entry)) continue;
        const at = untriedPast(entry, place);
        if (at === undefined && !this.#isDue(entry, place, now, REFRESH_MS[kind])) continue;
        // More than one round can send would only be gathered again by the next.
        if (entry.askedAt === NEVER && ++newEntries > MAX_REQUESTS * MAX_BATCH.nodes) continue;
        taken.add(entry);
        const { session, node } = place;
        const key = `${at} ${session}`;
        let batch = filling.get(key);
        if (!batch || isFull(batch)) {
          batch = { session, at, entries: new Map(), urlLength: 0, askedAt: now };
          filling.set(key, batch);
          batches.push(batch);
        }
        batch.entries.set(node, entry);
        batch.urlLength += new URLSearchParams({ node }).toString().length + 1;
        batch.askedAt = Math.min(batch.askedAt, entry.askedAt);
      }
    }
    return batches;
  }

  #isDue(entry: Entry, { session }: Place, now: number, refreshMs: number): boolean {
    const age = now - entry.askedAt;
    if (entry.lookup.state === "failed") return age >= REFRESH_MS.failed;
    return age >= refreshMs && (entry.isOutdated || this.#isChanging(session));
  }

  /** Gives nothing for a path, or when the cache is full. */
  #entry({ session, node }: Place, now: number): Entry | undefined {
    let entry = this.#sessions.get(session)?.get(node);
    if (!entry) {
      if (isPath(node) || this.#size >= MAX_LABELS) return undefined;
      entry = { lookup: LOADING, askedAt: NEVER, neededAt: now, isOutdated: true, tried: [] };
      this.#sessions.set(session, (this.#sessions.get(session) ?? new Map()).set(node, entry));
      this.#size++;
    }
    // Whatever comes back into view may have changed meanwhile.
    if (entry.neededAt < this.#scannedAt) entry.isOutdated = true;
    entry.neededAt = now;
    return entry;
  }

  async #request({ session, at, entries }: Batch, now: number): Promise<void> {
    this.#requests++;
    for (const entry of entries.values()) {
      this.#pending.add(entry);
      entry.askedAt = now;
      if (at === undefined) entry.isOutdated = false;
      else entry.tried.push(at);
    }
    const labels = await this.#fetch(session, [...entries.keys()], at).catch(() => undefined);
    const found = new Map(labels?.map((label) => [label.node, label]));
    let isChanged = false;
    for (const [node, entry] of entries) {
      this.#pending.delete(entry);
      const before = JSON.stringify(entry.lookup);
      if (labels) entry.lookup = answered(entry.lookup, found.get(node), at);
      else noteFailure(entry, at);
      isChanged ||= JSON.stringify(entry.lookup) !== before;
    }
    this.#requests--;
    if (isChanged) this.#notify();
    this.#schedule(0);
  }

  /** Drops whatever no view needs. */
  #evict(now: number): void {
    for (const [session, entries] of this.#sessions) {
      for (const [node, entry] of entries) {
        if (entry.neededAt < now && entries.delete(node)) this.#size--;
      }
      if (entries.size === 0) this.#sessions.delete(session);
    }
  }

  #notify(): void {
    this.#version++;
    for (const listener of this.#listeners) listener();
  }
}

function isFull({ entries, urlLength }: Batch): boolean {
  return entries.size >= MAX_BATCH.nodes || urlLength >= MAX_BATCH.urlLength;
}

/** The `seq` at which to look for a node that is absent now, if that is still worth asking. */
function untriedPast({ lookup, tried }: Entry, { at }: Place): number | undefined {
  if (lookup.state !== "absent" || lookup.label || at === undefined) return undefined;
  return tried.length < MAX_PAST_TRIES && !tried.includes(at) ? at : undefined;
}

function answered(before: Lookup, label: Label | undefined, at: number | undefined): Lookup {
  if (label && at === undefined) return { state: "present", label };
  return { state: "absent", label: label ?? before.label };
}

/** Words that were fetched earlier stay. */
function noteFailure(entry: Entry, at: number | undefined): void {
  // The try counts, but leaves its `seq` free to be tried again.
  if (at !== undefined) entry.tried[entry.tried.length - 1] = Number.NaN;
  else if (entry.lookup === LOADING) entry.lookup = { state: "failed" };
  else entry.isOutdated = true;
}
