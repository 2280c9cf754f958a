import type { ReactNode } from "react";
import { HistoryButton } from "../history/opening.js";
import { SessionPage } from "../shell/SessionPage.js";
import { SAMPLE_SESSION } from "./sample.js";
import { Workspace } from "./Workspace.js";
import "./editor.css";

export default function EditorPage(): ReactNode {
  return (
    <SessionPage defaultSession={SAMPLE_SESSION} tools={<HistoryButton />}>
      {() => <Workspace />}
    </SessionPage>
  );
}
