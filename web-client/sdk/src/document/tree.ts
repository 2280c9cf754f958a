import { check } from "../common/errors.js";
import { deepFreeze, equal, filterEntries, ownValue } from "../common/json.js";
import type { Node, Op, Position } from "../wire.js";
import { compose, invert, normalize } from "./delta.js";
import { setOp } from "./ops.js";

export const ROOT = "root";

const NO_CHILDREN: readonly string[] = Object.freeze([]);

/** One state of a tree. */
export interface TreeView {
  node(id: string): Node | undefined;
  childIds(id: string): readonly string[];
}

/** Stands for one state of a node and all below it. The tree fills it in when that state ends. */
export interface Stamp {
  /** The children in or below which something has changed. With the node's own id, it says no more. */
  touched?: Set<string>;
  /** The node's next stamp. */
  next?: Stamp;
}

/** What a batch of operations replaced. */
export interface Journal {
  nodes: Map<string, Node | undefined>;
  childLists: Map<string, readonly string[]>;
}

/**
 * The node tree. Operations are applied in batches that end with `endBatch`. If a batch leaves a
 * node or a list of children equal to what it was, it stays the same object. Otherwise it is a new
 * object: one from an earlier batch is never changed.
 */
export class Tree implements TreeView {
  readonly nodes = new Map<string, Node>();
  readonly #childLists = new Map<string, readonly string[]>();
  readonly #stamps = new Map<string, Stamp>();
  #journal: Journal = { nodes: new Map(), childLists: new Map() };

  /** `nodes` are in document order. */
  constructor(nodes: readonly Node[]) {
    for (const node of nodes) {
      this.nodes.set(node.id, deepFreeze(node));
      if (node.parent !== null) this.#writableList(node.parent).push(node.id);
    }
    this.endBatch();
  }

  node(id: string): Node | undefined {
    return this.nodes.get(id);
  }

  childIds(id: string): readonly string[] {
    return this.#childLists.get(id) ?? NO_CHILDREN;
  }

  /** An object that stays the same for as long as the node and all below it are left alone. */
  stamp(id: string): Stamp {
    const last = this.#stamps.get(id);
    if (last && !last.touched) return last;
    const stamp = {};
    if (last) last.next = stamp;
    this.#stamps.set(id, stamp);
    return stamp;
  }

  /** The node, then each node above it. */
  pathToRoot(id: string): Node[] {
    const nodes: Node[] = [];
    for (let node = this.node(id); node; node = this.node(node.parent ?? "")) nodes.push(node);
    return nodes;
  }

  /** The node and all below it, in document order. */
  subtree(id: string, into: Node[] = []): Node[] {
    const node = this.node(id);
    if (node) into.push(node);
    for (const child of this.childIds(id)) this.subtree(child, into);
    return into;
  }

  /** The tree as it was before the batch that `journal` describes. */
  before({ nodes, childLists }: Journal = this.#journal): TreeView {
    return {
      node: (id) => (nodes.has(id) ? nodes : this.nodes).get(id),
      childIds: (id) => childLists.get(id) ?? this.childIds(id),
    };
  }

  /** Applies all of `ops` and returns what undoes them, or throws and applies none. */
  apply(ops: readonly Op[]): Op[] {
    const inverses: Op[][] = [];
    try {
      for (const op of ops) inverses.push(this.#apply(op));
    } catch (error) {
      this.apply(inverses.reverse().flat());
      throw error;
    }
    return inverses.reverse().flat();
  }

  /** Reads the tree as it would be after `ops`, between batches. Throws if they do not fit. */
  tryOut<T>(ops: readonly Op[], read: () => T): T {
    let inverse: Op[] = [];
    try {
      inverse = this.apply(ops);
      return read();
    } finally {
      this.apply(inverse);
      this.endBatch();
    }
  }

  /** Ends the batch, and returns what it really changed. */
  endBatch(): Journal {
    const journal = this.#journal;
    this.#journal = { nodes: new Map(), childLists: new Map() };
    for (const [id, old] of journal.nodes) {
      if (!equal(old, this.node(id))) continue;
      if (old) this.nodes.set(id, old);
      journal.nodes.delete(id);
    }
    for (const [id, old] of journal.childLists) {
      if (equal(old, this.childIds(id))) {
        this.#childLists.set(id, old);
        journal.childLists.delete(id);
      }
      if (this.childIds(id).length === 0) this.#childLists.delete(id);
    }
    return journal;
  }

  #apply(op: Op): Op[] {
    const id = op.node;
    if (op.op === "insert") {
      const { parent, kind, props = {}, text = [] } = op;
      this.#require(parent);
      check(!this.node(id), `node "${id}" already exists`, "exists");
      const segments = normalize(typeof text === "string" ? [{ insert: text }] : text);
      this.#put(id, { id, parent, kind, props, text: segments });
      this.#attach(id, parent, op.at);
      return [{ op: "remove", node: id }];
    }
    const node = this.#require(id);
    switch (op.op) {
      case "text": {
        const change = normalize(op.delta);
        const delta = invert(change, node.text);
        this.#put(id, { ...node, text: compose(node.text, change) });
        return [{ op: "text", node: id, delta }];
      }
      case "set": {
        const unset = new Set(op.unset);
        const keys = new Set([...Object.keys(op.props ?? {}), ...unset]);
        const props = filterEntries({ ...node.props, ...op.props }, (key) => !unset.has(key));
        this.#put(id, { ...node, props, kind: op.kind ?? node.kind });
        const old = filterEntries(node.props, (key) => keys.has(key));
        const absent = [...keys].filter((key) => ownValue(old, key) === undefined);
        return [setOp(id, old, absent, op.kind && node.kind)];
      }
      case "add": {
        const { key, by, min = -Infinity, max = Infinity } = op;
        const old = ownValue(node.props, key);
        const counter = `"${key}" of node "${id}"`;
        check(old === undefined || Number.isSafeInteger(old), `${counter} is not a safe integer`);
        const sum = ((old as number | undefined) ?? 0) + by;
        const fits = Number.isSafeInteger(sum) && sum >= min && sum <= max;
        check(fits, `${counter} would be ${sum}, which is out of bounds`, "conflict");
        this.#put(id, { ...node, props: { ...node.props, [key]: sum } });
        return [
          old === undefined ? setOp(id, {}, [key]) : { op: "add", node: id, key, by: 0 - by },
        ];
      }
      case "move": {
        const { parent, at } = op;
        this.#require(parent);
        check(
          !this.pathToRoot(parent).includes(node),
          `node "${id}" cannot move below itself`,
          "cycle",
        );
        const from = this.#detach(node);
        const stays = from.parent === parent && siblingOf(at) === id;
        this.#put(id, { ...node, parent });
        this.#attach(id, parent, stays ? from.at : at);
        return [{ op: "move", node: id, ...from }];
      }
      case "remove": {
        const from = this.#detach(node);
        return this.subtree(id).map((removed) => {
          this.#put(removed.id, undefined);
          if (this.#childLists.has(removed.id)) this.#writableList(removed.id).length = 0;
          return insertOp(removed, removed === node ? from.at : "end");
        });
      }
    }
  }

  #require(id: string): Node {
    const node = this.node(id);
    check(node, `there is no node "${id}"`, "missing");
    return node;
  }

  #endStamps(id: string): void {
    if (this.#stamps.size === 0) return;
    let child = id;
    for (const node of this.pathToRoot(id)) {
      const stamp = this.#stamps.get(node.id);
      if (stamp && !stamp.touched?.has(node.id))
        stamp.touched = (stamp.touched ?? new Set()).add(child);
      child = node.id;
    }
  }

  #put(id: string, node: Node | undefined): void {
    this.#endStamps(id);
    if (!this.#journal.nodes.has(id)) this.#journal.nodes.set(id, this.node(id));
    if (node) this.nodes.set(id, deepFreeze(node));
    else {
      this.nodes.delete(id);
      this.#stamps.delete(id);
    }
  }

  /** A list is copied once in a batch, and then changed in place. */
  #writableList(id: string): string[] {
    this.#endStamps(id);
    if (!this.#journal.childLists.has(id)) {
      this.#journal.childLists.set(id, this.childIds(id));
      this.#childLists.set(id, [...this.childIds(id)]);
    }
    return this.childIds(id) as string[];
  }

  /** If `at` names a node that is not a child of `parent`, the node goes to the end. */
  #attach(id: string, parent: string, at: Position = "end"): void {
    const list = this.#writableList(parent);
    const beside = typeof at === "string" ? -1 : list.lastIndexOf(siblingOf(at) as string);
    if (at === "start") list.unshift(id);
    else if (beside < 0) list.push(id);
    else list.splice("after" in (at as object) ? beside + 1 : beside, 0, id);
  }

  #detach({ id, parent }: Node): { parent: string; at: Position } {
    check(parent !== null, "the root node cannot be removed");
    const list = this.#writableList(parent);
    const index = list[0] === id ? 0 : list.lastIndexOf(id);
    list.splice(index, 1);
    return { parent, at: positionAfter(list[index - 1]) };
  }
}

/** The node that a position is before or after, if it names one. */
export function siblingOf(at: Position | undefined): string | undefined {
  return typeof at === "object" ? Object.values(at)[0] : undefined;
}

export function positionAfter(previous: string | undefined): Position {
  return previous === undefined ? "start" : { after: previous };
}

export function insertOp({ id, parent, kind, props, text }: Node, at: Position): Op {
  return { op: "insert", node: id, parent: parent as string, kind, at, props, text };
}
