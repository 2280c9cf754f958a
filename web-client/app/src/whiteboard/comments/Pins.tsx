import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type CSSProperties, type ReactNode, useEffect } from "react";
import { useSession } from "tenure-client/react";
import { Tray } from "../../comments/CommentsPanel.js";
import { useCardHost } from "../../comments/context.js";
import { cardElement } from "../../comments/parts.js";
import { counted } from "../../history/wording.js";
import { Avatar } from "../../shell/Avatar.js";
import {
  boxOf,
  cardsOn,
  isLabel,
  isOnScreen,
  nameOf,
  shapeOfCard,
  useBoardChanges,
} from "./shapes.js";

interface PinsProps {
  api: ExcalidrawImperativeAPI;
  /** The cards in which the user is writing, which stay in view. */
  writing: readonly string[];
  showsCards: boolean;
}

/** A pin at the corner of each shape that has threads, and the picked shape's cards beside it. */
export function Pins({ api, writing, showsCards }: PinsProps): ReactNode {
  const session = useSession();
  const { active, activate } = useCardHost();
  const refresh = useBoardChanges(api);
  useEffect(() => session.on("annotations", refresh), [session, refresh]);

  const isEmpty = session.comments.list().length + session.suggestions.list().length === 0;
  const picked = active === undefined ? undefined : shapeOfCard(session, api, active);
  const pins = (isEmpty ? [] : api.getSceneElements()).map((shape) => {
    const cards = isLabel(shape) ? [] : cardsOn(session, shape.id);
    const [first] = cards;
    const box = first && boxOf(api, shape);
    if (!box || !isOnScreen(api, box)) return null;
    const toggle = () => {
      activate(shape === picked ? undefined : first.id);
      if (shape !== picked) requestAnimationFrame(() => cardElement(first.id)?.focus());
    };
    return (
      <button
        key={shape.id}
        type="button"
        className="pin"
        style={{
          left: Math.min(box.left + box.width, api.getAppState().width - 48),
          top: Math.max(box.top, 40),
        }}
        aria-label={`${counted(cards.length, "thread")} on the ${nameOf(session, shape)}`}
        aria-expanded={shape === picked}
        onClick={toggle}
      >
        <Avatar user={first.user} name={first.name} />
        {cards.length > 1 && <span>{cards.length}</span>}
      </button>
    );
  });
  const box = picked && boxOf(api, picked);
  const ids = new Set([
    ...(picked ? cardsOn(session, picked.id) : []).map(({ id }) => id),
    ...writing,
  ]);
  const corner = box && { "--left": `${box.left + box.width}px`, "--top": `${box.top}px` };
  return (
    <>
      {box && <div className="commented" style={box} />}
      {pins}
      <div className={box ? "beside-shape" : undefined} style={corner as CSSProperties}>
        {showsCards && <Tray ids={[...ids]} />}
      </div>
    </>
  );
}
