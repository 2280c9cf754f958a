import { type ReactNode, useEffect } from "react";
import { linkTo, type PageName } from "../shell/address.js";
import { call } from "../shell/api.js";
import { BOARD } from "../shell/board-id.js";
import { Notice } from "../shell/Notice.js";

/** A session opens as a board if it has one, and nothing is written in it. */
async function pageFor(session: string): Promise<PageName> {
  const read = (query: Record<string, string>) => call(["sessions", session, "content"], { query });
  try {
    await read({ format: "text", node: BOARD });
    const markdown = await (await read({ format: "markdown" })).text();
    return markdown.trim() ? "editor" : "whiteboard";
  } catch {
    // There is no board, or else the editor will say what is wrong.
    return "editor";
  }
}

/** Stands between a link in the list, which cannot know what a session holds, and the page that fits. */
export function Opening({ session }: { session: string }): ReactNode {
  useEffect(() => {
    pageFor(session).then((page) => location.replace(linkTo(page, { session })));
  }, [session]);
  return <Notice busy title={`Opening ${session}…`} />;
}
