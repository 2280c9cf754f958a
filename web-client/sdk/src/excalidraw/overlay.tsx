// Draws over the canvas who holds which shapes, and where the others' pointers are.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type CSSProperties, type ReactNode, useEffect, useReducer } from "react";
import { isObject } from "../common/json.js";
import { isPartOfLease } from "../locks/holder-kinds.js";
import type { Session } from "../session/session.js";
import type { LockRecord, Member, Peer } from "../wire.js";
import { holderName } from "./notices.js";
import { containerId, type Element } from "./shape.js";

const MARGIN = 6;

const LAYER: CSSProperties = {
  position: "absolute",
  inset: 0,
  zIndex: 2,
  overflow: "hidden",
  pointerEvents: "none",
};

const TAG: CSSProperties = {
  position: "absolute",
  maxWidth: "18rem",
  padding: "2px 7px",
  borderRadius: 5,
  color: "#fff",
  font: "600 12px/16px system-ui, sans-serif",
  whiteSpace: "nowrap",
  overflow: "hidden",
  textOverflow: "ellipsis",
};

interface Props {
  session: Session;
  board: string;
  api: ExcalidrawImperativeAPI;
  colorOf(member: Member): string;
}

export function Overlay({ session, board, api, colorOf }: Props): ReactNode {
  const [, refresh] = useReducer((count: number) => count + 1, 0);
  useEffect(() => {
    const unsubscribes = [
      session.on("locks", refresh),
      session.on("peers", refresh),
      api.onChange(refresh),
    ];
    return () => {
      for (const unsubscribe of unsubscribes) unsubscribe();
    };
  }, [session, api]);

  const { scrollX, scrollY, zoom, width, height } = api.getAppState();
  const toScreen = (x: number, y: number) => ({
    left: (x + scrollX) * zoom.value,
    top: (y + scrollY) * zoom.value,
  });
  const isTheirs = (lock: LockRecord) =>
    lock.client !== session.self.client && !isPartOfLease(lock);
  const wholeBoard = session.locks.holders(board).find((it) => isTheirs(it) && coversShapes(it));
  const tagged = new Set<string>();

  const outlines = heldShapes(session, api.getSceneElements()).map(([element, lock]) => {
    const [x1, y1, x2, y2] = getCommonBounds([element]);
    const [from, to] = [toScreen(x1, y1), toScreen(x2, y2)];
    if (to.left < 0 || to.top < 0 || from.left > width || from.top > height) return null;
    // A client that holds many shapes gets one name tag for each different note.
    const tagKey = `${lock.client} ${lock.note}`;
    const isFirst = !tagged.has(tagKey);
    tagged.add(tagKey);
    const style: CSSProperties = {
      position: "absolute",
      left: from.left - MARGIN,
      top: from.top - MARGIN,
      width: to.left - from.left + 2 * MARGIN,
      height: to.top - from.top + 2 * MARGIN,
      boxSizing: "border-box",
      border: `2px ${lock.state === "idle" ? "dashed" : "solid"} ${colorOf(lock)}`,
      borderRadius: 6,
    };
    return (
      <div key={element.id} className="tenure-held" data-node={element.id} style={style}>
        {isFirst && (
          <Holder
            session={session}
            lock={lock}
            style={{ left: -2, top: -24, background: colorOf(lock) }}
          />
        )}
      </div>
    );
  });

  return (
    <div style={LAYER}>
      {outlines}
      {wholeBoard && (
        <Holder
          session={session}
          lock={wholeBoard}
          prefix="Whole board: "
          style={{ left: "50%", top: 100, translate: "-50%", background: colorOf(wholeBoard) }}
        />
      )}
      {session.peers.map((peer) => {
        const point = pointerOf(peer, board);
        if (!point) return null;
        const [color, style] = [
          colorOf(peer),
          { position: "absolute", ...toScreen(...point) } as const,
        ];
        return (
          <div key={peer.client} className="tenure-cursor" style={style} aria-hidden="true">
            <svg width="16" height="18" viewBox="0 0 16 18" aria-hidden="true">
              <path d="M1 1v15l4.5-4.5H13z" fill={color} stroke="#fff" strokeLinejoin="round" />
            </svg>
            <span style={{ ...TAG, left: 12, top: 16, background: color }}>{peer.name}</span>
          </div>
        );
      })}
    </div>
  );
}

interface HolderProps {
  session: Session;
  lock: LockRecord;
  prefix?: string;
  style: CSSProperties;
}

function Holder({ session, lock, prefix, style }: HolderProps): ReactNode {
  return (
    <span className="tenure-holder" style={{ ...TAG, ...style }}>
      <svg width="14" height="11" viewBox="0 0 14 11" role="img" aria-label="Locked by">
        <path d="M2.5 5V3.5a2.5 2.5 0 0 1 5 0V5" fill="none" stroke="#fff" strokeWidth="1.5" />
        <rect y="5" width="10" height="6" rx="1" fill="#fff" />
      </svg>
      {prefix}
      <bdi>{holderName(session, lock)}</bdi>
      {lock.state === "idle" && " · idle"}
      {lock.note && ` · ${lock.note}`}
    </span>
  );
}

/** Whether a lock on the board, or above it, keeps others from its shapes. */
function coversShapes({ mode, scope }: LockRecord): boolean {
  return scope === "subtree" && mode !== "IS" && mode !== "IX";
}

/**
 * The shapes that other clients hold, each with one of its locks: an active one if there is one.
 */
function heldShapes(
  session: Session,
  elements: readonly Element[],
): [element: Element, lock: LockRecord][] {
  const held = new Map<string, LockRecord>();
  for (const lock of session.locks.all()) {
    if (lock.client === session.self.client || lock.state === "waiting" || isPartOfLease(lock))
      continue;
    for (const id of lock.targets) if (lock.state !== "idle" || !held.has(id)) held.set(id, lock);
  }
  return elements.flatMap((element): [element: Element, lock: LockRecord][] => {
    const lock = held.get(element.id);
    return lock && !held.has(containerId(element) ?? "") ? [[element, lock]] : [];
  });
}

function pointerOf({ state }: Peer, board: string): [x: number, y: number] | undefined {
  if (!isObject(state) || state.board !== board || !Array.isArray(state.pointer)) return undefined;
  const [x, y] = state.pointer;
  return typeof x === "number" && typeof y === "number" ? [x, y] : undefined;
}
