import type { EditorState } from "prosemirror-state";
import type { Lock } from "../common/types.js";
import { isContent } from "../document/ops.js";
import type { Op } from "../wire.js";
import { within } from "./block-locks.js";
import { isContainer } from "./blocks.js";
import type { TenureOptions } from "./options.js";
import { idOf } from "./schema.js";

/** How long a block that was asked for stays reserved for someone who does not come to it. */
const RESERVED_MS = 30_000;

/** The options of `requestBlock`. */
export interface RequestOptions {
  /** Shown to the holder. */
  note?: string;
  /** Takes the block at once, if the policy allows. */
  preempt?: boolean;
}

/** The locks that one editor takes. */
export class Locking {
  readonly #options: TenureOptions;
  #implied: Lock | undefined;
  #request: { id: string; wait: AbortController; lock?: Lock } | undefined;

  constructor(options: TenureOptions) {
    this.#options = options;
  }

  /** Locks those selected blocks that are free and do not merge. */
  follow(state: EditorState, typing: boolean): void {
    const { session, lockOn: via = "selection", idle_ms } = this.#options;
    if (session.status === "closed" || session.self.role === "viewer") return;
    const selected = selectedBlocks(state);
    if (via === "key" && !typing) {
      if (!this.#implied?.targets.some((id) => selected.includes(id))) this.#implied?.release();
      return;
    }
    const { merge } = session.policy;
    const lockable = (id: string) => {
      const kind = session.node(id)?.kind;
      if (kind === undefined || merge.includes(kind) || merge.includes("*")) return false;
      return session.locks.canLock(id);
    };
    const targets = selected.filter(lockable).slice(0, session.limits.targets_per_lock);
    if (targets.length === 0) this.#implied?.release();
    else this.#implied = session.optimisticLock(targets, { via, idle_ms });

    const request = this.#request;
    if (request?.lock && targets.some((id) => within(session, id, request.id))) this.cancel();
  }

  /** Where every write needs a lock, takes those that `ops` need beyond the caret's. */
  borrow(ops: readonly Op[]): Lock[] {
    const { session } = this.#options;
    if (session.policy.writes !== "locked") return [];
    const implied = this.#implied;
    const live = implied && implied.state !== "released" && implied.state !== "lost";
    const held = new Set(live ? implied.targets : []);
    const take = (ids: string[], mode: string, scope: "node" | "subtree") => {
      const targets = [...new Set(ids)].filter((id) => session.node(id) && !held.has(id));
      return targets.length > 0 ? [session.optimisticLock(targets, { mode, scope })] : [];
    };
    const content = ops.filter((op) => isContent(op)).map((op) => op.node);
    const structure = ops.filter((op) => !isContent(op)).map((op) => op.node);
    const parents = ops.flatMap((op) => ("parent" in op ? op.parent : []));
    return [
      ...take(content, "X", "node"),
      ...take(structure, "X", "subtree"),
      ...take(parents, "IX", "subtree"),
    ];
  }

  /** Reserves a block until the caret's own lock takes over. False if that was cancelled. */
  async request(id: string, { note, preempt = false }: RequestOptions): Promise<boolean> {
    this.cancel();
    const wait = new AbortController();
    const request: { id: string; wait: AbortController; lock?: Lock } = { id, wait };
    this.#request = request;
    const options = { note, preempt, wait: !preempt, idle_ms: RESERVED_MS, signal: wait.signal };
    try {
      request.lock = await this.#options.session.lock(id, options);
    } catch (error) {
      if (!wait.signal.aborted) throw error;
    }
    if (wait.signal.aborted) request.lock?.release();
    return !wait.signal.aborted;
  }

  cancel(): void {
    this.#request?.wait.abort();
    this.#request?.lock?.release();
    this.#request = undefined;
  }

  /** Lets go of what is held, but keeps a place in a queue. */
  release(): void {
    this.#implied?.release();
    if (this.#request?.lock) this.cancel();
  }
}

/** The innermost blocks, so that a caret in a list leaves its other items free. */
export function selectedBlocks({ doc, selection }: EditorState): string[] {
  const ids = new Set<string>();
  for (const { $from, $to } of selection.ranges) {
    doc.nodesBetween($from.pos, $to.pos, (node) => {
      if (!isContainer(node)) ids.add(idOf(node));
      return isContainer(node);
    });
  }
  return [...ids];
}
