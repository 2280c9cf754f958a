import { deferred } from "../common/deferred.js";
import { check, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { equal, freeze } from "../common/json.js";
import { Notifier } from "../common/notifier.js";
import type { ConnectOptions, Self, Status } from "../common/types.js";
import { Link, type Message } from "../connection/link.js";
import { Outbox } from "../connection/outbox.js";
import { claimsOf, keepRenewed } from "../connection/token-renewal.js";
import { ROOT } from "../document/tree.js";
import { Editor } from "../edits/editor.js";
import { History } from "../edits/history.js";
import { Replica } from "../edits/replica.js";
import { LockCache } from "../locks/cache.js";
import { Locker } from "../locks/own-locks.js";
import { Channel } from "../transactions/channel.js";
import type { Event, Limits, Policy, Welcome } from "../wire.js";
import { Peers } from "./peers.js";
import { Vetoers } from "./vetoers.js";

const OFFLINE_MS = 300_000;
const PAGE_EVENTS = ["pagehide", "pageshow", "online"];

/** One client's parts, and what each message from the server and each change of link does to them. */
export class Core {
  readonly name: string;
  readonly notifier = new Notifier();
  readonly history = new History();
  readonly replica = new Replica(this.notifier, this.history);
  readonly cache = new LockCache(this.replica);
  readonly peers = new Peers();
  readonly vetoers: Vetoers = new Vetoers(this);
  readonly editor: Editor = new Editor(this);
  readonly locker: Locker = new Locker(this);
  readonly channel: Channel = new Channel(this);
  readonly outbox = new Outbox((id, message) =>
    queueMicrotask(() => this.#receive([{ type: "error", id, code: "too_large", message }])),
  );
  /** Settles with the first connection. */
  readonly ready = deferred();
  status: Status = "offline";
  self!: Self;
  limits!: Limits;
  /** Why it is not online. */
  error: TenureError | undefined;
  /** Why no new work is taken: it is closed, or has been offline for too long. */
  hopeless: TenureError | undefined;
  readonly #options: ConnectOptions;
  readonly #link: Link;
  #welcome: Welcome | undefined;
  #catchingUp = false;
  /** Whether an event could not be applied, so that only the whole state will do. */
  #damaged = false;
  #offlineSince = 0;
  #stopRenewing: (() => void) | undefined;

  constructor(url: string, name: string, options: ConnectOptions) {
    this.name = name;
    this.#options = options;
    this.#link = new Link(url, options, {
      resume: () => {
        const since = this.#damaged ? Number.MAX_SAFE_INTEGER : this.replica.seq;
        return this.#welcome && { client: this.self.client, key: this.#welcome.key, since };
      },
      receive: (messages) => this.#receive(messages),
      down: (error, final) => this.act(() => this.#down(error, final)),
      doubt: () => this.act(() => this.#giveUpLocks("silence")),
    });
    // A lock follows its node, so a new place can change what covers a node.
    this.notifier.on("change", ({ nodes }) => {
      for (const [id, { before, after }] of this.cache.size > 0 ? nodes : []) {
        if (before?.parent !== after?.parent) this.cache.changed.add(id);
      }
    });
    for (const type of PAGE_EVENTS) globalThis.addEventListener?.(type, this.#onPage);
    this.#link.open();
  }

  /** Runs a step of work, then brings all that follows from it up to date and tells the listeners. */
  act<T>(work: () => T): T {
    const { notifier } = this;
    return notifier.batch(() => {
      try {
        return work();
      } finally {
        this.replica.flush();
        this.outbox.wake();
        notifier.later(() => this.#announce());
      }
    });
  }

  close(error = new TenureError("closed", "the session is closed")): void {
    if (this.status === "closed") return;
    this.outbox.flush();
    this.#link.leave();
    for (const type of PAGE_EVENTS) globalThis.removeEventListener?.(type, this.#onPage);
    this.hopeless = error;
    this.#setStatus("closed", error);
    this.editor.abandon(error);
    this.channel.settle();
    this.locker.abandonAll("left", error, false);
    this.replica.flush();
    this.outbox.close(error);
    this.ready.reject(error);
  }

  /** Locks and peers are announced once for a whole frame, and only to those concerned. */
  #announce(): void {
    const { notifier, cache, peers, replica } = this;
    if (peers.changed) notifier.emit("peers", peers.list);
    peers.changed = false;
    if (cache.changed.size === 0) return;
    notifier.emit("locks", undefined);
    const concerned = new Set(cache.changed);
    for (const target of cache.changed) {
      for (const { id } of replica.tree.subtree(target)) concerned.add(id);
    }
    for (const id of concerned) notifier.emit(`lock:${id}`, undefined);
    cache.changed.clear();
  }

  #receive(messages: Message[]): void {
    // Listeners hear of each change before the next is made, so the tree is what they were told.
    for (const message of messages) {
      if (this.status !== "closed") this.notifier.batch(() => this.#handle(message));
    }
    this.act(() => {});
  }

  #handle(message: Message): void {
    if (message.type === "welcome") this.#greet(message);
    else if (message.type === "ok") this.outbox.answer(message.id, message);
    else if (message.type === "presence") this.peers.update(message.client, message.state);
    else if (message.type === "aborted") this.channel.aborted(message.txn, message.reason);
    else if (message.type === "error") {
      const error = new TenureError(message.code, message.message, message);
      if (message.id !== undefined) this.outbox.answer(message.id, error);
      // The others come before a close, which reports them.
      else if (message.code === "bad_request" && this.status === "online") {
        this.notifier.emit("error", error);
      }
    } else if ("seq" in message) this.#apply(message);
    if (this.#catchingUp && this.replica.seq >= (this.#welcome as Welcome).head) this.#caughtUp();
  }

  #greet(welcome: Welcome): void {
    const { client, user, name, role, priority, nodes, applied = [] } = welcome;
    if (this.#welcome && !welcome.resumed) {
      this.editor.abandon(undefined);
      this.#giveUpLocks("left");
    }
    // The state is not kept twice.
    this.#welcome = { ...welcome, nodes: undefined, locks: undefined };
    this.#catchingUp = true;
    this.self = freeze({ client, user, name, role, priority });
    this.limits = freeze(welcome.limits);
    this.peers.reset(welcome.peers);
    if (!nodes) return;
    this.#setPolicy(welcome.policy);
    this.replica.reset(nodes, (id) => applied.some(([first, last]) => first <= id && id <= last));
    this.replica.seq = welcome.seq;
    this.locker.reset(welcome.locks ?? []);
    this.#damaged = false;
  }

  #caughtUp(): void {
    const welcome = this.#welcome as Welcome;
    const { token } = this.#options;
    this.#catchingUp = false;
    this.hopeless = undefined;
    this.locker.reconcile();
    this.outbox.open((frame) => this.#link.send(frame), welcome);
    this.channel.settle(welcome);
    this.#setStatus("online", undefined);
    this.ready.resolve();
    if (typeof token !== "function") return;
    this.#stopRenewing = keepRenewed(this.#link.token, async () => {
      const fresh = await token();
      await this.outbox.request({ type: "auth", token: fresh }, true);
      const { role = this.self.role, priority = 0 } = claimsOf(fresh);
      this.act(() => {
        if (role !== this.self.role) this.cache.changed.add(ROOT);
        this.self = freeze({ ...this.self, role, priority });
      });
      return fresh;
    });
  }

  #apply(event: Event): void {
    const { replica } = this;
    check(event.seq === replica.seq + 1, `event ${event.seq} follows event ${replica.seq}`);
    if (event.type === "edited") {
      const id = (event.client === this.self.client && event.id) || 0;
      this.#damaged = true;
      replica.confirm(event, replica.inFlight.get(id), this.channel.isUndoStep(id));
      this.#damaged = false;
    } else if (event.type === "lock") this.locker.record(event.lock);
    else if (event.type === "unlocked") this.locker.unlocked(event);
    else if (event.type === "policy") this.#setPolicy(event.policy);
    // A welcome's peers are already those at its `head`.
    else if (!this.#catchingUp && event.type === "joined") this.peers.join(event);
    else if (!this.#catchingUp && event.type === "left") this.peers.leave(event.client);
    replica.seq = event.seq;
  }

  #setPolicy(policy: Policy): void {
    if (equal(policy, this.replica.policy)) return;
    this.replica.policy = freeze(policy);
    this.cache.changed.add(ROOT);
    this.notifier.emit("policy", policy);
  }

  #down(error: TenureError, final: boolean): void {
    if (final || !this.#welcome) {
      this.close(error);
      return;
    }
    this.#setStatus("offline", error);
    if (Date.now() - this.#offlineSince < (this.#options.offline_ms ?? OFFLINE_MS)) return;
    this.hopeless = error;
    this.cache.changed.add(ROOT);
    this.editor.abandon(error);
    this.channel.settle();
    this.locker.abandonAll("silence", error, false);
  }

  #giveUpLocks(reason: "left" | "silence"): void {
    const error = new TenureError("unavailable", OUT_OF_REACH);
    this.locker.abandonAll(reason, error, true);
  }

  #setStatus(status: Status, error: TenureError | undefined): void {
    this.error = error;
    this.#catchingUp = false;
    if (status === this.status) return;
    this.status = status;
    this.cache.changed.add(ROOT);
    this.notifier.emit("status", status);
    if (status === "online") return;
    this.#offlineSince = Date.now();
    this.#stopRenewing?.();
    this.outbox.pause();
    this.locker.disconnected();
    this.channel.disconnected();
  }

  readonly #onPage = ({ type }: { type: string }): void => {
    if (type !== "pagehide") {
      if (this.status === "offline" && this.#welcome && !this.#catchingUp) this.#link.open();
      return;
    }
    this.act(() => {
      this.outbox.flush();
      this.#link.leave();
      this.#down(new TenureError("unavailable", "the page was hidden"), false);
      this.#giveUpLocks("left");
    });
  };
}
