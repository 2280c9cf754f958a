import { TenureError } from "../common/errors.js";
import type { Notifier, RunAction } from "../common/notifier.js";
import type { Connection } from "../connection/state.js";
import type { Replica } from "../edits/replica.js";
import type { ReplicaUpdate } from "../edits/updates.js";
import type { Event, Welcome } from "../wire.js";
import { type CallCollaborators, Calls } from "./calls.js";
import { Confirmed, type Outdated } from "./confirmed.js";
import { Effect, NO_EFFECT, type ParentOf, stepsOf, stepsOfChange } from "./effect.js";
import { Follower, type TreeChange } from "./follower.js";
import { Shown } from "./shown.js";

export interface AnnotationCollaborators
  extends Pick<CallCollaborators, "outbox" | "uploads" | "handedBack"> {
  replica: Replica;
  connection: Connection<"self" | "canComment">;
  notifier: Pick<Notifier, "emit">;
  runAction: RunAction;
  /** The calls that a journal should have are other ones now. */
  onUnsavedChange(): void;
}

/** Connects the parts of this folder, and keeps them in step with the replica. See README.md. */
export class Annotations {
  readonly confirmed: Confirmed;
  readonly calls: Calls;
  readonly shown: Shown;
  readonly follower: Follower;
  readonly #uses: AnnotationCollaborators;
  readonly #outdated: Outdated = { threads: new Set(), suggestions: new Set() };
  /** Set while the replica takes a whole state. */
  #isResetting = false;

  constructor(uses: AnnotationCollaborators) {
    const outdated = this.#outdated;
    const confirmed = new Confirmed(outdated);
    const calls = new Calls({
      ...{ ...uses, confirmed, act: (work) => this.act(work) },
      onChange: ({ data: { request, subject } }) => {
        outdated["comment" in request ? "threads" : "suggestions"].add(subject);
        uses.onUnsavedChange();
      },
    });
    this.#uses = uses;
    this.confirmed = confirmed;
    this.calls = calls;
    this.shown = new Shown({ ...uses, confirmed, calls, outdated });
    const projected = (id: string) => this.shown.projected(id);
    this.follower = new Follower({ ...uses, calls, confirmed, projected });
    uses.replica.onUpdate = (update) => this.#onUpdate(update);
  }

  /** Runs `work`, which changes calls, as one action. */
  act<T>(work: () => T): T {
    return this.#uses.runAction(() => {
      const result = work();
      this.#catchUp();
      return result;
    });
  }

  /** Takes a whole state. `resetReplica` must give the replica its tree. */
  load(welcome: Welcome, resetReplica: () => void): void {
    this.confirmed.load(welcome);
    this.calls.judgeInFlight(welcome);
    this.#isResetting = true;
    try {
      resetReplica();
    } finally {
      this.#isResetting = false;
    }
    this.#failOvertakenAccepts();
    this.#catchUp();
  }

  /** For any event but `edited`, which comes through the replica. */
  applyEvent(event: Event): void {
    const { calls, confirmed } = this;
    const { connection, replica } = this.#uses;
    if (event.type === "erased")
      replica.readConfirmed((tree) => confirmed.erase(event.before, tree));
    else if (!/^(comment|suggestion)/.test(event.type)) return;
    const heir =
      event.type === "comment_deleted" && confirmed.table.threads.get(event.comment)?.[1];
    confirmed.apply(event);
    if ("id" in event && "client" in event && event.client === connection.self.client) {
      calls.noteStored(event.id ?? 0);
    }
    if (heir) calls.renameThread(heir.reply_to as string, heir.comment);
    this.#failOvertakenAccepts();
    this.#catchUp();
  }

  /** The server will refuse these, and until then their text would show beside the suggestion's. */
  #failOvertakenAccepts(): void {
    const { replica } = this.#uses;
    for (const edit of replica.pending) {
      if (!edit.accept || edit.error) continue;
      const suggestion = this.confirmed.table.suggestions.get(edit.accept.suggestion);
      const error = whyNotOpen(suggestion, edit.accept.revision);
      if (error) replica.fail(edit, error);
    }
  }

  #onUpdate({ confirmed, restated, shown, visible, isAsShown }: ReplicaUpdate): void {
    const { replica } = this.#uses;
    const outdated = this.#outdated;
    const { threads, suggestions } = this.confirmed.table;
    if (threads.size + suggestions.size + this.calls.all.size === 0 && !this.#isResetting) return;
    if (confirmed) {
      const { event, inverse } = confirmed;
      const steps = stepsOf(event.ops, inverse);
      this.confirmed.followEdit(
        event,
        new Effect(steps, event.carried ?? [], this.#confirmedParents()),
      );
      if (event.accepted) this.#failOvertakenAccepts();
      if (isAsShown) {
        outdated.threads.clear();
        outdated.suggestions.clear();
        return;
      }
    }
    for (const edit of shown ? [...restated, shown] : restated) {
      if (edit.accept) outdated.suggestions.add(edit.accept.suggestion);
      if (edit !== shown) this.shown.outdate(this.shown.effectOf(edit));
    }
    if (shown && restated.length === 0) this.shown.followNewest(this.shown.effectOf(shown));
    if (!visible || this.calls.all.size === 0) return void this.#catchUp();

    // A remote edit's offsets hold in the visible tree only where no other edit has a say.
    const others = new Set(restated.flatMap(({ ops }) => ops.map(({ node }) => node)));
    const carried = (confirmed?.event.carried ?? shown?.carried ?? []).filter(
      ({ from, to }) => !others.has(from) && !others.has(to),
    );
    const effect = new Effect(
      stepsOfChange(visible),
      carried,
      (id) => replica.tree.node(id)?.parent,
    );
    this.#catchUp({ before: visible.before, effect, isGuessed: this.#isResetting });
  }

  #catchUp(change: TreeChange = { before: this.#uses.replica.tree, effect: NO_EFFECT }): void {
    this.follower.follow(change, this.#outdated.suggestions);
    const changes = this.shown.refresh();
    if (changes) this.#uses.notifier.emit("annotations", changes);
  }

  /** The visible tree's parents, but for the nodes that pending edits have moved or removed. */
  #confirmedParents(): ParentOf {
    const { pending, tree } = this.#uses.replica;
    let former: Map<string, string> | undefined;
    return (id) => {
      former ??= new Map(
        [...pending]
          .reverse()
          .flatMap((edit) => (edit.isVisible ? edit.inverse : []))
          .flatMap((op) => ("parent" in op ? [[op.node, op.parent] as const] : [])),
      );
      return former.get(id) ?? tree.node(id)?.parent;
    };
  }
}

/** The server's refusal to accept or amend a suggestion. */
export function whyNotOpen(
  suggestion: { state: string; revision: number } | undefined,
  revision = suggestion?.revision,
): TenureError | undefined {
  if (!suggestion) return new TenureError("missing", "there is no such suggestion");
  const { state } = suggestion;
  if (state !== "open") {
    return new TenureError(state === "stale" ? "stale" : "conflict", `the suggestion is ${state}`);
  }
  if (revision === suggestion.revision) return undefined;
  return new TenureError("stale", "the suggestion has been amended since");
}
