// Another application's page: a whiteboard under StrictMode, with no handler unless the address asks.

import "@excalidraw/excalidraw/index.css";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { connect } from "tenure-client";
import { type Notice, Whiteboard } from "tenure-client/excalidraw";

export interface Host {
  api?: ExcalidrawImperativeAPI;
  notices: Omit<Notice, "error">[];
  unmount(): void;
}

const [server = "", name = "", listens] = location.hash.slice(1).split(",");
const session = await connect(server, name, { name: "Ada" });
const root = createRoot(document.getElementById("app") as HTMLElement);
const host: Host = { notices: [], unmount: () => root.unmount() };
const onNotice = ({ message, text }: Notice) => host.notices.push({ message, text });
Object.assign(window, { host });
root.render(
  <StrictMode>
    <div style={{ position: "fixed", inset: 0 }}>
      <Whiteboard
        session={session}
        board="board"
        autoFocus
        excalidrawAPI={(api) => Object.assign(host, { api })}
        {...(listens && { onNotice })}
      />
    </div>
  </StrictMode>,
);
