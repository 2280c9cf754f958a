import { Fragment, type Node, type NodeType, type Schema } from "prosemirror-model";
import type { Node as Stored } from "../common/types.js";
import { plain } from "../document/delta.js";
import type { Session } from "../session/session.js";
import { create, inlineContent } from "./content.js";
import { ID, idOf, newId } from "./schema.js";

const PREVIEW_UNITS = 200;

/**
 * Shows any subtree as a valid document, without writing to it. A node that the schema does not
 * know, or not in that place, gets a stand-in. Where a required block is absent, as when two people
 * each remove one of a list's last two items, there is a filler, which is stored once it is edited.
 */
export class Projection {
  readonly #session: Session;
  readonly #schema: Schema;
  /** A stored node is a new object whenever it changes, so no entry is ever out of date. */
  readonly #blocks = new WeakMap<Stored, { children: Node[]; block: Node }>();
  readonly #fillerIds = new Map<string, string>();

  constructor(session: Session, schema: Schema) {
    this.#session = session;
    this.#schema = schema;
  }

  /** The content of the document whose blocks are the children of `root`. */
  content(root: string): Fragment {
    return this.#fit(this.#schema.topNodeType, root, this.#children(root));
  }

  #children(id: string): Node[] {
    return this.#session.children(id).map((child) => this.#block(child));
  }

  #block(stored: Stored): Node {
    const type = this.#schema.nodes[stored.kind];
    const known =
      type?.isBlock && type !== this.#schema.topNodeType && type.name !== "unknownBlock";
    const children = known && !type.inlineContent && !type.isLeaf ? this.#children(stored.id) : [];
    const last = this.#blocks.get(stored);
    const same = (child: Node, index: number) => child === children[index];
    if (last?.children.length === children.length && last.children.every(same)) return last.block;

    const empty = known ? create(type, { ...stored.props, [ID]: stored.id }) : undefined;
    const block =
      empty?.copy(
        empty.inlineContent
          ? inlineContent(empty.type, stored.text)
          : this.#fit(empty.type, stored.id, children),
      ) ?? this.#standIn(stored);
    this.#blocks.set(stored, { children, block });
    return block;
  }

  #standIn({ id, kind, text }: Stored): Node {
    const preview = plain(text).slice(0, PREVIEW_UNITS);
    return this.#schema.node("unknownBlock", { [ID]: id, kind, text: preview });
  }

  /** Valid content for `type`. A child is left out if not even a stand-in may go in its place. */
  #fit(type: NodeType, parent: string, children: readonly Node[]): Fragment {
    const blocks: Node[] = [];
    let match = type.contentMatch;
    let fillers = 0;
    const identified = (filler: Node): Node => {
      const attrs = { ...filler.attrs, [ID]: this.#fillerId(`${fillers++} ${parent}`) };
      return filler.type.create(
        attrs,
        filler.inlineContent ? null : filler.children.map(identified),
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
        before.content.map(identified).forEach(add);
      }
      add(block);
      return true;
    };
    for (const child of children) {
      if (!place(child)) place(this.#standIn(this.#session.node(idOf(child)) as Stored));
    }
    match.fillBefore(Fragment.empty, true)?.content.map(identified).forEach(add);
    return Fragment.fromArray(blocks);
  }

  /** A filler has its id from the start: to gain one would redraw it, and end a composition. */
  #fillerId(slot: string): string {
    const last = this.#fillerIds.get(slot);
    const id = last === undefined || this.#session.node(last) ? newId() : last;
    this.#fillerIds.set(slot, id);
    return id;
  }
}
