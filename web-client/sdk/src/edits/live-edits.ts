// The edits of open live transactions, such as an atomic lease's, which undo steps are not rebased
// over yet. A step that is rebased over a rewrite, and then over the rewrite's compensation, has lost
// its text for good, although the document is as it was.

import type { Op } from "../wire.js";

/** One transaction's edits that no step has been rebased over, oldest first. */
interface Postponed {
  edits: { seq: number; ops: readonly Op[] }[];
  /** Every node that those have changed, with all below a removed one. */
  nodes: Set<string>;
}

export class LiveEdits {
  readonly #byTransaction = new Map<string, Postponed>();

  get isEmpty(): boolean {
    return this.#byTransaction.size === 0;
  }

  add(transaction: string, seq: number, ops: readonly Op[], nodes: readonly string[]): void {
    const postponed = this.#byTransaction.get(transaction) ?? { edits: [], nodes: new Set() };
    this.#byTransaction.set(transaction, postponed);
    postponed.edits.push({ seq, ops });
    for (const node of nodes) postponed.nodes.add(node);
  }

  /** Forgets the edits with these `seq`s, if they are the transaction's latest. Returns whether so. */
  cancel(transaction: string, seqs: readonly number[]): boolean {
    const edits = this.#byTransaction.get(transaction)?.edits ?? [];
    const [kept, undone] = [edits.length - seqs.length, new Set(seqs)];
    if (kept < 0 || !edits.slice(kept).every(({ seq }) => undone.has(seq))) return false;
    edits.length = kept;
    if (kept === 0) this.#byTransaction.delete(transaction);
    return true;
  }

  /** The transactions that have changed any of `nodes`, or with no `nodes` all of them. */
  changing(nodes?: readonly string[]): string[] {
    return [...this.#byTransaction]
      .filter(([, postponed]) => nodes?.some((node) => postponed.nodes.has(node)) ?? true)
      .map(([transaction]) => transaction);
  }

  opsOf(transaction: string): Op[] {
    return this.#byTransaction.get(transaction)?.edits.flatMap(({ ops }) => ops) ?? [];
  }

  delete(transaction: string): void {
    this.#byTransaction.delete(transaction);
  }
}
