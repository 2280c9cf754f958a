import { elapsedMs } from "../common/clock.js";
import type { Outbox } from "../connection/outbox.js";
import type { Op } from "../wire.js";
import {
  hasRequests,
  NOTHING_RECORDED,
  type Recorded,
  Recorder,
  type RecorderSources,
} from "./recorder.js";
import type { Journal } from "./store.js";

/** A write costs about a millisecond, so it waits for a pause in the typing, though not for ever. */
const UNSAVED_DELAY_MS = 400;
const MAX_UNSAVED_DELAY_MS = 3000;
/** Changes that the server has already can wait longer. */
const CONFIRMED_DELAY_MS = 10_000;
const RETRY_MS = 3000;
/** How long a write may take before that is reported, and requests go without it. */
const HOLD_LIMIT_MS = 5000;
/** With the requests that may be unanswered, within the 1,024 edits that the server remembers. */
const IDS_RESERVED = 512;
const NO_ANSWER = "the storage does not answer";

export interface WriterCollaborators extends RecorderSources {
  outbox: Pick<Outbox, "nextId" | "skipIdsUpTo">;
  /** Gives up the socket, so that the requests that it never carried get new ids. */
  reconnect(): void;
  /** Another page has claimed the journal, with the work in `taken`. The writer has stopped. */
  onAdopted(taken: Recorded): void;
  /** `isUpToDate` or `error` may have changed. */
  onChange(): void;
}

/** Decides when a journal is written, and keeps requests from getting ahead of it. */
export class JournalWriter {
  /** Why the last write failed, until one succeeds. */
  error: Error | undefined;
  /** Set while the page is going, when a later listener may still make an edit. */
  isPageLeaving = false;
  readonly #journal: Journal;
  readonly #uses: WriterCollaborators;
  readonly #recorder: Recorder;
  #durable = NOTHING_RECORDED;
  /** The client as which the next page would resume. */
  #durableClient: string | undefined;
  #reservedId = 0;
  /** False until the server has said what became of the ids that the last page reserved. */
  #mayReserve = false;
  /** Counts the changes to unsaved work: all of them, and those that are durable. */
  readonly #changes = { made: 0, durable: 0 };
  /** By when the changes that no write has yet must be written, pause or none. */
  #deadline: number | undefined;
  readonly #writes = { started: 0, underWay: 0, failed: 0, lastTime: -Infinity };
  /** Frames in the order made, each with the number of the write that it waits for. */
  #held: { send(): void; write: number }[] = [];
  #holdTimer: ReturnType<typeof setTimeout> | undefined;
  #scheduled: { timer: ReturnType<typeof setTimeout>; due: number } | undefined;
  #isFlushQueued = false;
  #isStopped = false;

  /** With `restoredId`, the client has just been given the journal's work and its reserved id. */
  constructor(journal: Journal, collaborators: WriterCollaborators, restoredId?: number) {
    this.#journal = journal;
    this.#uses = collaborators;
    this.#recorder = new Recorder(collaborators);
    journal.onErased = () => this.#lose("the browser has erased this site's data");
    if (restoredId === undefined) return;
    this.#reservedId = restoredId;
    this.#recorder.noteRestored();
    this.#durable = this.#recorder.recorded;
    this.#durableClient = collaborators.identity().self.client;
  }

  /** The work that the next page would find. */
  get durable(): Recorded {
    return this.#durable;
  }

  /** Whether all of the client's unsaved work is durable. */
  get isUpToDate(): boolean {
    return !this.error && this.#changes.durable === this.#changes.made;
  }

  /** An edit was made, or handed-back input has changed. An `urgent` change is written at once. */
  noteUnsavedChange(urgent = false): void {
    const now = elapsedMs();
    this.#changes.made++;
    this.#deadline ??= now + MAX_UNSAVED_DELAY_MS;
    if (!this.error) this.#unschedule();
    if (urgent || this.isPageLeaving || globalThis.document?.hidden) this.#flushSoon();
    else this.#schedule(Math.min(UNSAVED_DELAY_MS, this.#deadline - now));
  }

  noteConfirmed(ops: readonly Op[]): void {
    this.#recorder.noteConfirmed(ops);
    this.#schedule(hasRequests(this.#recorder.recorded) ? UNSAVED_DELAY_MS : CONFIRMED_DELAY_MS);
  }

  /** The server has welcomed the client, and with `isWholeState` has replaced its tree. */
  noteWelcome(isWholeState: boolean): void {
    this.#mayReserve = true;
    if (isWholeState) this.#recorder.requireSnapshot();
    this.#schedule(UNSAVED_DELAY_MS);
  }

  /** Calls `send` now, or once the journal has the ids that are being sent. */
  sendInTurn(send: () => void): void {
    const isAhead = this.#isAheadOfJournal();
    const removal = this.#removeIfMisleading();
    const write = isAhead ? this.#writes.started + 1 : (removal ?? this.#held.at(-1)?.write);
    if (write === undefined) return void send();
    this.#held.push({ send, write });
    this.#holdTimer ??= this.#limitHold();
    if (isAhead) this.#flushSoon();
  }

  /** The socket is gone, and its frames with it. */
  dropHeld(): void {
    this.#held = [];
    clearTimeout(this.#holdTimer);
    this.#holdTimer = undefined;
  }

  /** Writes now. Resolves to whether the write is durable. */
  async flush(): Promise<boolean> {
    if (this.#isStopped || this.#uses.replica.tree.nodes.size === 0) return false;
    const writes = this.#writes;
    const [number, failedBefore, made] = [++writes.started, writes.failed, this.#changes.made];
    this.#unschedule();
    this.#deadline = undefined;
    writes.underWay++;
    writes.lastTime = elapsedMs();
    const { client } = this.#uses.identity().self;
    const slowTimer = setTimeout(() => {
      this.error ??= new Error(NO_ANSWER);
      this.#uses.onChange();
    }, HOLD_LIMIT_MS);
    try {
      if (this.#mayReserve) this.#reservedId = this.#uses.outbox.nextId + IDS_RESERVED;
      const { text, ...options } = this.#recorder.nextEntry(this.#reservedId);
      const { recorded } = this.#recorder;
      const hasUnsaved = hasRequests(recorded) || recorded.handedBack.size > 0;
      await this.#journal.append(text, { ...options, hasUnsaved });
      // An entry that follows a failed one is never read.
      if (writes.failed !== failedBefore) return false;
      this.#durable = recorded;
      this.#durableClient = client;
      this.#changes.durable = made;
      this.error = undefined;
      this.#release(number);
      return true;
    } catch (error) {
      if (writes.failed !== failedBefore) return false;
      writes.failed++;
      if (this.#isStopped) this.error = error as Error;
      else if (await this.checkOwnership()) this.#fail(error as Error);
      return false;
    } finally {
      clearTimeout(slowTimer);
      writes.underWay--;
      this.#uses.onChange();
    }
  }

  /** Resolves to false, and stops, if the journal is no longer this page's. */
  async checkOwnership(): Promise<boolean> {
    const fate = await this.#journal.fate().catch(() => "owned");
    if (this.#isStopped || fate === "owned") return !this.#isStopped;
    this.stop();
    if (fate === "adopted") this.#uses.onAdopted(this.#durable);
    else this.#lose("what was kept on this device has been cleared");
    return false;
  }

  /** Leaves the journal as it is, for another page to claim. */
  stop(): void {
    this.#isStopped = true;
    this.#unschedule();
    this.#journal.setOpen(false);
  }

  /** Whether the journal would mislead the next page about a request that is sent now. */
  #isAheadOfJournal(): boolean {
    const { recorded } = this.#recorder;
    if (hasRequests(recorded) && this.#uses.outbox.nextId > this.#reservedId) return true;
    for (const [edit, { kept }] of recorded.edits) {
      if (edit.state.name !== "stored" && (edit.error || edit.id !== kept.id)) return true;
    }
    for (const [{ state, data }, { kept }] of recorded.calls) {
      if (state === "dropped" || (state === "pending" && data.id !== kept.id)) return true;
    }
    return false;
  }

  /**
   * Request ids cannot show that a journal is out of date once the client is another one, so such a
   * journal is removed before anything is sent. Returns the number of that write.
   */
  #removeIfMisleading(): number | undefined {
    const isOtherClient = this.#durableClient !== this.#uses.identity().self.client;
    if (!this.error || !hasRequests(this.#durable) || !isOtherClient) return undefined;
    const number = ++this.#writes.started;
    const release = () => this.#release(number);
    this.#durable = NOTHING_RECORDED;
    this.#recorder.requireSnapshot();
    this.#journal.remove().then(release, release);
    return number;
  }

  #lose(message: string): void {
    this.#durable = NOTHING_RECORDED;
    this.#fail(new Error(message));
  }

  #limitHold(): ReturnType<typeof setTimeout> {
    return setTimeout(() => this.#fail(new Error(NO_ANSWER)), HOLD_LIMIT_MS);
  }

  #release(write: number): void {
    const held = this.#held;
    this.dropHeld();
    this.#held = held.filter((frame) => frame.write > write);
    if (this.#held.length > 0) this.#holdTimer = this.#limitHold();
    for (const frame of held) if (frame.write <= write) frame.send();
  }

  /**
   * The client goes on without the journal, under ids past every one that it has reserved. By
   * those, the next page can tell that the journal is out of date.
   */
  #fail(error: Error): void {
    this.error = error;
    this.#writes.failed++;
    this.#recorder.recorded = NOTHING_RECORDED;
    this.#recorder.requireSnapshot();
    this.#uses.outbox.skipIdsUpTo(this.#reservedId);
    if (this.#held.length > 0) this.#uses.reconnect();
    this.#unschedule();
    this.#schedule(RETRY_MS);
    this.#uses.onChange();
  }

  /** After the present task, so that its changes share the write. */
  #flushSoon(): void {
    if (this.#isFlushQueued) return;
    this.#isFlushQueued = true;
    queueMicrotask(() => {
      this.#isFlushQueued = false;
      this.flush();
    });
  }

  #schedule(delayMs: number): void {
    const due = elapsedMs() + delayMs;
    const scheduled = this.#scheduled;
    if (this.#isStopped || (scheduled && (scheduled.due <= due || this.error))) return;
    this.#unschedule();
    this.#scheduled = { due, timer: setTimeout(() => this.#onDue(), delayMs) };
  }

  #unschedule(): void {
    clearTimeout(this.#scheduled?.timer);
    this.#scheduled = undefined;
  }

  #onDue(): void {
    this.#scheduled = undefined;
    const waitMs = this.#writes.lastTime + CONFIRMED_DELAY_MS - elapsedMs();
    if (this.#writes.underWay > 0) this.#schedule(UNSAVED_DELAY_MS);
    else if (waitMs <= 0 || this.error || this.#recorder.hasUnrecordedWork()) this.flush();
    else {
      // Whatever was unsaved has been stored since.
      this.#deadline = undefined;
      this.#changes.durable = this.#changes.made;
      this.#schedule(waitMs);
      this.#uses.onChange();
    }
  }
}
