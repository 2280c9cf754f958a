import { check, TenureError } from "../common/errors.js";
import type { Proposal, Unsubscribe, Vetoer } from "../common/types.js";
import type { Connection } from "../connection/state.js";
import type { VisibleDocument } from "../document/visible.js";
import type { LockRequest, Node, Op } from "../wire.js";

/** The application's own rules, asked before this client shows or sends anything. */
export class Vetoers {
  readonly #sessionName: string;
  readonly #document: Pick<VisibleDocument, "tree">;
  readonly #connection: Connection<"self">;
  /** Wrapped, so that a function that is added twice is removed once at a time. */
  readonly #vetoers = new Set<{ vetoer: Vetoer }>();

  constructor(
    sessionName: string,
    document: Pick<VisibleDocument, "tree">,
    connection: Connection<"self">,
  ) {
    this.#sessionName = sessionName;
    this.#document = document;
    this.#connection = connection;
  }

  add(vetoer: Vetoer): Unsubscribe {
    check(typeof vetoer === "function", "a vetoer must be a function");
    const entry = { vetoer };
    this.#vetoers.add(entry);
    return () => void this.#vetoers.delete(entry);
  }

  judgeEdit(ops: readonly Op[]): TenureError | undefined {
    if (this.#vetoers.size === 0) return;
    const { tree } = this.#document;
    const nodes = ops.flatMap((op) =>
      op.op === "remove" ? tree.subtree(op.node) : (tree.node(op.node) ?? []),
    );
    const destinations = ops.flatMap((op) => ("parent" in op ? op.parent : []));
    return this.#judge({ action: "edit", request: { ops } }, nodes, destinations);
  }

  judgeLock(request: LockRequest): TenureError | undefined {
    if (this.#vetoers.size === 0) return;
    const nodes = request.targets.flatMap((id) => this.#document.tree.node(id) ?? []);
    return (
      this.#judge({ action: "lock", request }, nodes, []) ??
      (request.preempt ? this.#judge({ action: "preempt", request }, nodes, []) : undefined)
    );
  }

  /** Returns the first refusal. `destinations` are the parents that nodes would be placed under. */
  #judge(
    about: Pick<Proposal, "action" | "request">,
    touched: Node[],
    destinations: string[],
  ): TenureError | undefined {
    const { tree } = this.#document;
    const { self } = this.#connection;
    const parents = new Set([...touched.flatMap((node) => node.parent ?? []), ...destinations]);
    const proposal = {
      ...about,
      session: this.#sessionName,
      user: { id: self.user, name: self.name, role: self.role, priority: self.priority },
      nodes: [...new Set(touched)],
      ancestors: [...new Set([...parents].flatMap((id) => tree.pathToRoot(id)))],
    } as Proposal;
    for (const { vetoer } of this.#vetoers) {
      try {
        const verdict = vetoer(proposal);
        if (verdict === true) continue;
        return new TenureError(
          "vetoed",
          typeof verdict === "string" ? verdict : "a vetoer refused",
        );
      } catch (cause) {
        return new TenureError("vetoed", `a vetoer failed: ${cause}`, { cause });
      }
    }
  }
}
