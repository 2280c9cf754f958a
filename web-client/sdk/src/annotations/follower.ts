import { newId } from "../common/ids.js";
import { equal } from "../common/json.js";
import type { HandedBack } from "../common/types.js";
import { compose } from "../document/delta.js";
import type { TreeView } from "../document/tree.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Replica } from "../edits/replica.js";
import { opsThatFit } from "../edits/undo-step.js";
import type { DeltaOp, Op } from "../wire.js";
import { type Call, opsOf, suggestionEntry } from "./call.js";
import { type Calls, staleError } from "./calls.js";
import type { Confirmed } from "./confirmed.js";
import { type Effect, NO_EFFECT } from "./effect.js";
import { followOps, followPlace, type Place } from "./follow.js";
import {
  afterRejection,
  deltaOn,
  leftBehind,
  mayCarryText,
  remainder,
  textOf,
} from "./remainder.js";
import type { Suggestion } from "./types.js";
import { followUnseen, relocationOf, type UnseenChange, wasMade } from "./unseen.js";

/** Whether the tree has a suggestion's change. A stale one's place is not known. */
const IS_MADE: Partial<Record<Suggestion["state"], boolean>> = {
  accepted: true,
  open: false,
  rejected: false,
  withdrawn: false,
};

/** A change to the visible tree, which may be an empty one. */
export interface TreeChange {
  before: TreeView;
  effect: Effect;
  /** Whether the effect's text changes are guesses, from comparing two whole states. */
  isGuessed?: boolean;
}

export interface FollowerCollaborators {
  calls: Calls;
  confirmed: Pick<Confirmed, "isLoaded">;
  replica: Pick<Replica, "tree">;
  handedBack: Pick<HandedBackList, "put">;
  /** The server's suggestion, after this client's unconfirmed edits. */
  projected(id: string): Suggestion | undefined;
}

/**
 * Keeps the unanswered calls true of the visible tree. When a draft's suggestion can no longer be
 * amended, what has been typed since its last revision goes on under a new id, or is handed back.
 */
export class Follower {
  /** For each rejected suggestion whose draft has gone on, the part that has not. */
  readonly declined = new Map<string, HandedBack>();
  readonly #uses: FollowerCollaborators;

  constructor(collaborators: FollowerCollaborators) {
    this.#uses = collaborators;
  }

  /** `suggestions` are those whose records or calls have changed. */
  follow(change: TreeChange, suggestions: Iterable<string>): void {
    const { calls } = this.#uses;
    const concerned =
      change.effect.steps.length > 0
        ? [...calls.all]
        : [...suggestions].flatMap((id) => calls.on("suggestion", id));
    for (const call of concerned) {
      if (call.state !== "pending" || call.data.isStale) continue;
      if (call.data.draft) this.#followDraft(call, change);
      else if (change.effect.steps.length > 0) this.#followCall(call, change);
    }
  }

  #followCall(call: Call, change: TreeChange): void {
    const { calls } = this.#uses;
    const { request, shown, id } = call.data;
    const ops = opsOf(call);
    let isStale = false;
    if (ops) {
      const followed = this.#followOps(ops, change);
      isStale = !followed;
      if (followed) this.#setOps(call, followed);
    } else if (
      request.type === "comment" &&
      request.node &&
      change.effect.nodes.has(request.node)
    ) {
      const { node, range = null } = request;
      const place = this.#followPlace({ node, range }, change);
      isStale = range !== null && place.range === null;
      calls.change(call, {
        request: { ...request, node: place.node, range: place.range ?? undefined },
        shown: shown && { ...shown, node: place.node },
      });
    }
    if (isStale && id === undefined) calls.refuse(call, staleError(), change.before);
    else if (isStale) calls.change(call, { isStale });
  }

  #followDraft(call: Call, change: TreeChange): void {
    const { calls, confirmed, projected } = this.#uses;
    const { subject, draft: { revision, base } = { revision: 0 } } = call.data;
    let stored: UnseenChange["stored"];
    if (base) {
      const present = confirmed.isLoaded ? projected(subject) : undefined;
      const assumed = confirmed.isLoaded ? undefined : followOps(base, change.effect);
      const isOpen = assumed ? !assumed.isStale : present?.state === "open";
      const isAmended = isOpen && present && present.revision !== revision;
      const isInFlight = calls.on("suggestion", subject)[0]?.data.id !== undefined;
      if (!isOpen || (isAmended && !isInFlight)) {
        const isMade = present
          ? IS_MADE[present.state]
          : assumed
            ? undefined
            : wasMade(base, change.before, this.#uses.replica.tree);
        return void this.#continue(subject, base, { isMade, isAmended }, change);
      }
      if (present && !isAmended) stored = { before: base, after: present.ops };
      // Another tab has amended it, and the request in flight is about to replace that amendment.
      if (isAmended && call.data.id !== undefined) {
        this.#start(remainder(present.ops, base, change.before, false));
      }
      const draft = { revision: present?.revision ?? revision, base: (present ?? assumed)?.ops };
      if (!equal(draft, call.data.draft)) calls.change(call, { draft });
    }
    const ops = this.#fitting(this.#followOps(opsOf(call) ?? [], change, stored));
    if (ops) return void this.#setOps(call, ops);
    if (!calls.isSuperseded(call)) {
      this.#handBack(call, change);
      this.#end(subject);
    } else if (call.data.id === undefined) {
      // One that is in flight stays, because the later ones must hear its outcome.
      calls.drop(call);
      call.outcome.resolve();
    }
  }

  /** Ends a draft's calls, and starts a suggestion with what `base` lacks, if that has a place. */
  #continue(
    subject: string,
    base: readonly Op[],
    { isMade, isAmended }: { isMade?: boolean; isAmended?: boolean },
    change: TreeChange,
  ): void {
    const { calls, replica } = this.#uses;
    const { before } = change;
    const all = calls.on("suggestion", subject);
    const last = all.filter(({ data }) => data.draft).at(-1) as Call;
    const typed = all.at(-1)?.data.request.type === "withdraw" ? base : (opsOf(last) ?? []);
    const rest =
      isMade || isAmended
        ? remainder(typed, base, before, isMade === true)
        : afterRejection(typed, base, before);
    const oldText = (node: string): DeltaOp[] => {
      const insert = base.find((op) => op.op === "insert" && op.node === node);
      const text = insert?.op === "insert" ? textOf(insert) : before.node(node)?.text;
      return compose(text ?? [], deltaOn(node, base));
    };
    let ops: readonly Op[] | undefined;
    if (isMade) ops = followUnseen(rest, { oldText, tree: replica.tree, effect: NO_EFFECT });
    else if (isMade === false && (isAmended || !mayCarryText(base)))
      ops = this.#followOps(rest, change);
    ops = this.#fitting(ops);
    if (!ops && rest.length > 0) {
      if (isMade || isAmended) calls.handBack(last, staleError(), before);
      else this.#handBack(last, change, subject);
    }
    if (ops?.length && this.#uses.projected(subject)?.state === "rejected")
      this.declined.set(subject, suggestionEntry(leftBehind(base, rest), staleError(), before));
    const next = this.#start(ops ?? [], last);
    this.#end(subject, next && last);
  }

  /** Hands back all of a draft. A closed suggestion gives its `id`, as it does to an editor's entry. */
  #handBack(call: Call, { before }: TreeChange, id?: string): void {
    this.#uses.handedBack.put(suggestionEntry(opsOf(call) ?? [], staleError(), before, { id }));
  }

  /** Drops a draft's calls. Another call has taken over the outcome of `continued`. */
  #end(subject: string, continued?: Call): void {
    const { calls } = this.#uses;
    for (const call of calls.on("suggestion", subject)) {
      if (!call.data.draft) continue;
      calls.drop(call);
      if (call !== continued) call.outcome.resolve();
    }
  }

  #start(ops: readonly Op[], predecessor?: Call): Call | undefined {
    const id = newId();
    const owner = predecessor?.owner;
    if (owner && owner.id === predecessor.data.subject) {
      Object.assign(owner, { id, isUsed: ops.length > 0 });
    }
    if (ops.length === 0) return undefined;
    const request = { type: "suggest", suggestion: id, ops } as const;
    const data = { request, subject: id, time: Date.now(), draft: { revision: 0 } };
    return this.#uses.calls.add(data, owner, predecessor?.outcome);
  }

  /** The same operations, if the tree has a place for them all. */
  #fitting(ops: readonly Op[] | undefined): readonly Op[] | undefined {
    const { tree } = this.#uses.replica;
    // `opsThatFit` is for undo, which removes no node that has children.
    const others = ops?.filter(({ op, node }) => op !== "remove" || !tree.node(node)) ?? [];
    return opsThatFit(others, tree).length === others.length ? ops : undefined;
  }

  /** Undefined if the change makes them stale, or leaves their place in doubt. */
  #followOps(ops: readonly Op[], change: TreeChange, stored?: UnseenChange["stored"]) {
    const { before, effect, isGuessed } = change;
    const oldText = (node: string) => before.node(node)?.text ?? [];
    const { tree } = this.#uses.replica;
    if (isGuessed) return followUnseen(ops, { oldText, tree, effect, stored });
    const followed = followOps(ops, effect);
    return followed.isStale ? undefined : followed.ops;
  }

  #followPlace({ node, range }: Place, { before, effect, isGuessed }: TreeChange): Place {
    if (!isGuessed || !range) return followPlace({ node, range }, effect);
    const relocation = relocationOf(before.node(node)?.text ?? [], node, this.#uses.replica.tree);
    return { node, range: relocation.range(range) ?? null };
  }

  #setOps(call: Call, ops: readonly Op[]): void {
    if (equal(ops, opsOf(call))) return;
    this.#uses.calls.change(call, {
      request: { ...call.data.request, ops } as Call["data"]["request"],
    });
  }
}
