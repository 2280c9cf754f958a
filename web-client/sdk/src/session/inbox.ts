import type { Annotations } from "../annotations/annotations.js";
import { check, TenureError } from "../common/errors.js";
import { deepFreeze, equal } from "../common/json.js";
import type { Notifier } from "../common/notifier.js";
import { type Message, wasApplied } from "../connection/messages.js";
import type { Outbox } from "../connection/outbox.js";
import type { ConnectionState } from "../connection/state.js";
import type { PendingEdit } from "../edits/pending.js";
import type { Replica } from "../edits/replica.js";
import type { LockCache } from "../locks/cache.js";
import type { OwnLocks } from "../locks/own-locks.js";
import type { Identity, KeptState } from "../persist/format.js";
import type { TransactionChannel } from "../transactions/channel.js";
import type { Event, Op, Policy, Resume, Welcome } from "../wire.js";
import type { Peers } from "./peers.js";

/** Each missed change of structure replays every pending edit, so past this many that takes seconds. */
const MANY_PENDING = 100;

export interface InboxCollaborators {
  connection: Pick<ConnectionState, "status" | "self" | "limits" | "canComment" | "canReadHistory">;
  notifier: Pick<Notifier, "emit">;
  replica: Replica;
  cache: Pick<LockCache, "markAllChanged">;
  ownLocks: Pick<OwnLocks, "applyLock" | "applyUnlocked" | "reset">;
  annotations: Pick<Annotations, "load" | "applyEvent">;
  peers: Peers;
  outbox: Pick<Outbox, "answer">;
  channel: Pick<TransactionChannel, "aborted" | "isUndoStep">;
  /** Called before the `welcome` is applied. */
  onWelcome(welcome: Welcome): void;
  /** The events up to the welcome's `head` have been applied. */
  onCaughtUp(welcome: Welcome): void;
  onConfirmed(ops: readonly Op[]): void;
  /** There was an `erased` event, or events were skipped that may have held one. */
  onMayHaveErased(): void;
}

/** Gives each message from the server to the parts concerned, and knows where to resume. */
export class Inbox {
  readonly #uses: InboxCollaborators;
  /** With which the client resumes. Empty if it is to join as a new one. */
  #key = "";
  /** From a `welcome` until the events up to its `head` are applied. It has no nodes or locks. */
  #catchingUpWith: Welcome | undefined;
  /** Set if the events since `seq` would not be enough to bring the client up to date. */
  #needsWholeState = false;

  constructor(collaborators: InboxCollaborators) {
    this.#uses = collaborators;
  }

  get isCatchingUp(): boolean {
    return this.#catchingUpWith !== undefined;
  }

  get identity(): Identity {
    const { connection, replica } = this.#uses;
    const { self, limits, canComment, canReadHistory } = connection;
    return { self, key: this.#key, limits, policy: replica.policy, canComment, canReadHistory };
  }

  /** After a `longAbsence` the whole state may be cheaper than the events. Only events can merge. */
  resumePoint(longAbsence: boolean): Resume | undefined {
    const { connection, replica } = this.#uses;
    const mayMerge = ({ ops }: PendingEdit) => ops.some(({ node }) => replica.merges(node));
    const prefersWholeState =
      longAbsence && replica.pending.size > MANY_PENDING && ![...replica.pending].some(mayMerge);
    const since =
      this.#needsWholeState || prefersWholeState ? Number.MAX_SAFE_INTEGER : replica.seq;
    return this.#key ? { client: connection.self.client, key: this.#key, since } : undefined;
  }

  /** Begins from a kept copy, which has no locks. */
  restore({ self, key, limits, policy, nodes, seq, canComment, canReadHistory }: KeptState): void {
    const { connection, replica } = this.#uses;
    this.#key = key;
    this.#needsWholeState = true;
    connection.self = deepFreeze(self);
    connection.limits = deepFreeze(limits);
    connection.canComment = canComment;
    connection.canReadHistory = canReadHistory ?? true;
    replica.policy = deepFreeze(policy);
    replica.reset(nodes, () => false);
    replica.seq = seq;
  }

  forgetClient(): void {
    this.#key = "";
  }

  disconnected(): void {
    this.#catchingUpWith = undefined;
  }

  route(message: Message): void {
    const { channel, connection, notifier, outbox, peers, replica } = this.#uses;
    if (message.type === "welcome") this.#applyWelcome(message);
    else if (message.type === "ok") outbox.answer(message.id, message);
    else if (message.type === "presence") peers.setPresence(message.client, message.state);
    else if (message.type === "aborted") channel.aborted(message.txn, message.reason);
    else if (message.type === "error") {
      // Only an HTTP error about a lease has a `reason`.
      const details = { ...message, reason: undefined };
      const error = new TenureError(message.code, message.message, details);
      if (message.id !== undefined) outbox.answer(message.id, error);
      // Any other error with no id comes just before the socket closes, and the link reports it.
      else if (message.code === "bad_request" && connection.status === "online") {
        notifier.emit("error", error);
      }
    } else if ("seq" in message) this.#applyEvent(message);
    const welcome = this.#catchingUpWith;
    if (!welcome || replica.seq < welcome.head) return;
    this.#catchingUpWith = undefined;
    this.#uses.onCaughtUp(welcome);
  }

  #applyEvent(event: Event): void {
    const { channel, connection, notifier, ownLocks, peers, replica } = this.#uses;
    check(event.seq === replica.seq + 1, `event ${event.seq} follows event ${replica.seq}`);
    if (event.type === "edited") {
      // No request has the id 0.
      const ownId = (event.client === connection.self.client && event.id) || 0;
      this.#needsWholeState = true;
      replica.applyEdited(event, replica.inFlight.get(ownId), channel.isUndoStep(ownId));
      this.#needsWholeState = false;
      this.#uses.onConfirmed(event.ops);
    } else if (event.type === "lock") ownLocks.applyLock(event.lock);
    else if (event.type === "unlocked") ownLocks.applyUnlocked(event);
    else if (event.type === "policy") this.#setPolicy(event.policy);
    else if (event.type === "erased") {
      this.#uses.onMayHaveErased();
      notifier.emit("erased", { before: event.before, by: event.by });
    }
    // A welcome's peers are already those at its `head`.
    else if (!this.isCatchingUp && event.type === "joined") peers.join(event);
    else if (!this.isCatchingUp && event.type === "left") peers.leave(event.client);
    this.#uses.annotations.applyEvent(event);
    replica.seq = event.seq;
  }

  #applyWelcome(welcome: Welcome): void {
    const { connection, ownLocks, peers, replica } = this.#uses;
    const { client, user, name, role, priority, nodes } = welcome;
    this.#uses.onWelcome(welcome);
    this.#key = welcome.key;
    this.#catchingUpWith = {
      ...welcome,
      nodes: undefined,
      locks: undefined,
      comments: undefined,
      suggestions: undefined,
    };
    connection.self = deepFreeze({ client, user, name, role, priority });
    connection.limits = deepFreeze(welcome.limits);
    connection.canComment = welcome.can_comment;
    connection.canReadHistory = welcome.history !== false;
    peers.reset(welcome.peers);
    if (!nodes) return;
    this.#setPolicy(welcome.policy);
    this.#uses.annotations.load(welcome, () =>
      replica.reset(nodes, (id) => wasApplied(welcome, id)),
    );
    replica.seq = welcome.seq;
    ownLocks.reset(welcome.locks ?? []);
    this.#uses.onMayHaveErased();
    this.#needsWholeState = false;
  }

  #setPolicy(policy: Policy): void {
    const { cache, notifier, replica } = this.#uses;
    if (equal(policy, replica.policy)) return;
    replica.policy = deepFreeze(policy);
    cache.markAllChanged();
    notifier.emit("policy", policy);
  }
}
