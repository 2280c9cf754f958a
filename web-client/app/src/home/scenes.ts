// Ada and Bob make the same keystrokes twice, as real clients of two real sessions.

import type { Editor } from "@tiptap/react";
import type { Op, Session } from "tenure-client";
import { acceptSuggestion, activateAnnotation, blockPosition } from "tenure-client/prosemirror";
import { heading, paragraph, windowOps } from "../editor/sample.js";
import { seed } from "../editor/windows.js";
import { call } from "../shell/api.js";
import { reasonFor } from "../shell/reasons.js";
import type { Scene } from "./cast.js";

export interface Actor {
  session: Session;
  editor: Editor;
}

/** How a scene ended. Without a `fee` it did not show its point, and `words` say why. */
export interface Outcome {
  fee?: string;
  words: string;
}

export const WINDOW = "terms";
const CLAUSE = "terms.2";
const OPENING = "The Client pays $";
export const OFFERS = { Ada: "12,000", Bob: "8,500" };

const DOCUMENT: Op[] = windowOps(
  WINDOW,
  "Services agreement",
  heading("Fees"),
  paragraph(`${OPENING}9,000 within 30 days.`),
  paragraph("Extra work needs written approval."),
);

const KEYSTROKE_MS = 190;
const PAUSE_MS = 900;
const READING_MS = 2400;
const POLL_MS = 20;

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** A visitor who wants less motion gets the results without the pauses. */
export function paced(ms: number): number {
  return matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : ms;
}

/** What the clause now says the fee is. */
function feeIn(session: Session): string {
  return /\$\S*/.exec(session.plainText(CLAUSE))?.[0] ?? "";
}

function feeStart({ editor }: Actor): number {
  return (blockPosition(editor.state, CLAUSE) ?? 0) + 1 + OPENING.length;
}

/** Puts the document back as it began. */
async function resetDocument(session: Session): Promise<void> {
  if (!session.node(WINDOW)) return seed(session, DOCUMENT);
  const ops: Op[] = [{ op: "remove", node: WINDOW }, ...DOCUMENT];
  const left = session.suggestions.list();
  await Promise.allSettled(left.map(({ suggestion }) => session.suggestions.reject(suggestion)));
  await session.withLock("root", (lock) => lock.edit(ops, { undo: false }), { wait: 5000 });
}

/** Has paragraphs merge or not, as the scene needs. If that cannot be, it resolves to the reason. */
async function fitPolicy(scene: Scene, session: Session): Promise<string | undefined> {
  const merges = session.policy.merge.some((kind) => kind === "*" || kind === "paragraph");
  if (merges === (scene === "merge")) return;
  if (session.self.role !== "admin") {
    const policy = merges ? "merges paragraphs and takes no lock on them" : "does not merge text";
    return `This server ${policy}. Only an admin can change that for the scene.`;
  }
  const body = JSON.stringify({ merge: merges ? [] : ["*"] });
  await call(["sessions", session.name, "policy"], { method: "PUT", body });
}

/** Plays a scene at a person's pace, and says what came of it. It throws once `signal` aborts. */
export async function play(
  scene: Scene,
  ada: Actor,
  bob: Actor,
  signal: AbortSignal,
): Promise<Outcome> {
  const sessions = [ada.session, bob.session];
  // Each step waits until both have seen the last, so a slow link changes only the pace.
  const pause = async (ms: number) => {
    // A lock request is not an edit, so only a round trip shows that it has been decided.
    const roundTrips = sessions.flatMap((it) => [it.settled(), it.sync()]);
    await Promise.allSettled([sleep(paced(ms)), ...roundTrips]);
    const isBehind = () =>
      ada.session.seq !== bob.session.seq || sessions.some((it) => it.status !== "online");
    while (isBehind() && !signal.aborted) await sleep(POLL_MS);
    signal.throwIfAborted();
  };
  const selectFee = async (actor: Actor) => {
    const from = feeStart(actor);
    actor.editor.commands.setTextSelection({ from, to: from + feeIn(actor.session).length - 1 });
    await pause(PAUSE_MS);
  };
  const press = async ({ editor }: Actor, key: string | undefined) => {
    if (key) editor.view.dispatch(editor.state.tr.insertText(key));
    await pause(KEYSTROKE_MS);
  };

  await resetDocument(ada.session);
  const obstacle = await fitPolicy(scene, ada.session);
  if (obstacle) return { words: obstacle };
  await pause(PAUSE_MS);
  await selectFee(ada);
  const refusal = scene === "lock" && (await whyUnlocked(ada.session));
  if (refusal) return { words: refusal };
  await selectFee(bob);
  for (const [index, key] of [...OFFERS.Ada].entries()) {
    await press(ada, key);
    await press(bob, OFFERS.Bob[index]);
  }
  const fee = feeIn(ada.session);
  const surprise = surpriseIn(scene, ada.session, bob.session);
  if (surprise) return { words: surprise };
  if (scene === "merge") return { fee, words: "Nobody wrote that, and nobody was told." };

  // Bob's suggestion replaces the one digit that Ada had typed. He strikes the rest, and she takes it.
  await pause(PAUSE_MS);
  const from = feeStart(bob) + OFFERS.Bob.length;
  bob.editor.commands.setTextSelection({ from, to: from + OFFERS.Ada.length - 1 });
  await pause(PAUSE_MS);
  bob.editor.commands.deleteSelection();
  await pause(PAUSE_MS);
  for (const { suggestion, revision } of ada.session.suggestions.on(CLAUSE)) {
    activateAnnotation(ada.editor.view, suggestion);
    await pause(READING_MS);
    await acceptSuggestion(ada.editor.view, suggestion, revision);
  }
  await pause(0);
  const agreed = feeIn(ada.session);
  if (agreed !== `$${OFFERS.Bob}`) return { words: changedElsewhere(agreed) };
  return { fee: agreed, words: "Bob suggested it, and Ada accepted it." };
}

/** A caret whose lock is refused says nothing, so this asks again for the reason. */
async function whyUnlocked(session: Session): Promise<string | undefined> {
  if (session.locks.holders(CLAUSE).some(({ client }) => client === session.self.client)) return;
  try {
    (await session.lock(CLAUSE)).release();
  } catch (error) {
    return `Ada could not lock the clause: ${reasonFor(session, error)}`;
  }
}

function changedElsewhere(fee: string): string {
  return `Something else changed the session, and the fee became ${fee}.`;
}

/** How the typing ended, if not as the scene's moral has it. */
function surpriseIn(scene: Scene, ada: Session, bob: Session): string | undefined {
  for (const [name, session] of Object.entries({ Ada: ada, Bob: bob })) {
    const [refused] = session.handedBack;
    if (refused) return `${name}’s typing was refused: ${reasonFor(session, refused.error)}`;
  }
  const fee = feeIn(ada);
  const isAsTold =
    scene === "lock"
      ? fee === `$${OFFERS.Ada}` && ada.suggestions.on(CLAUSE).length > 0
      : fee.length === `$${OFFERS.Ada}${OFFERS.Bob}`.length;
  return isAsTold ? undefined : changedElsewhere(fee);
}
