// All the threads and suggestions of one page, for the count and the panel.

import { useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { BOARD } from "../shell/board-id.js";
import { topOf } from "./place.js";

export type Surface = "editor" | "whiteboard";

/** Ids, newest first. */
export interface Listing {
  open: readonly string[];
  resolved: readonly string[];
}

/** Nothing says where a removed node was, so both pages list what is about one. */
export function isOn(
  session: Session,
  surface: Surface,
  node: string,
  top = topOf(session, node),
): boolean {
  return top === undefined || top === "root" || (top === BOARD) === (surface === "whiteboard");
}

function list(session: Session, surface: Surface): Listing {
  const threads = session.comments
    .list()
    .filter((it) => it.reply_to === null && isOn(session, surface, it.node));
  const suggestions = session.suggestions
    .list()
    .filter(({ ops: [op] }) => op && isOn(session, surface, "parent" in op ? op.parent : op.node));
  const open = [...threads.filter((it) => !it.resolved), ...suggestions].sort(
    (a, b) => a.time - b.time,
  );
  return {
    open: open.map((it) => ("comment" in it ? it.comment : it.suggestion)).reverse(),
    resolved: threads.flatMap((it) => (it.resolved ? it.comment : [])).reverse(),
  };
}

/** Typing moves the annotations beside it at each key. That must not list them all again. */
export function useListing(surface: Surface): Listing {
  const session = useSession();
  const [listing, setListing] = useState<Listing>({ open: [], resolved: [] });
  useEffect(() => {
    const { comments, suggestions } = session;
    const states = new Map<string, string>();
    const stateOf = (id: string) => {
      const comment = comments.get(id);
      return comment ? `${comment.resolved} ${comment.reply_to}` : suggestions.get(id)?.state;
    };
    const note = (id: string) => {
      const [was, is] = [states.get(id), stateOf(id)];
      if (is) states.set(id, is);
      else states.delete(id);
      return was !== is;
    };
    for (const { comment } of comments.list()) note(comment);
    for (const { suggestion } of suggestions.list()) note(suggestion);
    let frame = 0;
    const refresh = () => {
      frame = 0;
      setListing(list(session, surface));
    };
    refresh();
    const stop = session.on("annotations", (changes) => {
      const differs = [...changes.comments, ...changes.suggestions].map(note).includes(true);
      if (differs) frame ||= requestAnimationFrame(refresh);
    });
    return () => {
      stop();
      cancelAnimationFrame(frame);
    };
  }, [session, surface]);
  return listing;
}
