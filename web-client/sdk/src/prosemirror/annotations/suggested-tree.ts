import type { Node } from "../../common/types.js";
import { compose } from "../../document/delta.js";
import type { Session } from "../../session/session.js";
import type { Op, Position } from "../../wire.js";

type Tree = Pick<Session, "node" | "childIds">;

/** The tree as a suggestion would leave it. It copies only what the suggestion changes. */
export class SuggestedTree {
  readonly #base: Tree;
  readonly #nodes = new Map<string, Node>();
  readonly #childIds = new Map<string, string[]>();
  /** The nodes that are inserted or moved. */
  readonly #placed = new Set<string>();

  constructor(base: Tree, ops: readonly Op[]) {
    this.#base = base;
    for (const op of ops) this.#apply(op);
  }

  node(id: string): Node | undefined {
    return this.#nodes.get(id) ?? this.#base.node(id);
  }

  children(id: string): Node[] {
    const ids = this.#childIds.get(id) ?? this.#base.childIds(id);
    return ids.flatMap((child) => this.node(child) ?? []);
  }

  /** A node and all below it, in document order. */
  subtree(node: Node): Node[] {
    return [node, ...this.children(node.id).flatMap((child) => this.subtree(child))];
  }

  /**
   * The nodes that come to a new place, other than as part of another such node, in the order of
   * siblings. `after` is the nearest sibling before each that stays where it is.
   */
  arrivals(): { node: Node; after: string | undefined }[] {
    const arrivals = [];
    for (const [parent, ids] of this.#childIds) {
      if (this.#isWithinPlaced(parent)) continue;
      let after: string | undefined;
      for (const id of ids) {
        if (this.#placed.has(id)) arrivals.push({ node: this.node(id) as Node, after });
        else after = id;
      }
    }
    return arrivals;
  }

  #isWithinPlaced(id: string): boolean {
    for (let it: string | null | undefined = id; it; it = this.node(it)?.parent)
      if (this.#placed.has(it)) return true;
    return false;
  }

  #apply(op: Op): void {
    const node = this.node(op.node);
    if (op.op === "insert") {
      const { node: id, parent, kind, props = {}, text = [] } = op;
      const delta = typeof text === "string" ? (text ? [{ insert: text }] : []) : text;
      this.#place({ id, parent, kind, props, text: delta }, parent, op.at);
    } else if (!node) return;
    else if (op.op === "move") this.#place(node, op.parent, op.at);
    else if (op.op === "text")
      this.#nodes.set(node.id, { ...node, text: compose(node.text, op.delta) });
    else if (op.op === "set") {
      const kept = Object.entries(node.props).filter(([key]) => !op.unset?.includes(key));
      const props = { ...Object.fromEntries(kept), ...op.props };
      this.#nodes.set(node.id, { ...node, props, kind: op.kind ?? node.kind });
    }
    // A removed node stays in an unmoved parent, so that its replacement is shown after it.
    else if (op.op === "remove" && this.#isWithinPlaced(node.id)) this.#detach(node);
  }

  #ownChildIds(parent: string): string[] {
    const ids = this.#childIds.get(parent) ?? [...this.#base.childIds(parent)];
    this.#childIds.set(parent, ids);
    return ids;
  }

  #detach({ id, parent }: Node): void {
    const siblings = this.#ownChildIds(parent ?? "");
    if (siblings.includes(id)) siblings.splice(siblings.indexOf(id), 1);
  }

  #place(node: Node, parent: string, at: Position = "end"): void {
    // Others' moves may have put the new parent below the node.
    for (let it: string | null | undefined = parent; it; it = this.node(it)?.parent)
      if (it === node.id) return;
    this.#detach(this.node(node.id) ?? node);
    const siblings = this.#ownChildIds(parent);
    const sibling = typeof at === "string" ? -1 : siblings.indexOf(Object.values(at)[0] as string);
    const beside = sibling + Number(typeof at !== "string" && "after" in at);
    siblings.splice(at === "start" ? 0 : sibling < 0 ? siblings.length : beside, 0, node.id);
    this.#nodes.set(node.id, { ...node, parent });
    this.#placed.add(node.id);
  }
}
