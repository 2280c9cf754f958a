import { check, TenureError } from "../common/errors.js";
import type { Proposal, Unsubscribe, Vetoer } from "../common/types.js";
import type { LockRequest, Node, Op } from "../wire.js";
import type { Core } from "./core.js";

/** The application's own rules, asked before this client shows or sends anything. */
export class Vetoers {
  readonly #core: Core;
  readonly #vetoers = new Set<{ vetoer: Vetoer }>();

  constructor(core: Core) {
    this.#core = core;
  }

  add(vetoer: Vetoer): Unsubscribe {
    check(typeof vetoer === "function", "a vetoer must be a function");
    const entry = { vetoer };
    this.#vetoers.add(entry);
    return () => void this.#vetoers.delete(entry);
  }

  judgeEdit(ops: readonly Op[]): TenureError | undefined {
    if (this.#vetoers.size === 0) return;
    const { tree } = this.#core.replica;
    const nodes = ops.flatMap((op) =>
      op.op === "remove" ? tree.subtree(op.node) : (tree.node(op.node) ?? []),
    );
    const destinations = ops.flatMap((op) => ("parent" in op ? op.parent : []));
    return this.#judge({ action: "edit", request: { ops } }, nodes, destinations);
  }

  judgeLock(request: LockRequest): TenureError | undefined {
    if (this.#vetoers.size === 0) return;
    const nodes = request.targets.flatMap((id) => this.#core.replica.tree.node(id) ?? []);
    return (
      this.#judge({ action: "lock", request }, nodes, []) ??
      (request.preempt ? this.#judge({ action: "preempt", request }, nodes, []) : undefined)
    );
  }

  #judge(
    about: Pick<Proposal, "action" | "request">,
    touched: Node[],
    destinations: string[],
  ): TenureError | undefined {
    const { replica, self, name: session } = this.#core;
    const parents = new Set([...touched.flatMap((node) => node.parent ?? []), ...destinations]);
    const proposal = {
      ...about,
      session,
      user: { id: self.user, name: self.name, role: self.role, priority: self.priority },
      nodes: [...new Set(touched)],
      ancestors: [...new Set([...parents].flatMap((id) => replica.tree.lineage(id)))],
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
