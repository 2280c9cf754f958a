import type { TenureError } from "../common/errors.js";
import { equal, freeze } from "../common/json.js";
import type { Notifier } from "../common/notifier.js";
import type { Change } from "../common/types.js";
import { plain } from "../document/delta.js";
import { diff } from "../document/diff.js";
import { isContent, squash } from "../document/ops.js";
import { Tree, type View } from "../document/tree.js";
import type { Edited, Node, Op, Policy } from "../wire.js";
import type { History } from "./history.js";
import { Dependencies, inheritedError, merge, type Pending, staleness } from "./pending.js";

/** What has happened to the confirmed tree, as `#rebase` takes it. */
interface Confirmed {
  /** Called when the tree is the confirmed one. Returns the operations to apply to it. */
  ops(): readonly Op[];
  /** Whether pending edits were made without knowing of them. */
  foreign: boolean;
  /** Whether they are the very edits that were made, which merging needs. */
  exact: boolean;
  author?: Change["author"];
  /** Whether they are a transaction of this client's that it may undo. */
  undoable?: boolean;
}

/** The visible tree: the server's as of `seq`, with this client's pending edits on top. */
export class Replica {
  tree = new Tree([]);
  seq = 0;
  policy!: Policy;
  /** In the order made. */
  readonly pending = new Set<Pending>();
  readonly inFlight = new Map<number, Pending>();
  #dependencies = new Dependencies();
  /** Whether an edit has failed since the last rebase. */
  #failures = false;
  readonly #notifier: Notifier;
  readonly #history: History;

  constructor(notifier: Notifier, history: History) {
    this.#notifier = notifier;
    this.#history = history;
  }

  merges(kind: string | undefined): boolean {
    return this.policy.merge.some((listed) => listed === "*" || listed === kind);
  }

  /** Shows a new edit, or throws. Returns the pending edit that it is now part of. */
  show(edit: Pending): Pending {
    const { ops, cause } = edit;
    try {
      edit.inverse = this.tree.apply(ops);
    } finally {
      this.#announce({ cause, origin: edit.calls[0]?.origin }, ops);
    }
    const host = this.#hostFor(edit);
    if (host) {
      host.calls.push(...edit.calls);
      host.ops = squash([...host.ops, ...ops]);
      host.inverse = squash([...edit.inverse, ...host.inverse]);
      return host;
    }
    this.#dependencies.add(edit);
    this.pending.add(edit);
    return edit;
  }

  /** Hands back an edit without ever showing it. Throws if it does not fit the tree. */
  decline(edit: Pending, error: TenureError): void {
    try {
      edit.inverse = this.tree.apply(edit.ops);
      edit.lastSeen = touchedNodes(edit, this.tree);
      this.tree.apply(edit.inverse);
    } finally {
      this.tree.commit();
    }
    edit.error = error;
    this.#settle(edit);
  }

  /** Notes a failure. The next rebase takes the edit back; `flush` forces one. */
  fail(edit: Pending, error: TenureError): void {
    if (edit.settled) return;
    edit.error = error;
    this.#failures = true;
  }

  /** The edit is no longer in flight: it was answered, or never will be. */
  land(edit: Pending): void {
    this.inFlight.delete(edit.id as number);
    edit.id = undefined;
    if (edit.error) this.#failures = true;
  }

  flush(): void {
    if (this.#failures) this.#rebase();
  }

  /**
   * Applies an `edited` event. `own` is the pending edit that it confirms, if any. `isStep` is for
   * this client's own commit, which is otherwise like any other writer's edit.
   */
  confirm({ ops, client, user }: Edited, own: Pending | undefined, isStep: boolean): void {
    // Its inverse would not fit a node that a pending edit has changed too.
    const undoable = isStep && !ops.some((op) => this.#dependencies.touched.has(op.node));
    const author = { client, user };
    const shown = own && !own.lastSeen;
    const [first] = this.pending;
    if (shown && own === first && equal(ops, own.ops)) {
      this.#accept(own);
    } else if (!own && !this.#failures && this.#commutes(ops)) {
      const inverse = this.tree.apply(ops);
      if (undoable) this.#history.recordCommit(ops, inverse);
      else this.#history.rebase(ops, true);
      this.#announce({ cause: "remote", author }, ops);
    } else {
      const confirmed = () => {
        if (own) this.#accept(own);
        return ops;
      };
      this.#rebase({ ops: confirmed, foreign: !shown, exact: true, author, undoable });
    }
  }

  /** Adopts the server's whole tree, which has the edits in flight for which `applied` holds. */
  reset(nodes: readonly Node[], applied: (id: number) => boolean): void {
    const target = new Tree(nodes);
    if (this.tree.nodes.size === 0) {
      this.tree = target;
      return;
    }
    const ops = () => {
      for (const [id, edit] of this.inFlight) {
        if (!applied(id)) continue;
        if (!edit.lastSeen) this.#tryApply(edit.ops);
        this.#accept(edit);
      }
      return diff(this.tree, target, this.tree.nodes.keys(), target.nodes.keys());
    };
    this.#rebase({ ops, foreign: true, exact: false });
  }

  /** Undoes the pending edits, applies what is confirmed, and replays those that still stand. */
  #rebase(confirmed?: Confirmed): void {
    const { tree } = this;
    const shown = [...this.pending].filter((edit) => !edit.lastSeen);
    for (const edit of [...shown].reverse()) tree.apply(edit.inverse);

    const ops = confirmed?.ops() ?? [];
    const theirs = confirmed?.foreign ? [...ops] : [];
    const merges = (op: Op) =>
      (confirmed as Confirmed).exact &&
      this.merges(tree.node(op.node)?.kind) &&
      this.merges(tree.before().node(op.node)?.kind);
    const fault = this.#tryApply(ops);

    const withdrawn: Pending[] = [];
    this.#dependencies = new Dependencies();
    for (const edit of shown) {
      if (edit.settled) continue;
      edit.error ??= inheritedError(edit);
      if (theirs.length > 0) edit.error ??= staleness(edit, theirs, merges);
      if (!edit.error) {
        edit.ops = merge(edit.ops, theirs);
        const result = this.#tryApply(edit.ops);
        if (Array.isArray(result)) edit.inverse = result;
        else edit.error = result;
      }
      if (edit.error) {
        edit.lastSeen = touchedNodes(edit, tree.before());
        withdrawn.push(edit);
      } else this.#dependencies.add(edit);
    }

    for (const edit of withdrawn.reverse()) this.#history.retract(edit);
    if (confirmed?.undoable && Array.isArray(fault)) this.#history.recordCommit(ops, fault);
    else this.#history.rebase(theirs, true);
    const hints = [...withdrawn.flatMap((edit) => edit.inverse), ...theirs];
    const cause = confirmed ? "remote" : "rollback";
    this.#announce({ cause, author: confirmed?.author }, undefined, hints);

    // In the order made, so that an edit waits for the true reason of the one that it builds on.
    this.#failures = false;
    for (const edit of this.pending) {
      if (!edit.error || edit.id !== undefined) continue;
      if (![...edit.needs].some((need) => need.error && !need.settled)) this.#settle(edit);
    }
    if (!Array.isArray(fault)) throw fault;
  }

  #tryApply(ops: readonly Op[]): Op[] | TenureError {
    try {
      return this.tree.apply(ops);
    } catch (error) {
      return error as TenureError;
    }
  }

  /** Whether confirmed operations can go on top of the pending edits as well as below them. */
  #commutes(ops: readonly Op[]): boolean {
    const { touched } = this.#dependencies;
    return this.pending.size === 0 || ops.every((op) => isContent(op) && !touched.has(op.node));
  }

  /** Only one text edit of a merging node may be in flight, so those that wait are composed. */
  #hostFor(edit: Pending): Pending | undefined {
    const node = edit.ops[0]?.node as string;
    const host = this.#dependencies.writers.get(node);
    const typing = ({ ops, cause, undoable }: Pending) =>
      cause === "local" && undoable && ops.every((op) => op.op === "text" && op.node === node);
    if (!host || host.id !== undefined || host.error || host.settled) return;
    const alike =
      this.merges(this.tree.node(node)?.kind) &&
      typing(host) &&
      typing(edit) &&
      host.lock === edit.lock &&
      host.locks.length === edit.locks.length &&
      host.locks.every((lock) => edit.locks.includes(lock));
    return alike && JSON.stringify([host.ops, edit.ops]).length < COMPOSED_UNITS ? host : undefined;
  }

  #accept(edit: Pending): void {
    edit.error = undefined;
    this.land(edit);
    this.#history.confirm(edit);
    this.#settle(edit);
  }

  #settle(edit: Pending): void {
    if (edit.error?.code === "needs_failed" || edit.error?.code === "not_held") {
      const lost = edit.locks.find((lock) => lock.error && lock.binds(edit));
      edit.error = lost?.error ?? inheritedError(edit) ?? edit.error;
    }
    const { error, lastSeen: nodes = [] } = edit;
    edit.settled = true;
    edit.needs.clear();
    for (const lock of edit.locks) lock.edits.delete(edit);
    if (this.pending.delete(edit) && this.pending.size === 0) {
      this.#dependencies = new Dependencies();
    }
    for (const { ops, origin, outcome } of edit.calls) {
      if (error) {
        outcome.reject(error);
        this.#notifier.emit("refused", { ops, error, origin, nodes, text: insertedText(ops) });
      } else outcome.resolve();
    }
  }

  /** Ends the tree's batch and tells the listeners. Without `ops`, they are worked out. */
  #announce(about: Partial<Change>, ops?: readonly Op[], hints?: readonly Op[]): void {
    const { tree } = this;
    const journal = tree.commit();
    const parents = [...journal.lists.keys()];
    if (journal.nodes.size + parents.length === 0) return;
    const nodes = new Map(
      [...journal.nodes].map(([id, before]) => [id, { before, after: tree.node(id) }]),
    );
    const steps = ops ?? diff(tree.before(journal), tree, nodes.keys(), parents, hints);
    this.#notifier.emit("change", { ...about, ops: freeze(steps), nodes, parents } as Change);
    for (const id of nodes.keys()) this.#notifier.emit(`node:${id}`, undefined);
    for (const id of parents) this.#notifier.emit(`children:${id}`, undefined);
  }
}

/** Keeps a composed edit far below any limit on a message. */
const COMPOSED_UNITS = 4096;

function touchedNodes(edit: Pending, view: View): Node[] {
  return [...new Set(edit.ops.map((op) => op.node))].flatMap((id) => view.node(id) ?? []);
}

function insertedText(ops: readonly Op[]): string {
  const deltas = ops.map((op) => (op.op === "text" ? op.delta : op.op === "insert" && op.text));
  return deltas.map((delta) => (Array.isArray(delta) ? plain(delta) : "")).join("");
}
