import type { EditorState } from "prosemirror-state";
import type { TenureError } from "../common/errors.js";
import type { Lock } from "../common/types.js";
import { mergesKind } from "../document/visible.js";
import { locksNeededFor } from "../locks/claims.js";
import { areAllHolds } from "../locks/holder-kinds.js";
import { type VetoedTargets, vetoedTargetsOf } from "../session/vetoed-targets.js";
import type { Op } from "../wire.js";
import { isWithin } from "./block-locks.js";
import { isContainer } from "./blocks.js";
import { HoldWait } from "./hold-wait.js";
import type { TenureOptions } from "./options.js";
import { idOf } from "./schema.js";

/** How long a requested block stays reserved if the user's caret does not go there. */
const RESERVED_MS = 30_000;

/** The options of `requestBlock`. */
export interface RequestOptions {
  /** Shown to the holder. */
  note?: string;
  /** Takes the block at once, if the policy allows. */
  preempt?: boolean;
}

export type LockOn = NonNullable<TenureOptions["lockOn"]>;

/** A call of `requestBlock`. It has a `lock` once it is granted. */
interface BlockRequest {
  id: string;
  wait: AbortController;
  lock?: Lock;
}

export function mayWrite({ self, status }: TenureOptions["session"]): boolean {
  return self.role !== "viewer" && status !== "closed";
}

/** Whether the user may change the document in some way, if only by suggesting. */
export function mayType({ session, suggest }: TenureOptions): boolean {
  return mayWrite(session) || Boolean(suggest && session.canComment && session.status !== "closed");
}

/** The locks that one editor takes. */
export class EditorLocks {
  readonly #options: TenureOptions;
  readonly #holdWait: HoldWait;
  readonly #vetoed: VetoedTargets;
  readonly #isSuggesting: () => boolean;
  #caretLock: Lock | undefined;
  #request: BlockRequest | undefined;
  /** The block that the user asked for and got, until they leave it or lose it. */
  #granted: string | undefined;
  #lockOn: LockOn;

  /** `lockAgain` is to call `lockSelection`, once a hold that kept the caret out has ended. */
  constructor(options: TenureOptions, lockAgain: () => void, isSuggesting: () => boolean) {
    this.#vetoed = vetoedTargetsOf(options.session);
    this.#isSuggesting = isSuggesting;
    this.#holdWait = new HoldWait(options.session, lockAgain);
    this.#options = options;
    this.#lockOn = options.lockOn ?? "selection";
  }

  setLockOn(lockOn: LockOn): void {
    if (lockOn !== this.#lockOn) this.#releaseCaret();
    this.#lockOn = lockOn;
  }

  /** Locks those selected blocks that are free and do not merge. */
  lockSelection(state: EditorState, typing: boolean): void {
    const { session, idle_ms } = this.#options;
    const via = this.#lockOn;
    if (!mayWrite(session)) return;
    const selected = selectedBlocks(state);
    const isGranted = selected.some(
      (id) => this.#granted && isWithin(session, id, this.#granted) && session.locks.canLock(id),
    );
    if (!isGranted && !this.#request?.lock) this.#granted = undefined;
    if (this.#isSuggesting() && !isGranted) {
      this.#releaseCaret();
      return;
    }
    this.#holdWait.cancel(selected);
    if (via === "key" && !typing) {
      if (!this.#caretLock?.targets.some((id) => selected.includes(id))) this.#caretLock?.release();
      return;
    }
    const lockable = (id: string) => {
      const kind = session.node(id)?.kind;
      if (kind === undefined || mergesKind(session.policy, kind)) return false;
      return session.locks.canLock(id);
    };
    const free = selected.filter(lockable).slice(0, session.limits.targets_per_lock);
    // A key asks for a vetoed lock again, since the answer decides whether the key is stored.
    const targets = typing
      ? free.filter((id) => !this.#vetoed.isEditVetoed(id))
      : this.#vetoed.worthLocking(free);
    if (targets.length === 0) this.#caretLock?.release();
    else this.#setCaretLock(session.optimisticLock(targets, { via, idle_ms }));

    const request = this.#request;
    if (request?.lock && targets.some((id) => isWithin(session, id, request.id)))
      this.cancelRequest();
  }

  /** An edit was vetoed. The caret gives up its blocks, if it is in one that the user may not edit. */
  noteVeto(): void {
    if (this.#caretLock?.targets.some((id) => this.#vetoed.isEditVetoed(id))) this.#releaseCaret();
  }

  #setCaretLock(lock: Lock): void {
    if (lock === this.#caretLock) return;
    this.#caretLock = lock;
    lock.granted.catch(({ blockers = [] }: TenureError) => {
      const isWanted = lock === this.#caretLock && this.#lockOn === "selection";
      if (isWanted && areAllHolds(blockers)) this.#holdWait.start(lock.targets);
    });
  }

  #releaseCaret(): void {
    this.#holdWait.cancel();
    this.#caretLock?.release();
  }

  /** Where every write needs a lock, `edit` runs under those that `ops` need beyond the caret's. */
  withTemporaryLocks(ops: readonly Op[], edit: () => void): void {
    const temporary = this.#takeTemporaryLocks(ops);
    try {
      edit();
    } finally {
      for (const lock of temporary) lock.release();
    }
  }

  #takeTemporaryLocks(ops: readonly Op[]): Lock[] {
    const { session } = this.#options;
    if (session.policy.writes !== "locked") return [];
    const caretLock = this.#caretLock;
    const isActive = caretLock && caretLock.state !== "released" && caretLock.state !== "lost";
    const held = new Set(isActive ? caretLock.targets : []);
    const needed = locksNeededFor(
      ops,
      (id) => session.node(id) !== undefined && !held.has(id),
      session.limits.targets_per_lock,
    );
    return needed.map(({ targets, ...options }) => session.optimisticLock(targets, options));
  }

  /** Reserves a block until the caret's own lock takes over. Resolves to false if cancelled. */
  async request(id: string, { note, preempt = false }: RequestOptions): Promise<boolean> {
    this.cancelRequest();
    const wait = new AbortController();
    const request: BlockRequest = { id, wait };
    this.#request = request;
    const options = { note, preempt, wait: !preempt, idle_ms: RESERVED_MS, signal: wait.signal };
    try {
      request.lock = await this.#options.session.lock(id, options);
    } catch (error) {
      if (!wait.signal.aborted) throw error;
    }
    if (wait.signal.aborted) request.lock?.release();
    else this.#granted = id;
    return !wait.signal.aborted;
  }

  cancelRequest(): void {
    this.#request?.wait.abort();
    this.#request?.lock?.release();
    this.#request = undefined;
  }

  /** Releases the locks that are held. A request that is still waiting stays in its queue. */
  releaseHeld(): void {
    this.#granted = undefined;
    this.#releaseCaret();
    if (this.#request?.lock) this.cancelRequest();
  }
}

/** The innermost blocks, so that a caret in a list leaves its other items free. */
export function selectedBlocks({ selection }: EditorState): string[] {
  const ids = new Set<string>();
  for (const { $from, $to } of selection.ranges) {
    // A search from the top would pass every block in front of the selection.
    const depth = $from.sharedDepth($to.pos);
    const [around, start] = [$from.node(depth), $from.start(depth)];
    if (around.inlineContent) {
      ids.add(idOf(around));
      continue;
    }
    around.nodesBetween($from.pos - start, $to.pos - start, (node) => {
      if (!isContainer(node)) ids.add(idOf(node));
      return isContainer(node);
    });
  }
  return [...ids];
}

/** The first selected block that is `ancestor`, or below it. */
export function selectedWithin(
  session: TenureOptions["session"],
  state: EditorState,
  ancestor: string,
): string | undefined {
  return selectedBlocks(state).find((id) => isWithin(session, id, ancestor));
}
