import { Selection } from "@tiptap/pm/state";
import type { Editor } from "@tiptap/react";
import { Hand, Lock, LockOpen } from "lucide-react";
import type { CSSProperties, ReactNode } from "react";
import type { LockRecord, Session } from "tenure-client";
import {
  type BlockLock,
  blockPosition,
  cancelRequest,
  handOver,
  type RequestOptions,
  requestBlock,
} from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { isSelf, personColor, personLabel } from "../shell/person.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { useIsViewer } from "./useIsViewer.js";

/** To ask for a lock is to wait for it with a note, which its holder sees. */
export const ASKING: RequestOptions = { note: "May I?" };

interface LockTagProps {
  editor: Editor;
  lock: BlockLock;
  /** Ends a lock that the editor did not take itself. */
  release?(): void;
}

/** Names a lock's holder. It offers others ways to get the lock, and the holder to hand it over. */
export function LockTag({ editor, lock, release }: LockTagProps): ReactNode {
  const session = useSession();
  const { holder, own, waiters } = lock;
  const block = lock.blocks[0] as string;
  const viewer = useIsViewer();
  const idle = holder.state === "idle";
  const queuePosition = waiters.findIndex(
    ({ client, txn }) => client === session.self.client && !txn,
  );
  const firstWaiter = own ? waiters[0] : undefined;

  const request = async (options: RequestOptions) => {
    try {
      if (!(await requestBlock(editor.view, block, options))) return;
      if (!options.preempt && !idle) toast("It is your turn.");
    } catch (error) {
      toast(reasonFor(session, error));
    }
  };
  // The focus stays in the text, or goes there. On a button, the next space typed would press it.
  const button = (label: string, title: string, action: () => void) => (
    <button
      type="button"
      title={title}
      onMouseDown={(event) => event.preventDefault()}
      onClick={({ detail: clicks }) => {
        if (clicks > 0 && !own && !editor.view.hasFocus()) putCaretIn(editor, block);
        editor.view.focus();
        action();
      }}
    >
      {label}
    </button>
  );
  const actions = () => {
    if (firstWaiter) {
      return button("Hand over", "Let them have it", () => {
        handOver(editor.view);
        release?.();
      });
    }
    if (holder.client === session.self.client || viewer) return null;
    if (idle) return button("Edit", "They are idle, so it can be yours", () => request({}));
    return (
      <>
        {queuePosition < 0
          ? button("Ask", "Ask them to hand it over", () => request(ASKING))
          : button("Cancel", "Stop waiting", () => cancelRequest(editor.view))}
        {queuePosition < 0 && button("Wait", "Have it when they are done", () => request({}))}
        {lock.canTake && button("Take", "Take it from them now", () => request({ preempt: true }))}
      </>
    );
  };

  const className = `tag${own && !firstWaiter ? " own" : ""}${idle ? " idle" : ""}`;
  return (
    <div
      className={className}
      style={{ "--color": personColor((firstWaiter ?? holder).user) } as CSSProperties}
    >
      {firstWaiter ? <Hand /> : idle ? <LockOpen /> : <Lock />}
      <span role="status">
        {firstWaiter ? describeWaiters(session, waiters) : personLabel(session, holder)}
        {idle && " · idle"}
        {!firstWaiter && holder.note && holder.note !== ASKING.note && ` · ${holder.note}`}
        {queuePosition === 0 && " · you are next"}
        {queuePosition > 0 && ` · ${queuePosition} ahead of you`}
      </span>
      {actions()}
    </div>
  );
}

function putCaretIn({ state, view }: Editor, block: string): void {
  const pos = blockPosition(state, block);
  if (pos === undefined) return;
  const $end = state.doc.resolve(pos + (state.doc.nodeAt(pos)?.nodeSize ?? 0));
  view.dispatch(state.tr.setSelection(Selection.near($end, -1)));
}

function describeWaiters(session: Session, [first, ...more]: readonly LockRecord[]): string {
  if (!first) return "";
  const name = isSelf(session, first) ? "Your other tab" : first.name;
  const action = first.note ? `asks: “${first.note}”` : "is waiting";
  return `${name} ${action}${more.length > 0 ? ` (+${more.length})` : ""}`;
}
