// Chooses the annotations that a view draws. Each decoration adds to the cost of every keystroke, so
// in a session that has many, only those near the screen are drawn.

import type { Node } from "prosemirror-model";
import type { Comment } from "../../annotations/types.js";
import type { Session } from "../../session/session.js";
import { isContainer } from "../blocks.js";
import { idOf } from "../schema.js";
import type { Annotation } from "./drawing.js";
import { placesOf } from "./pieces.js";
import type { Span } from "./viewport.js";

/** A session with no more threads and suggestions than this has them all drawn. */
const FEW = 100;
/** Nor may it have more comments than this, with the replies and the resolved ones. */
const FEW_COMMENTS = 1000;

function isOpenThread({ reply_to, resolved }: Comment): boolean {
  return reply_to === null && !resolved;
}

export function allAnnotations({ comments, suggestions }: Session): Annotation[] {
  return [...comments.list().filter(isOpenThread), ...suggestions.list()];
}

export function hasMany(session: Session): boolean {
  return session.comments.list().length > FEW_COMMENTS || allAnnotations(session).length > FEW;
}

/** The blocks that reach into a span, with the root if they include an end of the document. */
export function blocksWithin(doc: Node, root: string, span: Span | undefined): Set<string> {
  const ids = new Set<string>();
  if (!span) return ids;
  doc.nodesBetween(span.from, span.to, (block) => {
    if (block === doc.firstChild || block === doc.lastChild) ids.add(root);
    ids.add(idOf(block));
    return isContainer(block);
  });
  return ids;
}

export function annotationsOn(
  session: Session,
  root: string,
  blocks: ReadonlySet<string>,
): Annotation[] {
  const { comments, suggestions } = session;
  const threads = [...blocks].flatMap((id) => comments.on(id).filter(isOpenThread));
  // A container's list has each block that is suggested in it, however far off.
  const near = [...new Set([...blocks, root].flatMap((id) => suggestions.on(id)))].filter(
    ({ ops }) => placesOf(session, ops).some(({ node }) => blocks.has(node)),
  );
  return [...threads, ...near];
}

/** An open or stale suggestion, or the first comment of a thread, even of a resolved one. */
export function annotationWithId(session: Session, id: string): Annotation | undefined {
  const suggestion = session.suggestions.get(id);
  if (suggestion) return ["open", "stale"].includes(suggestion.state) ? suggestion : undefined;
  const comment = session.comments.get(id);
  return comment?.reply_to === null ? comment : undefined;
}
