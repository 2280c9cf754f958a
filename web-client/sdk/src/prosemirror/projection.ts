import { Fragment, type Node, type NodeType, type Schema } from "prosemirror-model";
import { newId } from "../common/ids.js";
import type { Node as StoredNode } from "../common/types.js";
import { plainText } from "../document/delta.js";
import type { Stamp } from "../document/tree.js";
import { inlineContent, tryCreate } from "./content.js";
import type { TenureOptions } from "./options.js";
import { blockTypeOf, ID, idOf, isPlaceholder } from "./schema.js";
import { allowUnknownMark } from "./stand-ins.js";
import type { ShownTree } from "./suggesting/overlay.js";
import { gridOf, roleOf, safeCellProps, typeWithRole } from "./tables.js";

const PREVIEW_UNITS = 200;
/** A few spans could otherwise make a small table ask for millions of cells. */
const MAX_FILLER_CELLS = 20_000;
/** Each block that is replaced copies the list of blocks, so for more it is cheaper to start afresh. */
const MOST_REPLACED = 16;

type Tree = Pick<ShownTree, "node" | "children"> & Partial<Pick<ShownTree, "stamp">>;

/**
 * Shows any subtree as a valid document, without writing to it. A node that the schema does not
 * know, or not in that place, gets a placeholder. Where a required block is absent, as when two
 * people each remove one of a list's last two items, an empty filler block is shown. So it is in a
 * table's short rows, which table commands would otherwise get wrong. A filler is stored only once
 * it is edited, or its siblings are rearranged.
 */
export class Projection {
  readonly #tree: Tree;
  readonly #schema: Schema;
  /** A stored node is a new object whenever it changes, so no entry is ever out of date. */
  readonly #blocks = new WeakMap<StoredNode, { children: Node[]; block: Node }>();
  /** By stamp, so that a change is shown without a walk through the containers that it left alone. */
  readonly #containers = new WeakMap<object, Node>();
  readonly #fillerIds = new Map<string, string>();
  /** The root's children as they were last shown, if that took no filler and no placeholder. */
  #top: { stamp: Stamp; ids: readonly string[]; content: Fragment } | undefined;

  constructor(tree: Tree, schema: Schema) {
    this.#tree = tree;
    this.#schema = schema;
    allowUnknownMark(schema);
  }

  /** The content of the document whose blocks are the children of `root`. */
  content(root: string, trailingType?: TenureOptions["trailingType"]): Fragment {
    const content = this.#topContent(root);
    const last = content.lastChild;
    const trailing = last && (trailingType?.(last) ?? this.#typeForCaret(content))?.createAndFill();
    return trailing ? content.addToEnd(this.#filler(trailing, `trailing ${root}`)) : content;
  }

  #topContent(root: string): Fragment {
    const stamp = this.#tree.stamp?.(root) ?? {};
    const updated = this.#updatedTop(root, stamp);
    if (updated && this.#top) {
      this.#top = { stamp, ids: this.#top.ids, content: updated };
      return updated;
    }
    const children = this.#children(root);
    const content = this.#validContent(this.#schema.topNodeType, root, children);
    const isAsStored =
      content.childCount === children.length &&
      children.every((child, index) => child === content.child(index));
    this.#top = isAsStored ? { stamp, ids: children.map(idOf), content } : undefined;
    return content;
  }

  /** The last content with the changed blocks replaced. Undefined unless all keep their type and place. */
  #updatedTop(root: string, stamp: Stamp): Fragment | undefined {
    const touched = this.#top && touchedBetween(this.#top.stamp, stamp);
    if (!this.#top || !touched || touched.has(root) || touched.size > MOST_REPLACED)
      return undefined;
    let { content } = this.#top;
    for (const id of touched) {
      const index = this.#top.ids.indexOf(id);
      const block = this.block(this.#tree.node(id) as StoredNode);
      if (block.type !== content.child(index).type) return undefined;
      content = content.replaceChild(index, block);
    }
    return content;
  }

  /** Without any text block, a stand-in would always be selected, and a key would replace it. */
  #typeForCaret(content: Fragment): NodeType | undefined {
    const has = (blocks: Fragment, test: (block: Node) => boolean): boolean =>
      blocks.content.some((block) => test(block) || has(block.content, test));
    if (has(content, (block) => block.isTextblock) || !has(content, isPlaceholder))
      return undefined;
    const next = this.#schema.topNodeType.contentMatch.matchFragment(content)?.defaultType;
    return next?.isTextblock ? next : undefined;
  }

  #children(id: string): Node[] {
    return this.#tree.children(id).map((child) => this.block(child));
  }

  block(stored: StoredNode): Node {
    const type = blockTypeOf(this.#schema, stored.kind);
    if (!type || type.inlineContent || type.isLeaf) return this.#withChildren(stored, type, []);
    const stamp = this.#tree.stamp?.(stored.id) ?? {};
    const block =
      this.#containers.get(stamp) ?? this.#withChildren(stored, type, this.#children(stored.id));
    this.#containers.set(stamp, block);
    return block;
  }

  #withChildren(stored: StoredNode, type: NodeType | undefined, children: Node[]): Node {
    const cached = this.#blocks.get(stored);
    const same = (child: Node, index: number) => child === children[index];
    if (cached?.children.length === children.length && cached.children.every(same))
      return cached.block;

    const props = roleOf(type) === "cell" ? safeCellProps(stored.props) : stored.props;
    const content = type && this.#contentOf(type, stored, children);
    const shown = content && tryCreate(type, { ...props, [ID]: stored.id }, content);
    const block = shown ?? this.#placeholder(stored);
    this.#blocks.set(stored, { children, block });
    return block;
  }

  #contentOf(type: NodeType, stored: StoredNode, children: Node[]): Fragment | undefined {
    if (type.inlineContent) return inlineContent(type, stored.text);
    const content = this.#validContent(type, stored.id, children);
    return roleOf(type) === "table" ? this.#rectangular(content) : content;
  }

  /** The rows, each filled up to the widest. Undefined if that would take too many cells. */
  #rectangular(rows: Fragment): Fragment | undefined {
    const grid = gridOf(rows.content);
    const missing = grid.rows.map(({ own, fromAbove }) => grid.width - own - fromAbove);
    const total = missing.reduce((sum, count) => sum + count, 0);
    const cell = total > 0 && typeWithRole(this.#schema, "cell")?.createAndFill();
    if (!cell) return rows;
    if (total > MAX_FILLER_CELLS) return undefined;
    const filled = rows.content.map((row, index) => {
      const fillers = Array.from({ length: missing[index] ?? 0 }, (_, column) =>
        this.#filler(cell, `cell ${column} ${idOf(row)}`),
      );
      return row.copy(row.content.append(Fragment.from(fillers)));
    });
    return Fragment.fromArray(filled);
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
    const withFillerId = (filler: Node) => this.#filler(filler, `${fillers++} ${parent}`);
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
  #filler(empty: Node, slot: string): Node {
    const cached = this.#fillerIds.get(slot);
    const id = cached === undefined || this.#tree.node(cached) ? newId() : cached;
    this.#fillerIds.set(slot, id);
    const children = empty.inlineContent
      ? []
      : empty.children.map((child, index) => this.#filler(child, `${index}/${slot}`));
    return empty.type.create({ ...empty.attrs, [ID]: id }, children);
  }
}

/** Undefined if `last` does not follow from `first`, as when they are of different trees. */
function touchedBetween(first: Stamp, last: Stamp): Set<string> | undefined {
  const touched = new Set<string>();
  for (let stamp: Stamp | undefined = first; stamp !== last; stamp = stamp.next) {
    if (!stamp) return undefined;
    for (const id of stamp.touched ?? []) touched.add(id);
  }
  return touched;
}
