// Turns annotations into decorations of a document.

import type { Node } from "prosemirror-model";
import type { EditorState, Transaction } from "prosemirror-state";
import { Decoration, DecorationSet, type EditorView } from "prosemirror-view";
import type { Comment, Suggestion } from "../../annotations/types.js";
import { type Block, findBlocks, isContainer } from "../blocks.js";
import { appearanceOf } from "../decorations.js";
import type { TenureOptions } from "../options.js";
import { isShownAsContent, overlayOf, positionIn } from "../positions.js";
import type { Drawing } from "./drawn.js";
import {
  type CommentTarget,
  type Piece,
  piecesOfComment,
  piecesOfSuggestion,
  placesOf,
} from "./pieces.js";
import { destroyWidget, drawBlock, drawText } from "./widgets.js";

/** The spec of each decoration. Equal keys mean equal looks. */
export interface DrawnSpec {
  key: string;
  annotation: string;
}

export type Annotation = Comment | Suggestion;

export interface Located {
  id: string;
  pos: number;
  decorations: Decoration[];
}

/** The id of the highlight for a comment that is being written. No annotation has it. */
export const UNSENT = "";

export const NO_DRAWING: Drawing = {
  shown: { ids: [], active: undefined },
  decorations: DecorationSet.empty,
  positions: [],
  span: undefined,
  isDamaged: false,
};

const ROLES = { comment: "mark", deletion: "deletion", change: "mark" };

export function idOfAnnotation(annotation: Annotation | CommentTarget): string {
  if ("suggestion" in annotation) return annotation.suggestion;
  return "comment" in annotation ? annotation.comment : UNSENT;
}

export function mapDrawing(drawing: Drawing, { mapping, doc }: Transaction): Drawing {
  let { isDamaged, span } = drawing;
  const onRemove = () => {
    isDamaged = true;
  };
  const decorations = drawing.decorations.map(mapping, doc, { onRemove });
  const positions = drawing.positions.map((pos) => mapping.map(pos));
  span &&= { from: mapping.map(span.from, -1), to: mapping.map(span.to, 1) };
  return { shown: drawing.shown, decorations, positions, span, isDamaged };
}

/** The few decorations of the user's own suggestions, together with those of the annotations. */
export function withDrawing(
  few: DecorationSet,
  drawing: Drawing | undefined,
  doc: Node,
): DecorationSet {
  const isEmpty = !drawing || drawing.decorations === DecorationSet.empty;
  return isEmpty ? few : drawing.decorations.add(doc, few.find());
}

/** Those of the annotations that are in the document, in its order. */
export function locate(
  state: EditorState,
  options: TenureOptions,
  annotations: readonly (Annotation | CommentTarget)[],
  active?: string,
): Located[] {
  const { session, root } = options;
  const piecesOf = (it: Annotation | CommentTarget) => {
    if (!("suggestion" in it)) return piecesOfComment(it);
    const isDrawn = it.state === "open" && !isShownAsContent(overlayOf(state), it.suggestion);
    return isDrawn ? piecesOfSuggestion(session, it.ops) : placesOf(session, it.ops);
  };
  const all = annotations.map((annotation) => ({ annotation, pieces: piecesOf(annotation) }));
  const nodes = all.flatMap(({ pieces }) => pieces.map(({ node }) => node));
  const blocks = findBlocks(state.doc, nodes).set(root, { node: state.doc, pos: -1 });

  const located = all.flatMap(({ annotation, pieces }) => {
    const id = idOfAnnotation(annotation);
    const author =
      "suggestion" in annotation && appearanceOf({ ...annotation, client: "" }, options);
    const attributes = {
      class: id === active ? "tenure-active" : "",
      "data-annotation": id,
      // A block may also have the `--tenure-color` of its lock.
      ...(author && {
        style: `--tenure-author: ${author.color}`,
        title: `Suggested by ${author.name}`,
      }),
    };
    const drawn = pieces.flatMap((piece, index) => {
      const block = blocks.get(piece.node);
      return block ? draw(state, piece, block, attributes, index) : [];
    });
    if (drawn.length === 0) return [];
    const decorations = drawn.flatMap(({ decoration }) => decoration ?? []);
    const starts = decorations.length > 0 ? drawn : drawn.slice(0, 1);
    const pos = starts.reduce((least, it) => Math.min(least, it.pos), Infinity);
    return { id, pos, decorations };
  });
  return located.sort((a, b) => a.pos - b.pos);
}

function draw(
  state: EditorState,
  piece: Piece,
  block: Block,
  attributes: { class: string; "data-annotation": string },
  index: number,
): { pos: number; decoration?: Decoration } {
  const { node, pos } = block;
  const at = (offset: number, side: -1 | 1) => positionIn(overlayOf(state), block, offset, side);
  const annotation = attributes["data-annotation"];
  const classed = (look: string) => ({
    ...attributes,
    class: `tenure-${look} ${attributes.class}`.trim(),
  });
  const spec = (...content: unknown[]): DrawnSpec => ({
    annotation,
    key: JSON.stringify([attributes, index, ...content]),
  });
  const widget = (
    at: number,
    side: number,
    content: unknown,
    make: (view: EditorView) => HTMLElement,
  ) => {
    const toDOM = (view: EditorView) => asInsertion(make(view), classed("insertion"));
    const options = { ...spec(content, side), side, marks: [], destroy: destroyWidget };
    return { pos: at, decoration: Decoration.widget(at, toDOM, options) };
  };

  if (piece.type === "block") {
    const side = index + 1;
    const where = piece.isFirstChild ? pos + 1 : pos + node.nodeSize;
    if (piece.isFirstChild && !isContainer(node)) return { pos: Math.max(0, pos) };
    return widget(where, side, piece.nodes, (view) => drawBlock(view, piece.nodes));
  }
  if (piece.type === "text" && node.inlineContent) {
    // The caret is on the side of the suggested words on which typing would be stored.
    const side = piece.replaces ? -1 : 1;
    return widget(at(piece.at, -1), side, piece.text, (view) =>
      drawText(view, node.type, piece.text),
    );
  }
  if (piece.type !== "existing" || pos < 0) {
    const offset = piece.type === "place" && node.inlineContent ? piece.at : undefined;
    return { pos: offset === undefined ? Math.max(0, pos) : at(offset, -1) };
  }
  const { range, look } = piece;
  if (!range || !node.inlineContent)
    return {
      pos,
      decoration: Decoration.node(pos, pos + node.nodeSize, classed(look), spec(look)),
    };
  const [from, to] = [at(range[0], 1), at(range[1], -1)];
  if (from >= to) return { pos: to };
  // With an element each, highlights that overlap are nested, and keep their own attributes.
  const element = { ...classed(look), nodeName: "span", role: ROLES[look] };
  return { pos: from, decoration: Decoration.inline(from, to, element, spec(look)) };
}

function asInsertion(element: HTMLElement, attributes: Record<string, string>): HTMLElement {
  const { class: names = "", style = "", ...rest } = attributes;
  element.classList.add(...names.split(" "));
  element.style.cssText += style;
  for (const [name, value] of Object.entries(rest)) element.setAttribute(name, value);
  if (element.localName === "span") element.setAttribute("role", "insertion");
  return element;
}

/** Whether drawing the one in place of the other would change nothing. */
export function looksSame(a: readonly Decoration[], b: readonly Decoration[]): boolean {
  const nameOf = ({ from, to, spec }: Decoration) => `${from} ${to} ${(spec as DrawnSpec).key}`;
  const names = new Set(a.map(nameOf));
  return a.length === b.length && b.every((it) => names.has(nameOf(it)));
}
