// Saves a title as it is typed. Each edit has the whole title, so only the latest refusal is kept.

import { type Json, type Lock, type Op, type Session, TenureError } from "tenure-client";
import { lockedError } from "./notices.js";
import { randomId } from "./windows.js";

/** The typing between one focus of the field and the next. */
interface Renaming {
  /** Names its undo step. */
  id: string;
  original: Json | undefined;
  latest: Json | undefined;
  unconfirmed: number;
  /** Its entry in `session.handedBack`. */
  entryId?: string;
  isCancelled: boolean;
  lock?: Lock;
}

export class TitleTyping {
  readonly #session: Session;
  readonly #window: string;
  #renaming: Renaming | undefined;

  constructor(session: Session, window: string) {
    this.#session = session;
    this.#window = window;
  }

  /** Whether the field has something that the server lacks. */
  get hasUnsaved(): boolean {
    return Boolean(this.#renaming?.unconfirmed || this.#renaming?.entryId);
  }

  set(title: string): void {
    const original = this.#stored();
    this.#renaming ??= {
      id: randomId(),
      original,
      latest: title,
      unconfirmed: 0,
      isCancelled: false,
    };
    this.#write(this.#renaming, title);
  }

  /** Puts back the title from before the typing. */
  cancel(): void {
    const renaming = this.#renaming;
    if (!renaming) return;
    renaming.isCancelled = true;
    this.#offer(renaming, undefined);
    if (this.#stored() !== renaming.original && !this.#session.locks.blockers(this.#window)[0])
      this.#write(renaming, renaming.original);
    this.finish();
  }

  finish(): void {
    this.#renaming?.lock?.release();
    this.#renaming = undefined;
  }

  #stored(): Json | undefined {
    return this.#session.node(this.#window)?.props.title;
  }

  #write(renaming: Renaming, title: Json | undefined): void {
    const [session, node] = [this.#session, this.#window];
    const ops: Op[] = [
      title === undefined
        ? { op: "set", node, unset: ["title"] }
        : { op: "set", node, props: { title } },
    ];
    const origin = {};
    renaming.latest = title;
    const stopListening = session.on("refused", (refusal) => {
      if (refusal.origin === origin) this.#offer(renaming, refusal.handedBackId);
    });
    try {
      const locked = lockedError(session, ops);
      if (locked) throw locked;
      renaming.lock = session.optimisticLock(node, { via: "key", scope: "node" });
      const saved = session.edit(ops, { origin, undo: renaming.id });
      renaming.unconfirmed++;
      saved
        .then(() => renaming.latest === title && this.#offer(renaming, undefined))
        .catch(() => renaming.isCancelled && this.#offer(renaming, undefined))
        .finally(() => {
          renaming.unconfirmed--;
          stopListening();
        });
    } catch (error) {
      stopListening();
      const window = session.node(node);
      if (!(error instanceof TenureError)) throw error;
      if (!window || title === undefined || renaming.isCancelled) return;
      const content = [{ ...window, props: { title }, text: [] }];
      this.#offer(renaming, session.handBack({ id: renaming.entryId, error, content, ops }));
    }
  }

  /** Makes `entryId` the renaming's only entry. */
  #offer(renaming: Renaming, entryId: string | undefined): void {
    const earlier = renaming.entryId;
    renaming.entryId = entryId;
    if (earlier !== undefined && earlier !== entryId) this.#session.dismiss(earlier);
  }
}
