import type { Change, Session } from "tenure-client";
import { toast } from "../shell/Toasts.js";
import { displayName, laterAuthors } from "./authors.js";

/** Tells the user if someone else's restore, which is the edit at `seq`, has taken back their work. */
export async function sayIfTakenBack(
  session: Session,
  { ops, nodes, author, restored_to: to }: Change,
  seq: number,
  openHistory: () => void,
): Promise<void> {
  const { user } = session.self;
  if (to === undefined || !author || author.user === user) return;
  // `nodes` may also have those of this client's unconfirmed edits.
  const written = new Set(ops.map(({ node }) => node));
  const changes = [...nodes].flatMap(([node, { before = null, after = null }]) =>
    written.has(node) || !after ? { node, before, after } : [],
  );
  const { names } = await laterAuthors(session, { to, until: seq }, changes);
  if (!names.has(user)) return;
  const message = `${displayName(session, author.user)} restored an earlier state, which took back some of your work.`;
  toast(message, { label: "Open history", run: openHistory });
}
