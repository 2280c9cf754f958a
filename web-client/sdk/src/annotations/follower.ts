import { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { equal } from "../common/json.js";
import { characters, compose } from "../document/delta.js";
import { hunksOf, type TextRange } from "../document/hunks.js";
import type { TreeView } from "../document/tree.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Replica } from "../edits/replica.js";
import { opsThatFit } from "../edits/undo-step.js";
import type { DeltaOp, Op } from "../wire.js";
import { type Call, opsOf, suggestionEntry } from "./call.js";
import { type Calls, staleError } from "./calls.js";
import type { Confirmed } from "./confirmed.js";
import { Effect } from "./effect.js";
import { type Followed, followOps, followPlace } from "./follow.js";
import { changeAround } from "./relocate.js";
import { deltaOn, remainder, textOf } from "./remainder.js";
import type { Suggestion } from "./types.js";

/** How much of the text before a suggested insertion is looked for with it. */
const LEAD_UNITS = 8;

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
 * amended, what has been typed since its last revision goes on under a new id.
 */
export class Follower {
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
      const followed = followOps(ops, this.#effectFor(ops, change));
      isStale = followed.isStale;
      if (!isStale) this.#setOps(call, followed.ops);
    } else if (
      request.type === "comment" &&
      request.node &&
      change.effect.nodes.has(request.node)
    ) {
      const { node, range = null } = request;
      const effect = this.#effectAround(new Map([[node, range ? [range] : []]]), change);
      const place = followPlace({ node, range }, effect);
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
    if (base) {
      const present = confirmed.isLoaded ? projected(subject) : undefined;
      const assumed = confirmed.isLoaded ? undefined : followOps(base, change.effect);
      const isOpen = assumed ? !assumed.isStale : present?.state === "open";
      const isAmended = isOpen && present && present.revision !== revision;
      const isInFlight = calls.on("suggestion", subject)[0]?.data.id !== undefined;
      if (!isOpen || (isAmended && !isInFlight)) {
        const isMade = present
          ? present.state === "accepted"
          : !assumed && this.#seemsMade(base, change);
        return void this.#continue(subject, base, isMade, change);
      }
      // Another tab has amended it, and the request in flight is about to replace that amendment.
      if (isAmended && call.data.id !== undefined) {
        this.#start(remainder(present.ops, base, change.before, false));
      }
      const draft = { revision: present?.revision ?? revision, base: (present ?? assumed)?.ops };
      if (!equal(draft, call.data.draft)) calls.change(call, { draft });
    }
    const old = opsOf(call) ?? [];
    const followed = followOps(old, this.#effectFor(old, change));
    const isLast = !calls.isSuperseded(call);
    const left = followed.isStale ? this.#keepFitting(followed, change, isLast) : followed.ops;
    // An earlier call may be in flight, and the later ones must hear its outcome.
    if (left.length > 0 || !isLast) return void this.#setOps(call, left);
    calls.drop(call);
    call.outcome.resolve();
  }

  /** Ends a draft's calls, and starts a suggestion with what `base` lacks. */
  #continue(subject: string, base: readonly Op[], isMade: boolean, change: TreeChange): void {
    const { calls, replica } = this.#uses;
    const all = calls.on("suggestion", subject);
    const drafts = all.filter(({ data }) => data.draft);
    const last = drafts.at(-1) as Call;
    const isWithdrawn = all.at(-1)?.data.request.type === "withdraw";
    const rest = isWithdrawn ? [] : remainder(opsOf(last) ?? [], base, change.before, isMade);
    const madeText = (node: string): DeltaOp[] => {
      const insert = base.find((op) => op.op === "insert" && op.node === node);
      const text = insert?.op === "insert" ? textOf(insert) : change.before.node(node)?.text;
      return compose(text ?? [], deltaOn(node, base));
    };
    const parentOf = (id: string) => replica.tree.node(id)?.parent;
    const effect = isMade
      ? new Effect(this.#textSteps(rangesOf(rest), madeText), [], parentOf)
      : this.#effectFor(rest, change);
    const next = this.#start(this.#keepFitting(followOps(rest, effect), change), last);
    for (const call of drafts) {
      calls.drop(call);
      if (call !== last || !next) call.outcome.resolve();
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

  /** The operations for which the tree still has a place. With `handsBack`, it lists the others. */
  #keepFitting(followed: Followed, { before }: TreeChange, handsBack = true): Op[] {
    const { ops } = followed;
    const { handedBack, replica } = this.#uses;
    // `opsThatFit` is for undo, which removes no node that has children.
    const fits = (op: Op) => op.op === "remove" && replica.tree.node(op.node) !== undefined;
    const others = new Set(
      opsThatFit(
        ops.filter(({ op }) => op !== "remove"),
        replica.tree,
      ),
    );
    const fitting = ops.filter((op) => others.has(op) || fits(op));
    const lost = [...followed.lost, ...ops.filter((op) => !fitting.includes(op))];
    const error = new TenureError("stale", "what this would change has gone, or has changed since");
    if (handsBack && lost.length > 0) handedBack.put(suggestionEntry(lost, error, before));
    return fitting;
  }

  /** Whether a suggestion that is missing from a whole state was accepted, by the look of the tree. */
  #seemsMade(base: readonly Op[], { before }: TreeChange): boolean {
    const { tree } = this.#uses.replica;
    return base.some((op) => {
      if (op.op !== "text") return op.op === "insert" && tree.node(op.node);
      const text = before.node(op.node)?.text ?? [];
      const [{ start, end, steps } = { start: 0, end: 0, steps: [] }] = hunksOf(op.delta);
      const old = characters(text);
      const inserted = characters(steps.filter((step) => "insert" in step));
      const lead = old.slice(Math.max(0, start - LEAD_UNITS), start);
      const sign = lead + (inserted || old.slice(end, end + LEAD_UNITS));
      const count = (within: string) => within.split(sign).length;
      return count(characters(tree.node(op.node)?.text ?? [])) > count(old);
    });
  }

  #effectFor(ops: readonly Op[], change: TreeChange): Effect {
    return change.isGuessed ? this.#effectAround(rangesOf(ops), change) : change.effect;
  }

  #effectAround(ranges: Map<string, TextRange[]>, { before, effect, isGuessed }: TreeChange) {
    if (!isGuessed) return effect;
    const { tree } = this.#uses.replica;
    const others = effect.steps.filter(({ op }) => op.op !== "text" || !ranges.has(op.node));
    const steps = this.#textSteps(ranges, (node) => before.node(node)?.text ?? []);
    return new Effect([...steps, ...others], [], (id) => tree.node(id)?.parent);
  }

  /** The changes from `oldText` to the visible tree's. */
  #textSteps(ranges: Map<string, TextRange[]>, oldText: (node: string) => DeltaOp[]) {
    return [...ranges].flatMap(([node, spared]) => {
      const old = characters(oldText(node));
      const { text } = this.#uses.replica.tree.node(node) ?? {};
      if (!text || characters(text) === old) return [];
      return { op: { op: "text", node, delta: changeAround(old, characters(text), spared) } as Op };
    });
  }

  #setOps(call: Call, ops: readonly Op[]): void {
    if (equal(ops, opsOf(call))) return;
    this.#uses.calls.change(call, {
      request: { ...call.data.request, ops } as Call["data"]["request"],
    });
  }
}

function rangesOf(ops: readonly Op[]): Map<string, TextRange[]> {
  const ranges = (delta: DeltaOp[]) =>
    hunksOf(delta).map(({ start, end }): TextRange => [start, end]);
  return new Map(
    ops.flatMap((op) => (op.op === "text" ? [[op.node, ranges(op.delta)] as const] : [])),
  );
}
