import type { ReactNode } from "react";
import { Notice } from "../shell/Notice.js";
import { Page } from "../shell/Page.js";

export default function EditorPage(): ReactNode {
  return (
    <Page title="Editor">
      <Notice title="This page is not built yet" />
    </Page>
  );
}
