import type { EditorView } from "prosemirror-view";
import {
  type CSSProperties,
  type MouseEvent,
  type ReactNode,
  useCallback,
  useState,
  useSyncExternalStore,
} from "react";
import { isOfLease } from "../../locks/holder-kinds.js";
import type { LockRecord } from "../../wire.js";
import type { BlockLock } from "../block-locks.js";
import { appearanceOf } from "../decorations.js";
import { mayWrite, type RequestOptions } from "../locking.js";
import type { TenureOptions } from "../options.js";
import { blockWithCaret, cancelRequest, handOver, optionsOf, requestBlock } from "../plugin.js";
import { putCaretAtEnd } from "../user-caret.js";

/** To ask for a lock is to wait for it with a note, which its holder sees. */
const ASKING: RequestOptions = { note: "May I?" };

const LOCK_BODY = "M2.5 5.5h7v5h-7z";
const ICONS = {
  held: `${LOCK_BODY}M4 5.5v-2a2 2 0 0 1 4 0v2`,
  idle: `${LOCK_BODY}M4 5.5v-2a2 2 0 0 1 3.9-.6`,
  wanted: "M1.5 2h9v6H6l-2.5 2.5V8h-2z",
};

/** The props of `LockTag`. */
export interface LockTagProps {
  /** A view that has the `tenure` plugin. */
  view: EditorView;
  lock: BlockLock;
  className?: string;
  /** A block that the user waited for is now theirs. */
  onTurn?(): void;
  /** The server refused a request. Without this, the tag gives the reason. */
  onError?(error: Error): void;
  /** The user pressed "Hand over": release the lock here if the editor did not take it itself. */
  onHandOver?(): void;
}

/** Names a lock's holder. It offers others ways to get the lock, and the holder to hand it over. */
export function LockTag(props: LockTagProps): ReactNode {
  const options = optionsOf(props.view);
  return options ? <BoundTag {...props} options={options} /> : null;
}

function BoundTag(props: LockTagProps & { options: TenureOptions }): ReactNode {
  const { view, lock, options, className, onTurn, onError, onHandOver } = props;
  const { session } = options;
  const { holder, own, waiters } = lock;
  const firstBlock = lock.blocks[0] as string;
  const [failure, setFailure] = useState<Error>();
  const [isConfirming, setConfirming] = useState(false);
  // A new token can change the role.
  const canRequest = useSyncExternalStore(
    useCallback((update: () => void) => session.on("status", update), [session]),
    () => mayWrite(session),
  );
  const isIdle = holder.state === "idle";
  const isOurs = ({ client }: LockRecord) => client === session.self.client;
  const queuePosition = waiters.findIndex((waiter) => isOurs(waiter) && !waiter.txn);
  const firstWaiter = own ? waiters[0] : undefined;

  const bringCaret = () => {
    if (!blockWithCaret(view, lock.blocks)) putCaretAtEnd(view, firstBlock);
  };
  const request = async (how: RequestOptions) => {
    setFailure(undefined);
    // There is no queue to wait in, so the next key is meant for this block.
    if (how.preempt || isIdle) bringCaret();
    const block = blockWithCaret(view, lock.blocks) ?? firstBlock;
    try {
      if ((await requestBlock(view, block, how)) && !how.preempt && !isIdle) onTurn?.();
    } catch (error) {
      (onError ?? setFailure)(error as Error);
    }
  };
  // Over a table, a click may have been meant for a cell, so it only asks.
  const take = ({ currentTarget, detail: clicks }: MouseEvent) => {
    const isOverCells = clicks > 0 && currentTarget.closest("[data-over-cells]") !== null;
    const asks = isOverCells && !isConfirming;
    setConfirming(asks);
    if (!asks) request({ preempt: true });
  };
  // The focus stays in the text, or goes there. On a button, the next space typed would press it.
  const button = (label: string, title: string, action: (event: MouseEvent) => void) => (
    <button
      type="button"
      title={title}
      onMouseDown={(event) => event.preventDefault()}
      onClick={(event) => {
        // The first click of a double click may have put another button under the pointer.
        if (event.detail > 1) return;
        if (event.detail > 0 && !own && !view.hasFocus()) bringCaret();
        view.focus();
        action(event);
      }}
    >
      {label}
    </button>
  );
  const takeTitle = `Take it from them now${holder.lease?.atomic ? ", and undo their changes" : ""}`;
  const actions = () => {
    if (firstWaiter) {
      return button("Hand over", "Let them have it", () => {
        handOver(view);
        onHandOver?.();
      });
    }
    if (isOurs(holder) || !canRequest) return null;
    if (isIdle) return button("Edit", "They are idle, so it can be yours", () => request({}));
    return (
      <>
        {queuePosition < 0
          ? button("Ask", "Ask them to hand it over", () => request(ASKING))
          : button("Cancel", "Stop waiting", () => cancelRequest(view))}
        {queuePosition < 0 && button("Wait", "Have it when they are done", () => request({}))}
        {lock.canTake && button(isConfirming ? "Really take?" : "Take", takeTitle, take)}
      </>
    );
  };

  const name = isOurs(holder) ? "You" : appearanceOf(holder, options).name;
  const { color } = appearanceOf(firstWaiter ?? holder, options);
  const state = firstWaiter ? "wanted" : isIdle ? "idle" : "held";
  return (
    <fieldset
      className={className ? `tenure-tag ${className}` : "tenure-tag"}
      aria-label={isOurs(holder) ? "Your lock" : `Locked by ${name}`}
      data-state={own && !firstWaiter ? "own" : state}
      data-waiting={queuePosition >= 0 ? "" : undefined}
      onMouseLeave={() => setConfirming(false)}
      style={{ "--tenure-color": color } as CSSProperties}
    >
      <svg viewBox="0 0 12 12" aria-hidden="true">
        <path d={ICONS[state]} />
      </svg>
      <span role="status">
        {firstWaiter ? describeWaiters(firstWaiter, waiters.length - 1, options) : name}
        {isIdle && " · idle"}
        {!firstWaiter && holder.note && holder.note !== ASKING.note && ` · ${holder.note}`}
        {queuePosition === 0 && " · you are next"}
        {queuePosition > 0 && ` · ${queuePosition} ahead of you`}
        {failure && ` · ${failure.message}`}
      </span>
      {actions()}
    </fieldset>
  );
}

function describeWaiters(first: LockRecord, others: number, options: TenureOptions): string {
  const { self } = options.session;
  const isSelf = first.user === self.user && first.name === self.name && !isOfLease(first);
  const name = isSelf ? "Your other tab" : appearanceOf(first, options).name;
  const action = first.note ? `asks: “${first.note}”` : "is waiting";
  return `${name} ${action}${others > 0 ? ` (+${others})` : ""}`;
}
