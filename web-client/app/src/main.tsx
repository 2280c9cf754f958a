import { lazy, StrictMode, Suspense } from "react";
import { createRoot } from "react-dom/client";
import { currentPage } from "./shell/address.js";
import { Crash } from "./shell/Crash.js";
import { loaded } from "./shell/loaded.js";
import { Notice } from "./shell/Notice.js";
import { startTheme } from "./shell/theme.js";
import { adoptToken } from "./shell/token.js";
import "./shell/tokens.css";
import "./shell/base.css";
import "./shell/shell.css";

const PAGES = {
  home: () => import("./home/HomePage.js"),
  editor: () => import("./editor/EditorPage.js"),
  whiteboard: () => import("./whiteboard/WhiteboardPage.js"),
  dashboard: () => import("./dashboard/DashboardPage.js"),
};

adoptToken();
startTheme();
const Current = lazy(() => loaded(PAGES[currentPage()]()));

createRoot(document.getElementById("app") as HTMLElement).render(
  <StrictMode>
    <Crash>
      <Suspense fallback={<Notice busy title="Loading…" />}>
        <Current />
      </Suspense>
    </Crash>
  </StrictMode>,
);
