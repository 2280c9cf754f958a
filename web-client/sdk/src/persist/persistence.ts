import type { Annotations } from "../annotations/annotations.js";
import type { Call } from "../annotations/call.js";
import { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import { wasApplied } from "../connection/messages.js";
import type { Editor } from "../edits/editor.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { PendingEdit } from "../edits/pending.js";
import type { Replica } from "../edits/replica.js";
import { lossError } from "../locks/handle.js";
import type { Welcome } from "../wire.js";
import type { KeptState } from "./format.js";
import type { Recorded } from "./recorder.js";
import type { ClaimedJournal, Journal, JournalStore, Scope } from "./store.js";
import { JournalWriter, type WriterCollaborators } from "./writer.js";

const PAGE_EVENTS = ["beforeunload", "pagehide", "pageshow", "visibilitychange"];

export interface PersistenceCollaborators extends Omit<WriterCollaborators, "onAdopted"> {
  replica: Replica;
  annotations: Pick<Annotations, "act" | "calls">;
  handedBack: HandedBackList;
  editor: Pick<Editor, "restore">;
  /** Fails all unsaved edits with `error`, and joins again as a new client. */
  startAfresh(error: TenureError): void;
}

/** Ties one client to its journal, from restoring the last page's work to leaving its own. */
export class Persistence {
  /** Whether the client has closed with unconfirmed edits, for the next page to settle. */
  hasLeftEdits = false;
  readonly #uses: PersistenceCollaborators;
  readonly #newJournal: () => Journal;
  #journal!: Journal;
  #writer!: JournalWriter;
  /** What the last page left, until the server has said what became of it. */
  #restored: { edits: PendingEdit[]; calls: Call[]; reservedId: number } | undefined;

  /** With `kept`, the client must have its tree already, and is given its unsaved work. */
  constructor(
    collaborators: PersistenceCollaborators,
    { store, scope }: { store: JournalStore; scope: Scope },
    kept?: ClaimedJournal & { state: KeptState },
  ) {
    const { annotations, editor, handedBack, outbox, uploads } = collaborators;
    this.#uses = collaborators;
    this.#newJournal = () => store.create(scope);
    if (kept) {
      const { edits, reservedId } = kept.state;
      outbox.skipIdsUpTo(reservedId);
      uploads.keep(kept.files);
      const restored = edits.map(({ carried, moved, ...edit }) =>
        editor.restore({ ...edit, oldText: carried, carried: moved }),
      );
      const calls = annotations.act(() => kept.state.calls.map((it) => annotations.calls.add(it)));
      this.#restored = { edits: restored, calls, reservedId };
      for (const entry of kept.state.handedBack) handedBack.put(entry);
    }
    this.#use(kept?.journal ?? this.#newJournal(), kept?.state.reservedId);
    for (const type of PAGE_EVENTS) globalThis.addEventListener?.(type, this.#onPageEvent);
  }

  /** Another one after this page's journal has been adopted. */
  get writer(): JournalWriter {
    return this.#writer;
  }

  /** Fails the restored edits that may not go again. Call it before the `welcome` is applied. */
  judgeRestored(welcome: Welcome): void {
    const { annotations, replica } = this.#uses;
    const { edits = [], calls = [], reservedId = Infinity } = this.#restored ?? {};
    this.#restored = undefined;
    const isOutOfDate = welcome.applied?.some(([, last]) => last > reservedId);
    const message = "the last page could not record what it sent, so this may be stored already";
    for (const edit of edits) {
      if (edit.error || (edit.id !== undefined && wasApplied(welcome, edit.id))) continue;
      if (isOutOfDate) replica.fail(edit, new TenureError("unknown_outcome", message));
      else if (edit.needsLock) replica.fail(edit, lossError("left"));
      if (edit.error) replica.clearInFlight(edit);
    }
    for (const call of isOutOfDate ? calls : []) {
      if (call.state !== "pending" || wasApplied(welcome, call.data.id ?? 0)) continue;
      annotations.calls.refuse(call, new TenureError("unknown_outcome", message));
    }
  }

  /**
   * Leaves the unsaved work to the next page. Call it just before the edits are failed. Whatever
   * turns out not to be in the journal is handed back after all.
   */
  leave(): void {
    const { annotations, handedBack, onChange, replica } = this.#uses;
    const writer = this.#writer;
    const edits = [...replica.pending];
    const isMissing = (edit: PendingEdit) => writer.durable.edits.get(edit)?.kept.ops !== edit.ops;
    const calls = new Map([...annotations.calls.all].map((call) => [call, call.data]));
    const lacks = (call: Call) => writer.durable.calls.get(call)?.kept !== calls.get(call);
    const writing = writer.error ? undefined : writer.flush();
    for (const edit of edits) edit.isLeftToAnotherPage = writing !== undefined || !isMissing(edit);
    for (const call of calls.keys())
      call.isLeftToAnotherPage = writing !== undefined || !lacks(call);
    this.hasLeftEdits = [...edits, ...calls.keys()].some((it) => it.isLeftToAnotherPage);
    writing?.then((isWritten) => {
      if (!isWritten) handedBack.reclaim(edits.filter(isMissing));
      const error = new TenureError("closed", "the session is closed");
      for (const call of calls.keys())
        if (!isWritten && lacks(call)) annotations.calls.handBack(call, error);
      onChange();
    });
    this.#stop();
  }

  /** For a journal whose work has all been settled or moved. */
  remove(): void {
    this.#journal.remove().catch(() => {});
    this.#stop();
  }

  #stop(): void {
    this.#writer.stop();
    for (const type of PAGE_EVENTS) globalThis.removeEventListener?.(type, this.#onPageEvent);
  }

  #use(journal: Journal, restoredId?: number): void {
    const collaborators = { ...this.#uses, onAdopted: (taken: Recorded) => this.#onAdopted(taken) };
    this.#journal = journal;
    this.#writer = new JournalWriter(journal, collaborators, restoredId);
  }

  /** What the other page has is dropped here, and what it lacks is handed back. */
  #onAdopted(taken: Recorded): void {
    const { annotations, replica, handedBack, startAfresh } = this.#uses;
    this.#restored = undefined;
    this.#writer.dropHeld();
    this.#use(this.#newJournal());
    for (const edit of replica.pending) {
      edit.isLeftToAnotherPage = taken.edits.get(edit)?.kept.ops === edit.ops;
    }
    for (const call of annotations.calls.all) {
      call.isLeftToAnotherPage = equal(taken.calls.get(call)?.kept.request, call.data.request);
    }
    startAfresh(new TenureError("closed", "another tab has taken over this tab's unsaved work"));
    for (const entry of handedBack.list) {
      if (taken.handedBack.get(entry.id)?.text === entry.text) handedBack.dismiss(entry.id);
    }
  }

  readonly #onPageEvent = ({ type }: { type: string }): void => {
    const isLeaving = type === "beforeunload" || type === "pagehide";
    if (isLeaving) {
      const writer = this.#writer;
      writer.isPageLeaving = true;
      setTimeout(() => {
        writer.isPageLeaving = false;
      });
    }
    // A write that begins as late as `pagehide` does not always finish. Even with nothing unsaved,
    // the copy may lack what the server has stored in the last seconds.
    if (isLeaving || globalThis.document?.hidden) this.#writer.flush();
    if (type !== "pagehide" && type !== "pageshow") return;
    this.#journal.setOpen(type === "pageshow");
    if (type === "pageshow") this.#writer.checkOwnership();
  };
}
