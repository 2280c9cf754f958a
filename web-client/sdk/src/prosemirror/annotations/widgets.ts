// The elements that show suggested text and blocks, which are not in the document.

import { DOMSerializer, type Node, type NodeType } from "prosemirror-model";
import { DecorationSet, type EditorView, type NodeView } from "prosemirror-view";
import type { Node as StoredNode } from "../../common/types.js";
import type { DeltaOp } from "../../wire.js";
import { inlineContent, isLineBreak } from "../content.js";
import { Projection } from "../projection.js";
import { nameOf } from "./describe.js";

const nodeViews = new WeakMap<globalThis.Node, NodeView[]>();

export function drawText(view: EditorView, parent: NodeType, text: DeltaOp[]): HTMLElement {
  return drawWith(view, (serializer) => {
    const element = document.createElement("span");
    element.append(serializer.serializeFragment(inlineContent(parent, text)));
    return element;
  });
}

/** The element is the block's own, since a row or an item can stand only directly in its parent. */
export function drawBlock(view: EditorView, nodes: readonly StoredNode[]): HTMLElement {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const children = new Map<string | null, StoredNode[]>();
  for (const node of nodes) {
    if (!children.get(node.parent)?.push(node)) children.set(node.parent, [node]);
  }
  const tree = {
    node: (id: string) => byId.get(id),
    children: (id: string) => children.get(id) ?? [],
  };
  const block = new Projection(tree, view.state.schema).block(nodes[0] as StoredNode);
  return drawWith(view, (serializer) => serializer.serializeNode(block) as HTMLElement);
}

/** Call it when the view has taken such an element away. */
export function destroyWidget(element: globalThis.Node): void {
  for (const nodeView of nodeViews.get(element) ?? []) nodeView.destroy?.();
}

/**
 * An image or a frame would load an address that any commenter can choose. So a leaf with
 * attributes is only named, unless it is an image, and the application has a view that loads those.
 */
function drawWith(view: EditorView, draw: (serializer: DOMSerializer) => HTMLElement): HTMLElement {
  const { schema } = view.state;
  const made: NodeView[] = [];
  const drawLeaf = (leaf: Node): HTMLElement => {
    const { name } = leaf.type;
    const makeView = /image/i.test(name) && view.someProp("nodeViews", (views) => views[name]);
    if (makeView) {
      const nodeView = makeView(leaf, view, () => undefined, [], DecorationSet.empty);
      made.push(nodeView);
      return nodeView.dom as HTMLElement;
    }
    const label = document.createElement(leaf.isInline ? "span" : "div");
    label.textContent = `[${nameOf(String(leaf.attrs.kind ?? name))}]`;
    return label;
  };
  const { nodes, marks } = DOMSerializer.fromSchema(schema);
  const safeNodes = Object.entries(nodes).map(([name, toDOM]) => {
    const toSafeDOM = (node: Node) => {
      const hasAttributes = Object.keys(node.attrs).length > Number(node.isBlock);
      return node.isLeaf && hasAttributes && !isLineBreak(node) ? drawLeaf(node) : toDOM(node);
    };
    return [name, toSafeDOM];
  });
  const element = draw(new DOMSerializer(Object.fromEntries(safeNodes), marks));
  for (const control of Array.from(element.querySelectorAll("input, button")))
    control.toggleAttribute("disabled", true);
  for (const link of Array.from(element.querySelectorAll("a"))) link.tabIndex = -1;
  nodeViews.set(element, made);
  return element;
}
