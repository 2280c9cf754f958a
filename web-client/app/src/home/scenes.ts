// Ada and Bob make the same keystrokes twice, as real clients of two real sessions.

import type { Editor } from "@tiptap/react";
import type { Op, Session } from "tenure-client";
import { blockPosition, requestBlock } from "tenure-client/prosemirror";
import { heading, paragraph, windowOps } from "../editor/sample.js";
import { seed } from "../editor/windows.js";
import { SERVER } from "../shell/address.js";
import { stored } from "../shell/storage.js";
import { token } from "../shell/token.js";

/** `merge` is a session whose policy merges every kind, as other servers always do. */
export type Scene = "merge" | "lock";

export interface Actor {
  session: Session;
  editor: Editor;
}

export const WINDOW = "terms";
export const CLAUSE = "terms.2";
const OPENING = "The Client pays $";
export const OFFERS = { Ada: "12,000", Bob: "8,500" };

const DOCUMENT: Op[] = windowOps(
  WINDOW,
  "Services agreement",
  heading("Fees"),
  paragraph(`${OPENING}9,000 within 30 days.`),
  paragraph("Extra work needs written approval."),
);

const visit = stored("sessionStorage", "demo");

/** Each tab has its own sessions, so that visitors do not meet. */
export function sessionFor(scene: Scene): string {
  if (!visit.get()) visit.set(Math.random().toString(36).slice(2, 8));
  return `demo-${visit.get()}-${scene}`;
}

/** What the clause now says the fee is. */
export function feeIn(session: Session): string {
  return /\$\S*/.exec(session.plainText(CLAUSE))?.[0] ?? "";
}

/** Puts the document back as it began, and for `merge` sets the policy. */
export async function prepare(scene: Scene, session: Session): Promise<void> {
  if (scene === "merge" && !session.policy.merge.includes("*")) {
    const bearer = token.get();
    const response = await fetch(new URL(`v1/sessions/${session.name}/policy`, SERVER), {
      method: "PUT",
      headers: {
        "content-type": "application/json",
        ...(bearer && { authorization: `Bearer ${bearer}` }),
      },
      body: JSON.stringify({ merge: ["*"], writes: "open" }),
    });
    if (!response.ok) throw new Error((await response.json()).message);
  }
  if (!session.node(WINDOW)) return seed(session, DOCUMENT);
  const ops: Op[] = [{ op: "remove", node: WINDOW }, ...DOCUMENT];
  await session.withLock("root", (lock) => lock.edit(ops, { undo: false }), { wait: 5000 });
}

const KEYSTROKE_MS = 190;
const PAUSE_MS = 900;

/** Plays a scene at a person's pace. It throws the signal's reason once that aborts. */
export async function play(
  scene: Scene,
  ada: Actor,
  bob: Actor,
  signal: AbortSignal,
): Promise<void> {
  // Each step waits until both have seen the last, so a slow link changes only the pace.
  const pause = async (ms: number) => {
    const sleep = (time: number) => new Promise((resolve) => setTimeout(resolve, time));
    // A lock request is not an edit, so only a round trip shows that it has been decided.
    const caughtUp = ({ session }: Actor) => [session.settled(), session.sync()];
    await Promise.allSettled([sleep(ms), ...caughtUp(ada), ...caughtUp(bob)]);
    while (ada.session.seq !== bob.session.seq && !signal.aborted) await sleep(20);
    signal.throwIfAborted();
  };
  const selectFee = async ({ editor, session }: Actor) => {
    const from = (blockPosition(editor.state, CLAUSE) ?? 0) + 1 + OPENING.length;
    editor.commands.setTextSelection({ from, to: from + feeIn(session).length - 1 });
    await pause(PAUSE_MS);
  };
  const press = async ({ editor }: Actor, key: string | undefined) => {
    if (key) editor.view.dispatch(editor.state.tr.insertText(key));
    await pause(KEYSTROKE_MS);
  };

  await pause(PAUSE_MS);
  await selectFee(ada);
  await selectFee(bob);
  for (const [index, key] of [...OFFERS.Ada].entries()) {
    await press(ada, key);
    await press(bob, OFFERS.Bob[index]);
  }
  if (scene === "merge") return;
  await selectFee(bob);
  // The visitor decides how this ends. Bob's tag shows it either way.
  requestBlock(bob.editor.view, CLAUSE, { note: "May I?" }).catch(() => {});
}
