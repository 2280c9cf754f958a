// What a restore from the editor takes in, and what the page does about it.

import type { Node, NodeChange, RestoreOptions, Session, TenureError } from "tenure-client";
import { undoOrRedo } from "tenure-client/prosemirror";
import type { RestoreScope } from "../../history/Detail.js";
import type { RestoreRequest, Restoring } from "../../history/plan.js";
import { BOARD } from "../../shell/board-id.js";
import { toast } from "../../shell/Toasts.js";
import { noticesFor, offerUntilNextEdit } from "../notices.js";
import type { Editors } from "../useEditors.js";
import { titleOf, windowIds } from "../windows.js";
import { Changes } from "./Changes.js";
import type { Card } from "./cards.js";
import { isCell, nameOf } from "./naming.js";
import { companionsOf } from "./transfers.js";
import { shortened } from "./vocabulary.js";

/** No restore from the editor changes the whiteboard. If someone has written paragraphs in it, `amend` keeps its shapes. */
export function scopeOf(session: Session, node: string | undefined): RestoreScope {
  return node !== undefined || windowIds(session).includes(BOARD) ? { node } : { keep: [BOARD] };
}

export function scopeOfCard(session: Session, { change, status }: Card): RestoreScope {
  const { node, before, after } = change;
  const spans = (cell: Node | null) => `${cell?.props.colspan ?? 1} ${cell?.props.rowspan ?? 1}`;
  const table = session.node(after?.parent ?? "")?.parent;
  if (isCell(after) && table && spans(before) !== spans(after)) return { node: table };
  // A change to a window's title or a list's kind is not about the blocks in it.
  const isOnlyItself = status === "changed" && session.node(node);
  return isOnlyItself ? { node, keep: session.childIds(node) } : { node };
}

/** The nodes that `changes` would touch, though they are not the restore's business. */
function strays({ node, keep }: RestoreOptions, changes: readonly NodeChange[]): string[] {
  const isOnlyItself = node !== undefined && keep !== undefined && node !== BOARD;
  const isStray = (it: Node | null) =>
    it?.kind === "shape" || (isOnlyItself && it?.parent === node);
  return changes.flatMap((it) =>
    [it.before, it.after].some(isStray) && !keep?.includes(it.node) ? it.node : [],
  );
}

/** The table that a node is in, or else was in. */
async function tableAround(
  session: Session,
  { to, node = "" }: RestoreOptions,
): Promise<string | undefined> {
  const past = new Map(
    (session.node(node) ? [] : await session.history.nodes(to)).map((it) => [it.id, it]),
  );
  const find = (id: string | null | undefined) => past.get(id ?? "") ?? session.node(id ?? "");
  let around = find(find(node)?.parent);
  while (around && around.kind !== "table") around = find(around.parent);
  return around?.id;
}

/** Later edits may hide a move that the compared range shows, and may have moved the words on. */
async function companions(
  { history }: Session,
  { options: { to: from, node, keep }, until }: RestoreRequest,
  signal: AbortSignal,
): Promise<string[]> {
  if (node === undefined || keep?.length) return [];
  const present = await history.diff({ from, signal });
  const own = await history.diff({ from, node, signal }).catch((error: TenureError) => {
    if (error.code !== "missing") throw error;
  });
  const ids = own?.changes.map((it) => it.node) ?? [];
  const found = companionsOf(ids, present.changes);
  if (until === undefined || until === present.to || ids.length === 0) return found;
  const compared = await history.diff({ from, to: until, signal });
  const differing = new Set(present.changes.map((it) => it.node));
  const earlier = companionsOf(ids, compared.changes).filter((id) => differing.has(id));
  return [
    ...new Set([...found, ...earlier, ...companionsOf([...ids, ...earlier], present.changes)]),
  ];
}

export function restoringIn(session: Session, reveal: Editors["reveal"]): Restoring {
  return {
    companions: (request, signal) => companions(session, request, signal),
    isRemoval: ({ node }, changes) =>
      changes.some((it) => it.node === node) && changes.every(({ after }) => !after),
    nameOf(id, changes) {
      const [only] = changes.length === 1 ? changes : [];
      const isTitle =
        only?.node === id && only?.before?.kind === "window" && only.after && !only.moved;
      if (isTitle) return `the title “${shortened(titleOf(only.before ?? undefined))}”`;
      const node = session.node(id ?? "root") ?? changes.find((it) => it.node === id)?.after;
      return node ? `the ${nameOf(session, node)}` : "the deleted block";
    },
    amend(options, changes) {
      const more = strays(options, changes);
      return more.length > 0 ? { ...options, keep: [...(options.keep ?? []), ...more] } : undefined;
    },
    async widen(options) {
      const table = await tableAround(session, options);
      return table === undefined ? undefined : { to: options.to, node: table };
    },
    preview: (changes, { node }) => (
      <>
        {node === undefined && session.node(BOARD) && (
          <p className="history-note">The whiteboard stays as it is.</p>
        )}
        <Changes changes={changes} lead="What you will get: " />
      </>
    ),
    onRestored(changed, isLatestStep) {
      if (!isLatestStep) return toast("Restored.");
      const run = () => undoOrRedo("undo", { session, ...noticesFor(session) });
      offerUntilNextEdit(session, "Restored.", { label: "Undo", run });
      reveal(changed);
    },
  };
}
