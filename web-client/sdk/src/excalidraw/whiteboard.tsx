"use client";

import { Excalidraw, getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI, ExcalidrawProps } from "@excalidraw/excalidraw/types";
import {
  type ReactNode,
  useCallback,
  useLayoutEffect,
  useRef,
  useState,
  useSyncExternalStore,
} from "react";
import type { Session } from "../session/session.js";
import type { Json, Member } from "../wire.js";
import { Binding } from "./binding.js";
import { toElement } from "./elements.js";
import { takeOverFiles } from "./files.js";
import { HandedBackList } from "./handed-back-list.js";
import { replaceHistory } from "./history.js";
import type { Notice } from "./notices.js";
import { Opener, type OpenerHost } from "./opener.js";
import { Overlay } from "./overlay.js";
import { EDIT_INTERVAL_MS } from "./pace.js";

/** Any prop that is not listed here goes to `<Excalidraw>`. */
export interface WhiteboardProps extends Omit<ExcalidrawProps, "initialData"> {
  session: Session;
  /** The node whose children are the shapes. The board is read-only while it does not exist. */
  board?: string;
  /**
   * Hears why something that the user did was refused. Without it, Excalidraw shows a toast, and the
   * board lists what was handed back.
   */
  onNotice?(notice: Notice): void;
  /** A CSS colour, dark enough to carry white text. */
  colorOf?(member: Member): string;
}

function defaultColor({ user }: Member): string {
  const hue = [...user].reduce((sum, char) => (sum * 31 + char.charCodeAt(0)) % 360, 0);
  return `oklch(0.5 0.15 ${hue})`;
}

/** An Excalidraw whose shapes are a session's nodes. It fills its parent, and sets the presence. */
export function Whiteboard({ session, board = "root", ...rest }: WhiteboardProps): ReactNode {
  // Another board needs another Excalidraw, or this one's shapes would be copied there.
  return <Board key={`${serialOf(session)} ${board}`} session={session} board={board} {...rest} />;
}

const serials = new WeakMap<Session, number>();
let serialCount = 0;

/** A client's id would not do: it changes within a session, and two sessions may give the same. */
function serialOf(session: Session): number {
  if (!serials.has(session)) serials.set(session, ++serialCount);
  return serials.get(session) as number;
}

function Board(props: WhiteboardProps & { board: string }): ReactNode {
  const { session, board, onNotice, colorOf = defaultColor, children, ...excalidraw } = props;
  const [api, setApi] = useState<ExcalidrawImperativeAPI>();
  const container = useRef<HTMLDivElement>(null);
  const binding = useRef<Binding>(undefined);
  const opener = useRef<Opener>(undefined);
  const latest = useRef(props);
  useLayoutEffect(() => {
    latest.current = props;
  });

  // A layout effect ends together with the Excalidraw, so the binding never sees it emptied.
  useLayoutEffect(() => {
    if (!api || !container.current) return;
    const toast = ({ message, text }: Notice) => text || api.setToast({ message });
    const notify = (notice: Notice) => void (latest.current.onNotice ?? toast)(notice);
    const bound = new Binding(session, board, api, { container: container.current, notify });
    binding.current = bound;
    replaceHistory(api, bound.undo, (direction) => bound.undoOrRedo(direction));
    const listening = new AbortController();
    const host: OpenerHost = {
      images: bound.images,
      takesImages: () => latest.current.UIOptions?.tools?.image !== false,
      nodeOf: (id) => session.node(id),
      add: (elements) => bound.add(elements),
      tell: (error) => notify({ error, message: error.message }),
    };
    opener.current = new Opener(api, host, listening.signal);
    takeOverFiles(api, container.current, opener.current, listening.signal);
    latest.current.excalidrawAPI?.(api);
    return () => {
      listening.abort();
      bound.destroy();
    };
  }, [session, board, api]);

  const showPointer = usePointer(session, board);
  const isWritable = useWritable(session, board);
  const initialData = useCallback(
    () => ({ appState: initialViewport(session, board, container.current) }),
    [session, board],
  );

  return (
    <div ref={container} style={{ height: "100%" }} onPointerLeave={() => showPointer(null)}>
      <Excalidraw
        aiEnabled={false}
        {...excalidraw}
        initialData={initialData}
        excalidrawAPI={setApi}
        viewModeEnabled={!isWritable || Boolean(excalidraw.viewModeEnabled)}
        validateEmbeddable={false}
        generateIdForFile={(file) => binding.current?.images.idForFile(file) ?? ""}
        onPaste={async (data, event) =>
          (await excalidraw.onPaste?.(data, event)) !== false &&
          Boolean(await opener.current?.preparePaste(data))
        }
        onChange={(...change) => {
          binding.current?.schedule();
          excalidraw.onChange?.(...change);
        }}
        onPointerUpdate={(update) => {
          showPointer([Math.round(update.pointer.x), Math.round(update.pointer.y)]);
          excalidraw.onPointerUpdate?.(update);
        }}
      >
        {children}
        {api && <Overlay session={session} board={board} api={api} colorOf={colorOf} />}
        {api && !onNotice && (
          <HandedBackList session={session} board={board} api={api} isWritable={isWritable} />
        )}
      </Excalidraw>
    </div>
  );
}

/** The scroll and zoom that show all that is on the board, clear of Excalidraw's toolbars. */
function initialViewport(session: Session, board: string, container: HTMLElement | null): object {
  const nodes = session.node(board) ? session.children(board) : [];
  const shapes = nodes.flatMap((node) => toElement(node) ?? []);
  if (!container || shapes.length === 0) return {};
  const [left, top, right, bottom] = getCommonBounds(shapes);
  const { clientWidth: width, clientHeight: height } = container;
  const fit = Math.min((width - 48) / (right - left), (height - 200) / (bottom - top));
  const zoom = Math.max(0.1, Math.min(1, fit || 1));
  return {
    zoom: { value: zoom },
    scrollX: Math.round((width / zoom - left - right) / 2),
    scrollY: Math.round((height / zoom - top - bottom) / 2),
  };
}

function useWritable(session: Session, board: string): boolean {
  const subscribe = useCallback(
    (listener: () => void) => {
      const unsubscribes = [session.on("status", listener), session.subscribe(board, listener)];
      return () => {
        for (const unsubscribe of unsubscribes) unsubscribe();
      };
    },
    [session, board],
  );
  const mayWrite = () => session.status !== "closed" && session.self.role !== "viewer";
  return useSyncExternalStore(subscribe, () => mayWrite() && session.node(board) !== undefined);
}

/** Returns a function that shows the pointer to the other clients, at a limited rate. */
function usePointer(session: Session, board: string): (pointer: Json) => void {
  const next = useRef<{ pointer: Json }>(undefined);
  return (pointer) => {
    if (!next.current) {
      setTimeout(() => {
        session.setPresence({ board, pointer: next.current?.pointer ?? null });
        next.current = undefined;
      }, EDIT_INTERVAL_MS);
    }
    next.current = { pointer };
  };
}
