import type { ReactNode } from "react";
import { Notice } from "../shell/Notice.js";
import { Page } from "../shell/Page.js";

export default function WhiteboardPage(): ReactNode {
  return (
    <Page title="Whiteboard">
      <Notice title="This page is not built yet" />
    </Page>
  );
}
