import type { EditorEvents } from "@tiptap/react";
import { useEffect, useState } from "react";
import type { Node, Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import type { HistoryRequest } from "../../history/opening.js";
import { blockAtCaret } from "../places.js";
import type { Editors } from "../useEditors.js";

export interface Scope {
  /** The node whose history is shown. With none, it is the whole document's. */
  node: string | undefined;
  /** The block with the caret, and each node around it up to its window. */
  around: Node[];
  choose(node: string | undefined): void;
}

function pathFrom(session: Session, id: string | undefined): Node[] {
  const path: Node[] = [];
  for (let node = session.node(id ?? ""); node?.parent; node = session.node(node.parent))
    path.push(node);
  return path;
}

/** What the panel is about. A block's history follows the caret, and a table's or a window's does when the caret leaves it. */
export function useScope(request: HistoryRequest, { active, byWindow }: Editors): Scope {
  const session = useSession();
  const start = () => ({
    request,
    node: request.node,
    block: request.node ?? (active ? blockAtCaret(active.state) : undefined),
  });
  const [scope, setScope] = useState(start);
  if (scope.request !== request) setScope(start);

  useEffect(() => {
    const follow = (block: string | undefined) =>
      setScope((last) => {
        if (block === undefined || block === last.block) return last;
        if (last.node === undefined) return { ...last, block };
        const kind = last.node === last.block ? undefined : session.node(last.node)?.kind;
        const path = pathFrom(session, block);
        const outer =
          path.find(({ id }) => id === last.node) ?? path.find((it) => it.kind === kind);
        return { ...last, block, node: outer?.id ?? block };
      });
    const stops = [...byWindow.values()]
      .filter((editor) => !editor.isDestroyed)
      .map((editor) => {
        const { dom } = editor.view;
        // When others remove the block, the caret moves too, and the block's history is just what is wanted.
        const onSelection = ({ transaction }: EditorEvents["selectionUpdate"]) => {
          if (transaction.getMeta("addToHistory") !== false) follow(blockAtCaret(editor.state));
        };
        // A click moves no selection if the caret of that window is there already.
        const onClick = () => follow(blockAtCaret(editor.state));
        editor.on("selectionUpdate", onSelection);
        dom.addEventListener("click", onClick);
        return () => {
          editor.off("selectionUpdate", onSelection);
          dom.removeEventListener("click", onClick);
        };
      });
    return () => {
      for (const stop of stops) stop();
    };
  }, [session, byWindow]);

  const around = pathFrom(session, scope.block);
  return {
    node: scope.node,
    around,
    choose: (node) =>
      setScope({
        ...scope,
        node,
        block: !node || around.some(({ id }) => id === node) ? scope.block : node,
      }),
  };
}
