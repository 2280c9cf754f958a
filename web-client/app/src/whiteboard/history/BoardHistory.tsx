import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type ReactNode, useCallback, useEffect, useMemo } from "react";
import type { NodeChange, Session } from "tenure-client";
import type { PastBoard } from "tenure-client/excalidraw";
import { useSession } from "tenure-client/react";
import type { Comparison } from "../../history/Detail.js";
import { HistoryFrame } from "../../history/HistoryFrame.js";
import { Unanswered } from "../../history/Unanswered.js";
import { useAnswer } from "../../history/useAnswer.js";
import { counted } from "../../history/wording.js";
import { BOARD } from "../../shell/board-id.js";
import { DifferenceList } from "./DifferenceList.js";
import { differencesOf, type Look, wordsOf } from "./differences.js";
import { Picture } from "./Picture.js";
import { type BoardScope, lookIn, PastBoards, restoringOf } from "./restoring.js";
import "./history.css";

const WHOLE_BOARD: BoardScope = { node: BOARD };
const WORDS = { added: "Added", removed: "Removed", changed: "Changed" };

/** What a revision did, in the words of that time. A deletion comes first, as only the list can lead to it. */
function summarize(session: Session, changes: readonly NodeChange[]): string {
  const differences = differencesOf(changes, (id) => ({ type: lookIn(session, id).type }));
  const first = differences.find(({ kind }) => kind === "removed") ?? differences[0];
  if (!first) return "The board";
  const verb = first.kind === "removed" ? "Deleted" : WORDS[first.kind];
  const others = differences.length - 1;
  if (others === 0) return `${verb} the ${first.name}`;
  const also = differences.every(({ kind }) => kind === first.kind) ? " and" : ", and changed";
  return `${verb} the ${first.name}${also} ${counted(others, "other shape")}`;
}

export default function BoardHistory({ api }: { api?: ExcalidrawImperativeAPI }): ReactNode {
  const session = useSession();
  const boards = useMemo(() => new PastBoards(session), [session]);
  const restoring = useMemo(() => restoringOf(session, boards), [session, boards]);
  useEffect(() => session.on("erased", () => boards.forget()), [session, boards]);
  return (
    <HistoryFrame
      scope={WHOLE_BOARD}
      summarize={({ changes }) => summarize(session, changes)}
      restoring={restoring}
    >
      {(comparison) => <Differences {...{ comparison, boards, api }} />}
    </HistoryFrame>
  );
}

function looksIn(board: PastBoard | undefined): Map<string, Look> {
  const looks = new Map<string, Look>();
  for (const element of board?.elements ?? []) {
    const id = (element.type === "text" && element.containerId) || element.id;
    looks.set(id, { type: looks.get(id)?.type ?? element.type, words: wordsOf(element as never) });
  }
  return looks;
}

interface DifferencesProps {
  comparison: Comparison;
  boards: PastBoards;
  api: ExcalidrawImperativeAPI | undefined;
}

function Differences({ comparison, boards, api }: DifferencesProps): ReactNode {
  const { from, selected, changes, restore } = comparison;
  const question = useCallback(() => boards.at(selected), [boards, selected]);
  const answer = useAnswer(`${selected}`, question, false);
  const board = answer.value;
  const looks = useMemo(() => looksIn(board), [board]);
  const differences = differencesOf(changes, (id) => looks.get(id) ?? {});
  const restoreShapes =
    restore && ((shapes: string[]) => restore({ ...WHOLE_BOARD, shapes } as BoardScope));
  // The board takes no input while this pane covers it, so its selection stays as it is.
  const isSelected = api?.getAppState().selectedElementIds ?? {};
  const selection = api?.getSceneElements().flatMap(({ id }) => (isSelected[id] ? id : [])) ?? [];

  if (!board) return <Unanswered answer={answer} />;
  return (
    <>
      <Picture {...{ board, differences }} side={selected === from ? "before" : "after"} />
      <div className="row shape-differences-title">
        <h4>
          {differences.length > 0
            ? `Differences in ${counted(differences.length, "shape")}`
            : "No shape differs."}
        </h4>
        {restoreShapes && selection.length > 0 && (
          <button type="button" className="button" onClick={() => restoreShapes(selection)}>
            Restore the selection
          </button>
        )}
      </div>
      <DifferenceList
        {...{ differences }}
        words={WORDS}
        onRestore={restoreShapes && ((id) => restoreShapes([id]))}
      />
    </>
  );
}
