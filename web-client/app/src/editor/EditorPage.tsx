import type { ReactNode } from "react";
import { CommentsButton } from "../comments/CommentsPanel.js";
import { HistoryButton } from "../history/opening.js";
import { SessionPage } from "../shell/SessionPage.js";
import { SAMPLE_SESSION } from "./sample.js";
import { Workspace } from "./Workspace.js";
import "./editor.css";

export default function EditorPage(): ReactNode {
  const tools = (
    <>
      <CommentsButton surface="editor" />
      <HistoryButton />
    </>
  );
  return (
    <SessionPage defaultSession={SAMPLE_SESSION} tools={tools}>
      {() => <Workspace />}
    </SessionPage>
  );
}
