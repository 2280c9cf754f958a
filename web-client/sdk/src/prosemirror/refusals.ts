// Collects one view's refused input, so that a stretch of typing comes back as one entry.

import type { Schema } from "prosemirror-model";
import type { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import type { HandedBack, Node as StoredNode } from "../common/types.js";
import { Draft, type Input, type OrderedInput } from "./draft.js";
import { sliceOf } from "./handed-back.js";
import type { TenureOptions } from "./options.js";
import { blockTypeOf } from "./schema.js";

/** Typing in one place, until the caret is moved, the focus changes or a refusal interrupts it. */
interface Stretch {
  draft?: Draft;
  /** The draft of the refusal that this stretch went on from, until any of this one is stored. */
  earlier?: Draft;
  /** Keys for text that is still shown, and is about to be refused. */
  waiting: OrderedInput[];
}

/** Where an edit that was shown belongs in the user's typing. */
export interface TypingPlace {
  stretch: Stretch;
  order: number;
}

/** The first and the last of a view's edits in one of the session's entries. */
interface RolledBackEdits {
  first: TypingPlace;
  last: TypingPlace;
  isListed?: boolean;
}

export class Refusals {
  readonly #options: TenureOptions;
  readonly #schema: Schema;
  #stretch: Stretch = { waiting: [] };
  #inputCount = 0;
  readonly #rolledBack = new Map<string, RolledBackEdits>();

  constructor(options: TenureOptions, schema: Schema) {
    this.#options = options;
    this.#schema = schema;
  }

  /** Why this stretch of typing was refused, if it was. */
  get error(): TenureError | undefined {
    return this.#stretch.draft?.error;
  }

  endStretch(): void {
    this.#stretch = { waiting: [] };
  }

  /** Runs a move of the caret that is not the user's, so their next keys still follow their last. */
  keepStretchThrough(move: () => void): void {
    const stretch = this.#stretch;
    move();
    this.#stretch = stretch;
  }

  noteShown(): TypingPlace {
    const { draft } = this.#stretch;
    if (draft) this.#stretch = { earlier: draft, waiting: [] };
    return { stretch: this.#stretch, order: ++this.#inputCount };
  }

  noteStored({ stretch, order }: TypingPlace): void {
    const { earlier } = stretch;
    stretch.earlier = undefined;
    stretch.waiting = stretch.waiting.filter((key) => key.order > order);
    if (earlier && !earlier.isDismissed && earlier.summary.text.trim() !== "")
      this.#options.onResumed?.(earlier.summary);
  }

  /** An edit was refused. The session lists its entry once all that failed with it are, too. */
  noteRolledBack(place: TypingPlace, entryId: string): void {
    const known = this.#rolledBack.get(entryId);
    this.#rolledBack.set(entryId, { first: place, ...known, last: place });
    this.noteEntries();
  }

  /** Takes the entries for this view's edits into drafts, after the events that are still due. */
  noteEntries(): void {
    if (this.#rolledBack.size === 0) return;
    for (const entry of this.#options.session.handedBack) {
      const edits = this.#rolledBack.get(entry.id);
      if (!edits || edits.isListed) continue;
      edits.isListed = true;
      queueMicrotask(() => this.#adopt(entry));
    }
  }

  /** Adds input that never became an edit. Without any `content`, it only gives the reason. */
  addUnshown(content: readonly StoredNode[], error: TenureError): void {
    const slice = sliceOf(this.#options.session, this.#schema, content);
    if (slice.content.size === 0) this.#options.onRefused?.({ id: newId(), text: "", error });
    else this.#add(this.#stretch, { id: newId(), error }, [this.#ordered(slice)]);
  }

  /** Applies a key to the refused text. Returns false if there is no such text yet. */
  addKey(key: Input): boolean {
    const { draft, waiting } = this.#stretch;
    if (!draft || draft.isDismissed || draft.isEmpty) {
      if (!draft) waiting.push(this.#ordered(key));
      return false;
    }
    this.#add(this.#stretch, draft, [this.#ordered(key)]);
    return true;
  }

  #adopt(entry: HandedBack): void {
    const { first, last } = this.#rolledBack.get(entry.id) as RolledBackEdits;
    this.#rolledBack.delete(entry.id);
    const inputs = this.#inputsOf(entry.content).map((input) => ({ order: first.order, input }));
    this.#add(last.stretch, entry, inputs, entry);
  }

  #ordered(input: Input): OrderedInput {
    return { order: ++this.#inputCount, input };
  }

  /** A slice has no empty line at either end, so the Enter that made such a line is added. */
  #inputsOf(content: readonly StoredNode[]): Input[] {
    const slice = sliceOf(this.#options.session, this.#schema, content);
    const lines = content.filter(({ kind }) => blockTypeOf(this.#schema, kind)?.isTextblock);
    const enterAt = (index: number): Input[] =>
      lines.length > 1 && lines.at(index)?.text.length === 0 ? ["enter"] : [];
    return slice.content.size === 0 ? enterAt(0) : [...enterAt(0), slice, ...enterAt(-1)];
  }

  #add(
    stretch: Stretch,
    refusal: { id: string; error: TenureError },
    inputs: OrderedInput[],
    rolledBack?: HandedBack,
  ): void {
    // Under a veto each key is refused by itself, for the same reason.
    if (stretch.earlier && isSameReason(stretch.earlier.error, refusal.error))
      stretch.draft ??= stretch.earlier;
    if (!stretch.draft || stretch.draft.isDismissed)
      stretch.draft = new Draft(this.#options, this.#schema, refusal);
    const all = [...inputs, ...stretch.waiting.splice(0)].sort((a, b) => a.order - b.order);
    stretch.draft.add(all, rolledBack);
    this.#options.onRefused?.(stretch.draft.summary);
  }
}

function isSameReason(a: TenureError, b: TenureError): boolean {
  const [ours, theirs] = [a.blockers[0], b.blockers[0]];
  if (!ours) return a.message === b.message;
  // All holds have the same `client`.
  return ours.client === theirs?.client && ours.user === theirs.user;
}
