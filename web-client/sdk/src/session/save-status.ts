import type { Calls } from "../annotations/calls.js";
import type { Notifier } from "../common/notifier.js";
import type { HandedBack, SaveState } from "../common/types.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Replica } from "../edits/replica.js";
import type { KeptWork } from "../persist/kept-work.js";

export interface SaveStatusSources {
  replica: Pick<Replica, "pending">;
  calls: Pick<Calls, "all">;
  handedBack: Pick<HandedBackList, "list">;
  kept: Pick<KeptWork, "own" | "writer" | "adoptedEdits"> | undefined;
}

/** The server has stored a suggestion that someone has rejected. */
function isRejection({ error }: HandedBack): boolean {
  return error.code === "conflict" && error.by !== undefined;
}

/** Says where the user's work is, and tells the listeners when that changes. */
export class SaveStatus {
  /** The bindings that show input of which they have not made an edit yet. */
  readonly withUnsentInput = new Set<object>();
  readonly #sources: SaveStatusSources;
  #announced: unknown[] = ["saved", false, true, undefined];
  #announcedList: readonly HandedBack[];

  constructor(sources: SaveStatusSources) {
    this.#sources = sources;
    this.#announcedList = sources.handedBack.list;
  }

  /** How many of this page's edits and calls about annotations have no answer. */
  get #unanswered(): number {
    return this.#sources.replica.pending.size + this.#sources.calls.all.size;
  }

  get #hasUnconfirmed(): boolean {
    const { kept } = this.#sources;
    if (this.withUnsentInput.size > 0) return true;
    return this.#unanswered + (kept?.adoptedEdits ?? 0) > 0 || !!kept?.own?.hasLeftEdits;
  }

  get state(): SaveState {
    if (!this.#sources.handedBack.list.every(isRejection)) return "handed_back";
    if (!this.#hasUnconfirmed) return "saved";
    return this.canLeave ? "kept" : "saving";
  }

  get canLeave(): boolean {
    const { handedBack, kept } = this.#sources;
    if (this.withUnsentInput.size > 0) return false;
    const hasUnsaved = this.#unanswered + handedBack.list.length > 0 || kept?.own?.hasLeftEdits;
    return !hasUnsaved || (kept?.writer?.isUpToDate ?? false);
  }

  get storageError(): Error | undefined {
    return this.#sources.kept?.writer?.error;
  }

  announce(notifier: Pick<Notifier, "emit">): void {
    const { list } = this.#sources.handedBack;
    const [before, listBefore] = [this.#announced, this.#announcedList];
    this.#announced = [this.state, this.#hasUnconfirmed, this.canLeave, this.storageError?.message];
    this.#announcedList = list;
    if (list !== listBefore) notifier.emit("handedBack", list);
    if (this.#announced.some((it, index) => it !== before[index]))
      notifier.emit("save", this.state);
  }
}
