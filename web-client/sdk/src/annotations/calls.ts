import { elapsedMs } from "../common/clock.js";
import { deferred } from "../common/deferred.js";
import { TenureError } from "../common/errors.js";
import { wasApplied } from "../connection/messages.js";
import type { NotReady, Outbox } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import type { TreeView } from "../document/tree.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Replica } from "../edits/replica.js";
import type { Uploads } from "../files/uploads.js";
import type { Done, Welcome } from "../wire.js";
import { type Call, type CallData, type DraftState, entryOf, opsOf } from "./call.js";
import type { Confirmed } from "./confirmed.js";
import { nodesNamedBy } from "./follow.js";
import { RefusedDrafts } from "./refused-drafts.js";
import { remainder } from "./remainder.js";

/** The log stores a whole suggestion with each amendment, so a large draft is sent less often. */
const MIN_AMENDMENT_GAP_MS = 250;
const MAX_AMENDMENT_GAP_MS = 5000;
const AMENDED_CHARACTERS_PER_MS = 16;

const NO_ANSWER = "the connection ended before the answer, so this may or may not be stored";

export interface CallCollaborators {
  confirmed: Pick<Confirmed, "table">;
  replica: Pick<Replica, "seq" | "tree" | "pending" | "isUnconfirmed">;
  connection: Connection<"canComment">;
  outbox: Pick<Outbox, "push" | "adopt" | "scheduleFlush">;
  uploads: Pick<Uploads, "namedIn" | "start">;
  handedBack: Pick<HandedBackList, "put" | "list">;
  /** A call has come, changed or gone. */
  onChange(call: Call): void;
  /** Runs `work`, and then brings the drafts and what is shown up to date. */
  act(work: () => void): void;
}

/** This client's unanswered calls: sends each in its turn, exactly once, or hands it back. */
export class Calls {
  /** In the order made. */
  readonly all = new Set<Call>();
  readonly #uses: CallCollaborators;
  readonly #bySubject = new Map<string, Call[]>();
  readonly #inFlight = new Map<number, Call>();
  /** Those for which a timer runs. */
  readonly #paced = new WeakSet<Call>();
  readonly #refusedDrafts: RefusedDrafts;

  constructor(collaborators: CallCollaborators) {
    this.#uses = collaborators;
    this.#refusedDrafts = new RefusedDrafts(collaborators.handedBack);
  }

  /** The calls on a thread or on a suggestion, in the order made. */
  on(kind: "comment" | "suggestion", subject: string): readonly Call[] {
    return (this.#bySubject.get(subject) ?? []).filter(({ data }) => kind in data.request);
  }

  /** With an `id` in `data`, an earlier page may have sent it. */
  add(data: CallData, owner?: DraftState, outcome = deferred()): Call {
    const call: Call = { data, owner, outcome, state: "pending" };
    const outgoing = {
      prepare: (id: number) => this.#whyNotReady(call) ?? this.#send(call, id),
      answer: (reply: Done | TenureError) => this.#uses.act(() => this.#answer(call, reply)),
      retry: () => {
        this.#clearInFlight(call);
        return true;
      },
    };
    this.all.add(call);
    this.#list(call);
    if (data.id === undefined) this.#uses.outbox.push(outgoing);
    else {
      this.#inFlight.set(data.id, call);
      this.#uses.outbox.adopt(outgoing, data.id);
    }
    this.#uses.onChange(call);
    return call;
  }

  change(call: Call, fields: Partial<CallData>): void {
    call.data = { ...call.data, ...fields };
    this.#uses.onChange(call);
  }

  /** A thread's first comment has gone, and `heir` has taken its place. */
  renameThread(id: string, heir: string): void {
    for (const call of this.on("comment", id)) {
      const { request } = call.data;
      const answersIt = request.type === "comment" && request.reply_to === id;
      this.#unlist(call);
      this.change(call, {
        subject: heir,
        ...(answersIt && { request: { ...request, reply_to: heir } }),
      });
      this.#list(call);
    }
  }

  /** The event of this client's request `id` has been applied. */
  noteStored(id: number): void {
    const call = this.#inFlight.get(id);
    if (call) this.#store(call);
  }

  /** Settles the calls in flight by a whole state, which `confirmed` has already. */
  judgeInFlight(welcome: Welcome): void {
    const { suggestions } = this.#uses.confirmed.table;
    for (const [id, call] of [...this.#inFlight]) {
      const { draft, subject } = call.data;
      // A server that has forgotten the client answers `exists` to a comment that it has.
      const isStored = welcome.resumed
        ? wasApplied(welcome, id)
        : draft && (suggestions.get(subject)?.revision ?? 0) > draft.revision;
      if (isStored) this.#store(call);
      else this.#clearInFlight(call);
    }
  }

  /** Ends a call that is not needed any more. Its request may be in flight. */
  drop(call: Call): void {
    this.#end(call, "dropped");
  }

  refuse(call: Call, error: TenureError, view: TreeView = this.#uses.replica.tree): void {
    this.drop(call);
    call.outcome.reject(error);
    if (!call.isLeftToAnotherPage) this.handBack(call, error, view);
  }

  /** Of a draft, only what the server lacks is handed back. */
  handBack(call: Call, error: TenureError, view: TreeView = this.#uses.replica.tree): void {
    const { request, draft } = call.data;
    const ops = draft?.base && remainder(opsOf(call) ?? [], draft.base, view, false);
    const data = ops ? { ...call.data, request: { ...request, ops } } : call.data;
    const entry = entryOf({ ...call, data }, error, view);
    if (entry && draft) this.#refusedDrafts.put(entry, call.owner, view);
    else if (entry) this.#uses.handedBack.put(entry);
  }

  /** Fails the calls in flight with `unknown_outcome`, and the others with `error`. */
  abandon(error: TenureError): void {
    const unknown = new TenureError("unknown_outcome", NO_ANSWER, { cause: error });
    for (const call of [...this.all]) this.#fail(call, call.data.wasSent ? unknown : error);
  }

  /** Fails the calls that wait for a file which will not be stored. */
  failNaming(address: string, error: TenureError): void {
    for (const call of [...this.all]) {
      const waits = this.#uses.uploads.namedIn(call.data.request).has(address);
      if (waits && call.data.id === undefined) this.refuse(call, error);
    }
  }

  #whyNotReady(call: Call): NotReady | undefined {
    const { act, connection, outbox, replica, uploads } = this.#uses;
    const { request, subject, isStale } = call.data;
    if (call.state !== "pending") return "discard";
    if (isStale || connection.canComment === undefined) {
      const error = isStale ? staleError() : cannotComment(connection.canComment);
      queueMicrotask(() => act(() => call.state === "pending" && this.refuse(call, error)));
      return "discard";
    }
    if (this.#bySubject.get(subject)?.[0] !== call) return "postpone";
    // Another tab has typed in the suggestion since, and its keys must stay.
    const revision = this.#uses.confirmed.table.suggestions.get(subject)?.revision ?? 0;
    if (revision > (call.data.lastOwn ?? Infinity)) {
      queueMicrotask(() => act(() => call.state === "pending" && this.drop(call)));
      call.outcome.resolve();
      return "discard";
    }

    // The server counts offsets in the confirmed tree.
    const ops = opsOf(call) ?? [];
    const nodes = request.type === "comment" ? [request.node ?? ""] : ops.flatMap(nodesNamedBy);
    const removes = ops.some(({ op }) => op === "remove");
    const isUnconfirmed = (node: string) => replica.isUnconfirmed(node);
    if (nodes.some(isUnconfirmed) || (removes && replica.pending.size > 0)) return "postpone";

    const files = uploads.namedIn(request);
    for (const [address, bytes] of files) uploads.start(address, bytes);
    const waitMs = (call.owner?.notBefore ?? 0) - elapsedMs();
    if (waitMs > 0 && !this.#paced.has(call)) {
      this.#paced.add(call);
      setTimeout(() => {
        this.#paced.delete(call);
        outbox.scheduleFlush();
      }, waitMs);
    }
    if (waitMs > 0 || files.size > 0) return "postpone";
  }

  #send(call: Call, id: number): object {
    const { data, owner } = call;
    const { request, draft } = data;
    call.data = { ...data, id, wasSent: true };
    const base = this.#uses.replica.seq;
    call.sent = { base, isRepeat: data.wasSent ?? false };
    this.#inFlight.set(id, call);
    if (owner) {
      const gapMs =
        MIN_AMENDMENT_GAP_MS + JSON.stringify(request).length / AMENDED_CHARACTERS_PER_MS;
      owner.notBefore = elapsedMs() + Math.min(gapMs, MAX_AMENDMENT_GAP_MS);
    }
    const hasOffsets = opsOf(call) || (request.type === "comment" && request.range);
    return {
      ...request,
      ...(draft?.revision && { type: "amend" }),
      ...(hasOffsets && { base }),
    };
  }

  #answer(call: Call, reply: Done | TenureError): void {
    if (call.state !== "pending") return;
    if (!(reply instanceof TenureError)) return void this.#store(call, reply.revision);
    const { request, draft, subject } = call.data;
    const echo = request.type === "delete_comment" ? "missing" : "exists";
    if (call.sent?.isRepeat && reply.code === echo) return void this.#store(call);
    const isLast = this.on("suggestion", subject).at(-1) === call;
    const isOvertaken = reply.code === "stale" && call.sent?.base !== this.#uses.replica.seq;
    if (!draft || !isLast || !isOvertaken) return void this.#fail(call, reply);
    // The draft has followed the edit that overtook it, and so is right for the next `base`.
    this.drop(call);
    this.add({ ...call.data, wasSent: undefined }, call.owner, call.outcome);
  }

  /** Whether a later call replaces or withdraws all that this call of a draft has. */
  isSuperseded(call: Call): boolean {
    const calls = call.data.draft ? this.on("suggestion", call.data.subject) : [];
    const replaces = (later: Call) => opsOf(later) || later.data.request.type === "withdraw";
    return calls.slice(calls.indexOf(call) + 1).some(replaces);
  }

  #fail(call: Call, error: TenureError): void {
    if (!this.isSuperseded(call)) this.refuse(call, error);
    else {
      this.drop(call);
      call.outcome.resolve();
    }
  }

  #store(call: Call, given?: number): void {
    const { request, subject } = call.data;
    this.#end(call, "stored");
    call.outcome.resolve();
    if (request.type !== "suggest" && request.type !== "amend") return;
    for (const later of this.on("suggestion", subject)) {
      const { draft, lastOwn } = later.data;
      if (lastOwn !== undefined)
        this.change(later, { lastOwn: given ?? (call.data.draft?.revision ?? lastOwn) + 1 });
      if (!draft) continue;
      const revision = given ?? draft.revision + 1;
      this.change(later, { draft: { revision, base: request.ops ?? draft.base } });
    }
  }

  #clearInFlight(call: Call): void {
    if (call.data.id === undefined) return;
    this.#inFlight.delete(call.data.id);
    call.data = { ...call.data, id: undefined };
  }

  #end(call: Call, state: "stored" | "dropped"): void {
    this.#clearInFlight(call);
    call.state = state;
    this.all.delete(call);
    this.#unlist(call);
    this.#uses.onChange(call);
  }

  #list(call: Call): void {
    const { subject } = call.data;
    this.#bySubject.set(subject, [...(this.#bySubject.get(subject) ?? []), call]);
  }

  #unlist(call: Call): void {
    const { subject } = call.data;
    const others = this.#bySubject.get(subject)?.filter((it) => it !== call) ?? [];
    if (others.length > 0) this.#bySubject.set(subject, others);
    else this.#bySubject.delete(subject);
  }
}

export function staleError(): TenureError {
  return new TenureError("stale", "the text has changed since");
}

/** `canComment` is undefined for a server that has no comments. */
export function cannotComment(canComment: boolean | undefined): TenureError {
  const who = canComment === undefined ? "this server takes no" : "this user may make no";
  return new TenureError("forbidden", `${who} comments or suggestions`);
}
