import { Fragment, type Node, type NodeType, type Schema } from "prosemirror-model";
import { newId } from "../common/ids.js";
import type { Node as StoredNode } from "../common/types.js";
import { plainText } from "../document/delta.js";
import type { Session } from "../session/session.js";
import { inlineContent, tryCreate } from "./content.js";
import { blockTypeOf, ID, idOf } from "./schema.js";

const PREVIEW_UNITS = 200;

type Tree = Pick<Session, "node" | "children">;

/**
 * Shows any subtree as a valid document, without writing to it. A node that the schema does not
 * know, or not in that place, gets a placeholder. Where a required block is absent, as when two
 * people each remove one of a list's last two items, an empty filler block is shown. A filler is
 * stored only once it is edited.
 */
export class Projection {
  readonly #tree: Tree;
  readonly #schema: Schema;
  /** A stored node is a new object whenever it changes, so no entry is ever out of date. */
  readonly #blocks = new WeakMap<StoredNode, { children: Node[]; block: Node }>();
  readonly #fillerIds = new Map<string, string>();

  constructor(tree: Tree, schema: Schema) {
    this.#tree = tree;
    this.#schema = schema;
  }

  /** The content of the document whose blocks are the children of `root`. */
  content(root: string): Fragment {
    return this.#validContent(this.#schema.topNodeType, root, this.#children(root));
  }

  #children(id: string): Node[] {
    return this.#tree.children(id).map((child) => this.block(child));
  }

  block(stored: StoredNode): Node {
    const type = blockTypeOf(this.#schema, stored.kind);
    const children = type && !type.inlineContent && !type.isLeaf ? this.#children(stored.id) : [];
    const cached = this.#blocks.get(stored);
    const same = (child: Node, index: number) => child === children[index];
    if (cached?.children.length === children.length && cached.children.every(same))
      return cached.block;

    const empty = type && tryCreate(type, { ...stored.props, [ID]: stored.id });
    const block =
      empty?.copy(
        empty.inlineContent
          ? inlineContent(empty.type, stored.text)
          : this.#validContent(empty.type, stored.id, children),
      ) ?? this.#placeholder(stored);
    this.#blocks.set(stored, { children, block });
    return block;
  }

  #placeholder({ id, kind, text }: StoredNode): Node {
    const preview = plainText(text).slice(0, PREVIEW_UNITS);
    return this.#schema.node("unknownBlock", { [ID]: id, kind, text: preview });
  }

  /** Valid content for `type`. A child is left out if not even a placeholder fits in its place. */
  #validContent(type: NodeType, parent: string, children: readonly Node[]): Fragment {
    const blocks: Node[] = [];
    let match = type.contentMatch;
    let fillers = 0;
    const withFillerId = (filler: Node): Node => {
      const attrs = { ...filler.attrs, [ID]: this.#fillerId(`${fillers++} ${parent}`) };
      return filler.type.create(
        attrs,
        filler.inlineContent ? null : filler.children.map(withFillerId),
      );
    };
    const add = (block: Node) => {
      blocks.push(block);
      match = match.matchType(block.type) ?? match;
    };
    const place = (block: Node): boolean => {
      if (!match.matchType(block.type)) {
        const before = match.fillBefore(Fragment.from(block));
        if (!before) return false;
        before.content.map(withFillerId).forEach(add);
      }
      add(block);
      return true;
    };
    for (const child of children) {
      if (!place(child)) place(this.#placeholder(this.#tree.node(idOf(child)) as StoredNode));
    }
    match.fillBefore(Fragment.empty, true)?.content.map(withFillerId).forEach(add);
    return Fragment.fromArray(blocks);
  }

  /** A filler has its id from the start: a new id would redraw it, and end an IME composition. */
  #fillerId(slot: string): string {
    const cached = this.#fillerIds.get(slot);
    const id = cached === undefined || this.#tree.node(cached) ? newId() : cached;
    this.#fillerIds.set(slot, id);
    return id;
  }
}
