import type { ReactNode } from "react";
import { Notice } from "../shell/Notice.js";
import { Page } from "../shell/Page.js";

export default function HomePage(): ReactNode {
  return (
    <Page title="Home">
      <Notice title="This page is not built yet" />
    </Page>
  );
}
